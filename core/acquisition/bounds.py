"""Candidates within bounds: a Sobol set with the faces and corners included."""

from itertools import product

import numpy as np

from blade.core.acquisition.candidates import Candidates
from blade.core.base.arrays import Floats
from blade.core.model.library import Library
from blade.core.settings import CampaignSettings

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
    assert settings.design is not None and settings.design.bounds is not None
    bounds = {name: settings.design.dials[name].ends for name in settings.design_variables}
    free = [name for name, (low, high) in bounds.items() if low < high]
    random = np.random.default_rng([settings.seed, suggested // _SUGGESTIONS_PER_SET, 2])

    def placed(unit: Floats) -> Candidates:
        columns = {name: np.full(len(unit), float(low)) for name, (low, _) in bounds.items()}
        for name, share in zip(free, unit.T, strict=True):
            low, high = bounds[name]
            columns[name] = np.clip(low * (1 - share) + high * share, low, high)
        return Candidates(settings, library, columns, listed=False)

    if not free:
        return placed(np.zeros((1, 0)))
    if settings.acquisition.strategy == "random":
        unit = random.random((size, len(free)))
    else:
        unit = _sobol_with_boundary(size, len(free), random)
    candidates = placed(unit)
    found = unit[candidates.usable]
    if len(found) >= size // 4:
        return candidates
    # Tight constraints: search the whole box, then the part of it around what was found.
    for whole_box in (True, False):
        if len(found) >= size or not (whole_box or len(found)):
            break
        low, high = (np.zeros(len(free)), np.ones(len(free))) if whole_box else _surroundings(found)
        draws = min(_SEARCH_VALUES // len(free), 2 * size * size // (len(found) + 1))
        unit = random.uniform(low, high, (draws, len(free)))
        found = np.concatenate([found, unit[placed(unit).usable]])
    return placed(found[:size]) if len(found) else candidates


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
