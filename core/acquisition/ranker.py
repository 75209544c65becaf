"""From a campaign's settings, data and posterior to the points that it should measure next."""

import importlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blade.core.acquisition.availability import feasibility, open_rows
from blade.core.acquisition.beliefs import beliefs_of
from blade.core.acquisition.bounds import candidates_within_bounds
from blade.core.acquisition.candidate_design import CandidateDesign
from blade.core.acquisition.candidates import Candidates
from blade.core.acquisition.costs import relative_costs
from blade.core.acquisition.greedy import GreedySearch
from blade.core.acquisition.history import read_history
from blade.core.acquisition.pools import listed_candidates
from blade.core.acquisition.records import DesignState, Ranking
from blade.core.acquisition.shortlist import shortlist
from blade.core.acquisition.strategies import Parts, at_random, hybrid, information, spread_out
from blade.core.acquisition.written_design import WrittenDesign
from blade.core.base.arrays import Indices
from blade.core.inference.posterior import Posterior
from blade.core.measurements import Measurement
from blade.core.model.library import build_library, quadratic_library
from blade.core.settings import CampaignSettings

# Candidates that the greedy search considers. Each burst has to be integrated.
_WITHIN_BOUNDS, _FROM_A_POOL, _BURSTS = 4096, 16_384, 1024
_TERM_VALUES = 2_000_000


def warm_up() -> None:
    """Load what `rank` imports on first use, so that the first batch doesn't wait for it."""
    for module in ("scipy.spatial", "scipy.stats.qmc"):
        importlib.import_module(module)


def rank(
    settings: CampaignSettings,
    measurements: Sequence[Measurement],
    posterior: Posterior | None,
    state: DesignState,
    count: int,
    cache_key: str | None = None,
) -> Ranking:
    """The next `count` points to measure, best first. The same arguments give the same ranking.

    `cache_key` lets a process keep what it worked out about a pool. It must change with the settings.
    """
    design = settings.design
    if design is None:
        return Ranking((), exhausted=True, message="The campaign has no design; give it a pool or bounds.")
    variables, targets = tuple(settings.variables), tuple(settings.system.targets)
    known = posterior and (set(posterior.library.variables), posterior.library.targets, posterior.is_written)
    if known != (set(variables), targets, bool(settings.models)):
        # It is from before a change of the system.
        posterior = None
    written, posterior = (posterior, None) if settings.models else (None, posterior)
    if settings.models:
        library = quadratic_library(settings.design_variables)
    else:
        library = replace(posterior.library, variables=variables) if posterior else build_library(settings)
    size = _BURSTS if design.burst or written else _WITHIN_BOUNDS if design.bounds else _FROM_A_POOL
    size = max(min(size, _TERM_VALUES // len(library.terms)), _BURSTS, 8 * count)
    if design.bounds is not None:
        suggested = sum(map(len, (state.measured, state.out, state.infeasible, state.given_up)))
        candidates = candidates_within_bounds(settings, library, size, max(suggested, len(measurements)))
    else:
        candidates = listed_candidates(settings, library, measurements, cache_key)
    if not candidates.usable.any():
        return Ranking((), exhausted=not candidates.awaits_fields, message=_shortage(candidates))

    history = read_history(settings, measurements, state)
    equations = beliefs_of(posterior, candidates.term_size) if posterior else []
    random = np.random.default_rng([settings.seed, len(measurements), 3])
    by_chance = settings.acquisition.strategy == "random"

    def design_at(chunk: Indices) -> CandidateDesign:
        return CandidateDesign(
            settings, candidates, history, equations, candidates.select(chunk), starts_only=True
        )

    rows = np.flatnonzero(open_rows(candidates, history, state, design.repeats))
    if candidates.listed and len(rows) > size and by_chance:
        rows = random.choice(rows, size, replace=False)
    elif candidates.listed and len(rows) > size:
        rows = shortlist(candidates, rows, size, design_at, random)
    # In random order, so that ties don't favour the top of the pool.
    search = GreedySearch(candidates, random.permutation(rows), state)
    factors = {}
    if (reachable := feasibility(settings, candidates, search.rows, history, state)) is not None:
        factors["feasibility"] = search.padded(reachable)
        search.is_open &= factors["feasibility"] > 0
    if by_chance:
        search.pick(at_random(factors.get("feasibility", np.ones(search.size)), random), {}, count)
    elif search.is_open.any():
        if candidates.costs is not None:
            factors["cheapness"] = search.padded(1 / relative_costs(candidates.costs[search.rows]))
        known_of = (settings, candidates, history, equations, search.columns)
        prospects = WrittenDesign(*known_of, posterior=written) if written else CandidateDesign(*known_of)
        _choose(search, prospects, factors, history.count + len(state.out), count)

    may_return = design.repeats and bool(search.points or state.out)
    return Ranking(
        points=tuple(search.points),
        exhausted=not (search.is_open.any() or may_return or candidates.awaits_fields),
        landscape=search.landscape,
        message=_shortage(candidates) if len(search.points) < count else None,
    )


def _choose(search: GreedySearch, prospects: CandidateDesign, factors: Parts, taken: int, count: int) -> None:
    """What is left of the initial design, and then the campaign's strategy."""
    acquisition = prospects.settings.acquisition
    initial = min(acquisition.initial_points - taken, count)
    if not prospects.has_model and acquisition.strategy != "space_filling":
        initial = count
    if initial > 0:
        search.pick(spread_out(replace(prospects, starts_only=True)), factors, initial)
    if initial == count:
        return
    if prospects.completion is not None:
        factors = factors | {"completion": prospects.completion}
        # A run on its way to infinity promises more than any other, so no factor would hold it back.
        search.preferred = prospects.completion == 1
    if acquisition.strategy == "information":
        search.pick(information(prospects), factors, count)
        return
    density = None
    if acquisition.density_exponent:
        crowding = prospects.candidates.density(search.rows, acquisition.neighbors)
        density = search.padded((crowding / crowding.max()) ** acquisition.density_exponent)
    alpha = {"uncertainty": 1.0, "space_filling": 0.0}.get(acquisition.strategy, acquisition.alpha)
    search.pick(hybrid(prospects, alpha, density), factors, count)


def _shortage(candidates: Candidates) -> str:
    if candidates.size == 0:
        return "There are no candidates yet; post a field, and its positions become the pool."
    causes = [f"{count:,} {cause}" for cause, count in candidates.exclusions.items()]
    if left := int(candidates.usable.sum()):
        causes.append(f"{left:,} are suggested, measured or out of reach")
    cure = "add pool points" if candidates.listed else "widen the bounds"
    other = "set design.repeats" if left else "remove the cause"
    return f"Of {candidates.size:,} candidates, {' and '.join(causes)}. For more, {cure} or {other}."
