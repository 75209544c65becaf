"""Candidates within bounds: a Sobol set with the faces and corners included, rounded to the dials."""

import math
from collections.abc import Mapping
from itertools import product

import numpy as np

from blade.core.acquisition.candidates import NO_VARIABLE, Candidates
from blade.core.acquisition.mixtures import onto_equalities
from blade.core.base.arrays import Floats
from blade.core.model.library import Library
from blade.core.settings import CampaignSettings
from blade.core.settings.dials import Dial

# The set is redrawn after this many suggestions, so a long campaign never runs dry.
_SUGGESTIONS_PER_SET = 32
# A sixth of each coordinate's values fall outside the box and are moved onto its faces.
_OVERHANG = 0.1
_MOST_CORNERS = 256
# Values drawn, at most, in search of a small feasible region.
_SEARCH_VALUES = 2**19


def candidates_within_bounds(
    settings: CampaignSettings, library: Library, size: int, suggested: int
) -> Candidates:
    """About `size` candidates, of which at least a quarter are usable if the constraints leave any room."""
    design = settings.design
    assert design is not None
    given = design.dials
    dials = {name: given[name] for name in settings.design_variables}
    if not dials:
        return Candidates(settings, library, {NO_VARIABLE: np.zeros(1)}, listed=False)
    free = [index for index, dial in enumerate(dials.values()) if dial.count > 1]
    random = np.random.default_rng([settings.seed, suggested // _SUGGESTIONS_PER_SET, 2])
    by_chance = settings.acquisition.strategy == "random"

    def dialled(unit: Floats) -> Floats:
        shares = np.zeros((len(dials), len(unit)))
        shares[free] = unit.T
        values = np.array([dial.at(own) for dial, own in zip(dials.values(), shares, strict=True)])
        return onto_equalities(design.constraints, dials, values)

    def placed(values: Floats) -> Candidates:
        return Candidates(settings, library, dict(zip(dials, values, strict=True)), listed=False)

    def distinct(values: Floats) -> Candidates:
        """Rounding makes copies, and a random draw is as likely to fall on a set point as it has copies."""
        values = np.hstack([values, _whole_grid(dials, size)])
        order = np.lexsort(values)
        firsts = np.flatnonzero(np.append(True, (values[:, order[1:]] != values[:, order[:-1]]).any(axis=0)))
        candidates = placed(values[:, order[firsts]])
        candidates.chances = np.diff([*firsts, len(order)]).astype(np.float64)
        return candidates

    if not free:
        return placed(dialled(np.zeros((1, 0))))
    unit = random.random((size, len(free))) if by_chance else _sobol_with_boundary(size, len(free), random)
    values = dialled(unit)
    candidates = distinct(values)
    if candidates.chances[candidates.usable].sum() >= size // 4:
        return candidates
    # Tight constraints: search the whole box, then the part of it around what was found.
    usable = placed(values).usable
    found, values = unit[usable], values[:, usable]
    for whole_box in (True, False):
        if len(found) >= size or not (whole_box or len(found)):
            break
        low, high = (np.zeros(len(free)), np.ones(len(free))) if whole_box else _surroundings(found)
        draws = min(_SEARCH_VALUES // len(free), 2 * size * size // (len(found) + 1))
        more = dialled(unit := random.uniform(low, high, (draws, len(free))))
        usable = placed(more).usable
        found, values = np.concatenate([found, unit[usable]]), np.hstack([values, more[:, usable]])
    return distinct(values[:, :size]) if len(found) else candidates


def _whole_grid(dials: Mapping[str, Dial], most: int) -> Floats:
    """Every set point, if they are few, so that none is missed by chance."""
    if math.prod(float(dial.count) for dial in dials.values()) > most:
        return np.zeros((len(dials), 0))
    return np.array(list(product(*(dial.every_value() for dial in dials.values())))).T


def _sobol_with_boundary(size: int, dimensions: int, random: np.random.Generator) -> Floats:
    from scipy.stats import qmc

    sobol = qmc.Sobol(dimensions, rng=random).random_base2((size - 1).bit_length())
    unit = np.clip(sobol * (1 + 2 * _OVERHANG) - _OVERHANG, 0, 1)
    if 2**dimensions <= _MOST_CORNERS:
        corners = np.array(list(product([0.0, 1.0], repeat=dimensions)))
    else:
        corners = np.unique(random.random((_MOST_CORNERS, dimensions)).round(), axis=0)
    return np.concatenate([corners, unit[np.any(unit != unit.round(), axis=1)]])


def _surroundings(found: Floats) -> tuple[Floats, Floats]:
    margin = 0.1 * np.ptp(found, axis=0) + 0.01
    return np.maximum(found.min(axis=0) - margin, 0), np.minimum(found.max(axis=0) + margin, 1)
