"""Solving a written model whose equations may gain terms from the library."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from blade.core.base.arrays import Floats
from blade.core.inference.written.candidate_terms import discovery_library, with_terms
from blade.core.inference.written.refinement import refine
from blade.core.inference.written.search import find_modes
from blade.core.inference.written.single import Solved, TermChoice, search_stream
from blade.core.inference.written.term_search import FittedSet, TermSearch
from blade.core.likelihood.written.building import Feature, build_target, with_feature
from blade.core.likelihood.written.record import Record
from blade.core.likelihood.written.target import WrittenTarget
from blade.core.model.library import Library
from blade.core.model.model import Model
from blade.core.selection.prior import SupportPrior
from blade.core.settings import CampaignSettings, ModelSettings

# The terms and the noise's features depend on each other, so they are chosen in turn.
_MOST_ROUNDS = 3


def solve_with_terms(
    settings: CampaignSettings,
    name: str,
    entry: ModelSettings,
    model: Model,
    record: Record,
    weights: Mapping[str, float],
    earlier: Solved | None,
) -> Solved | None:
    """None if the model could not be integrated from any start."""
    library = discovery_library(settings, entry, model)
    prior, random = SupportPrior(library), search_stream(settings)
    whole = build_target(
        with_terms(model, library, prior.allowed), entry.parameters, settings.sensors, record
    )
    plain = build_target(model, entry.parameters, settings.sensors, record)
    if not len(found := earlier.starts if earlier else find_modes(plain, random)[:3]):
        return None
    whole, solved = whole.weighted(weights), None
    target, starts, features = whole, _carried(found, plain, whole), set[tuple[int, Feature]]()
    for _ in range(_MOST_ROUNDS):
        search = TermSearch(target, prior)
        if not (sets := search.run(starts)):
            break
        chosen = with_terms(model, library, search.support(sets[0].chosen))
        own = build_target(chosen, entry.parameters, settings.sensors, record)
        modes = np.vstack([_carried(sets[0].position[None], target, own), find_modes(own, random)])
        refined = refine(own.weighted(weights), modes, settings.sensors)
        solved = Solved(name, entry, chosen, found, refined, _choice(library, search, sets))
        if set(refined.features) == features:
            break
        target, features = replace(whole, tolerance=refined.target.tolerance), set(refined.features)
        for column, feature in refined.features:
            target = with_feature(target, column, feature)
        starts = _carried(refined.modes[:1], refined.target, target)
    return solved


def _carried(positions: Floats, source: WrittenTarget, destination: WrittenTarget) -> Floats:
    """With the same value for each unknown that both have, and the coordinate 0 for the rest."""
    values: dict[tuple[str, str, int | None], Floats] = {
        (one.name, one.role, one.run): column
        for one, column in zip(source.unknowns, source.values(positions).T, strict=True)
        if one.role not in ("member", "spread")
    }
    columns = [
        one.coordinate(values.get((one.name, one.role, one.run), np.full(len(positions), np.nan)))
        for one in destination.unknowns
    ]
    return np.nan_to_num(np.column_stack(columns), posinf=30, neginf=-30)


def _choice(library: Library, search: TermSearch, sets: list[FittedSet]) -> TermChoice:
    names = [
        (library.targets[row], library.terms[term].name) for row, term in np.argwhere(search.prior.allowed)
    ]
    probabilities, described = softmax([one.score for one in sets]), []
    for one in sets:
        low, value, high = search.target.values(one.position + np.outer([-1, 0, 1], one.spreads))[
            :, search.terms
        ]
        described.append({names[i]: (value[i], (high[i] - low[i]) / 2) for i in np.flatnonzero(one.chosen)})
    log_factor = sets[0].log_prior - float(np.log(probabilities[0]))
    return TermChoice(tuple(names), tuple(described), tuple(probabilities.tolist()), log_factor)
