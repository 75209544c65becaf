"""From a campaign's settings, data and posterior to the experiments that it should make next."""

import importlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from blade.core.acquisition import strategies
from blade.core.acquisition.availability import feasibility, open_rows
from blade.core.acquisition.bounds import candidates_within_bounds
from blade.core.acquisition.candidates import NO_VARIABLE, Candidates
from blade.core.acquisition.costs import relative_costs
from blade.core.acquisition.experiments import Experiments
from blade.core.acquisition.greedy import GreedySearch
from blade.core.acquisition.history import History, read_history
from blade.core.acquisition.hypotheses import hypotheses_of
from blade.core.acquisition.pools import listed_candidates
from blade.core.acquisition.predictor import Predictor
from blade.core.acquisition.profiles import with_profiles
from blade.core.acquisition.prospects import Prospects
from blade.core.acquisition.records import DesignState, Ranking, Rig
from blade.core.acquisition.remaining import LOOKAHEAD, has_mark, measurements_remaining
from blade.core.acquisition.schedule import Schedule
from blade.core.acquisition.shortlist import shortlist
from blade.core.inference.posterior import Posterior
from blade.core.measurements import Measurement
from blade.core.measurements.dataset import Dataset
from blade.core.model.library import Library, build_library, quadratic_library
from blade.core.settings import CampaignSettings

# Candidates that the greedy search considers. Each burst has to be integrated, and for every pick if it
# continues from the last.
_WITHIN_BOUNDS, _BURSTS, _CONTINUED = 4096, 1024, 256
# Of a pool it considers this share, within these limits.
_POOL_SHARE, _FEWEST_FROM_A_POOL, _MOST_FROM_A_POOL = 1 / 16, 2048, 16_384
_TERM_VALUES = 2_000_000
# How far a discovered model's run may stray, in widths of the region that is allowed or was visited.
_STRAY = 1.0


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
    """The next `count` experiments, best first. The same arguments give the same ranking.

    `cache_key` lets a process keep what it worked out about a pool. It must change with the settings.
    """
    if (design := settings.design) is None:
        return Ranking((), exhausted=True, message="The campaign has no design; give it a pool or bounds.")
    posterior = posterior if posterior and _is_current(posterior, settings) else None
    schedule = Schedule.of(settings)
    data = Dataset.of(measurements)
    library, history = _library(settings, posterior), read_history(settings, data, state)
    predictor = None
    if posterior:
        predictor = Predictor(settings, posterior, hypotheses_of(settings, posterior), schedule, {})
    size = _size(settings, library, predictor, count)
    random = np.random.default_rng([settings.seed, len(measurements), 3])
    if design.bounds is not None:
        suggested = max(len(state.suggestions), len(measurements))
        candidates = candidates_within_bounds(settings, library, size, suggested)
        if schedule and schedule.switches and candidates.usable.any():
            stream = np.random.default_rng([settings.seed, suggested, 6])
            candidates = with_profiles(settings, candidates, schedule, size, stream)
    else:
        candidates = listed_candidates(settings, library, data, cache_key)
    if not candidates.usable.any():
        return Ranking((), exhausted=not candidates.awaits_fields, message=_shortage(candidates))

    if predictor and schedule:
        predictor = replace(predictor, limits=_limits(settings, candidates, history))
        if design.continues:
            runs = list(data.runs.values())
            rig = state.rig or Rig(runs[-1] if runs else None, state.out)
            queued = Experiments.suggested(rig.queued, library.variables, schedule)
            predictor = predictor.following(rig.last_run).after(queued)
    prospects_of = partial(Prospects, settings, candidates, history, schedule)
    rows = np.flatnonzero(open_rows(candidates, history, state, design.repeats))
    if candidates.listed and len(rows) > size and settings.acquisition.strategy == "random":
        rows = random.choice(rows, size, replace=False)
    elif candidates.listed and len(rows) > size:
        at_points = None if schedule else predictor
        rows = shortlist(candidates, rows, size, lambda chunk: prospects_of(chunk, at_points), random)
    # In random order, so that ties don't favour the top of the pool.
    search = GreedySearch(candidates, random.permutation(rows), state, schedule)
    factors = {}
    if (reachable := feasibility(settings, candidates, search.rows, history, state)) is not None:
        factors["feasibility"] = search.padded(reachable)
        search.is_open &= factors["feasibility"] > 0
    estimates = predictor is not None and has_mark(settings.stopping)
    if search.is_open.any():
        wanted = max(count, LOOKAHEAD - len(search.out)) if estimates else count
        _choose(search, prospects_of(search.experiments, predictor), factors, len(state.out), wanted, random)

    remaining, points = None, search.points[:count]
    if estimates and search.taken:
        planned = prospects_of(search.experiments.select(np.array(search.taken)), predictor)
        remaining = measurements_remaining(planned, [*search.out, *search.points])
    may_return = design.repeats or candidates.are_reusable
    is_left = search.is_open.any() or len(search.points) > count or candidates.awaits_fields
    return Ranking(
        points=tuple(points),
        exhausted=not (is_left or (may_return and bool(points or state.out))),
        landscape=search.landscape,
        message=_shortage(candidates) if len(points) < count else None,
        remaining=remaining,
    )


def _choose(
    search: GreedySearch,
    prospects: Prospects,
    factors: strategies.Parts,
    out: int,
    count: int,
    random: np.random.Generator,
) -> None:
    """What is left of the initial design, and then the campaign's strategy."""
    settings, candidates, predictor = prospects.settings, prospects.candidates, prospects.predictor
    acquisition = settings.acquisition

    def anew(predictor: Predictor | None) -> Prospects:
        return search.inform(replace(prospects, predictor=predictor))

    if acquisition.strategy == "random":
        chances = search.padded(candidates.chances[search.rows]) * factors.get("feasibility", 1.0)
        while len(search.points) < count and search.is_open.any():
            # A candidate that stays open is drawn with replacement.
            until = len(search.points) + 1 if candidates.are_reusable else count
            search.pick(replace(prospects, predictor=None), strategies.at_random(chances, random), {}, until)
        return
    if candidates.costs is not None:
        factors = factors | {"cheapness": search.padded(1 / relative_costs(candidates.costs[search.rows]))}
    initial = min(acquisition.initial_points - prospects.history.count - out, count)
    if predictor is None and acquisition.strategy != "space_filling":
        initial = count
    if initial > 0:
        prospects = anew(None)
        search.pick(prospects, strategies.spread_out(prospects), factors, initial)
    assert settings.design is not None
    continues, followed = settings.design.continues, 0
    while len(search.points) < count and search.is_open.any():
        if continues and predictor:
            picked = np.array(search.taken[len(search.out) + followed :], dtype=np.intp)
            predictor, followed = predictor.after(search.experiments.select(picked)), len(search.points)
        prospects = anew(predictor)
        if prospects.completion is not None:
            factors = factors | {"completion": prospects.completion}
            # A run on its way to infinity promises more than any other, so no factor would hold it back.
            search.preferred = prospects.completion == 1
        until = len(search.points) + 1 if continues else count
        search.pick(prospects, _strategy(search, prospects), factors, until)


def _strategy(search: GreedySearch, prospects: Prospects) -> strategies.Strategy:
    acquisition, density = prospects.settings.acquisition, None
    if acquisition.strategy == "information":
        return strategies.information(prospects)
    if acquisition.strategy == "uncertainty":
        return strategies.uncertainty(prospects)
    if acquisition.density_exponent:
        crowding = prospects.candidates.density(search.rows, acquisition.neighbors)
        density = search.padded((crowding / crowding.max()) ** acquisition.density_exponent)
    if acquisition.strategy == "paper":
        # Its values never change, so a run that stayed open would be picked for ever.
        search.reuses = False
        return strategies.paper(prospects, acquisition.alpha, density, ~search.is_open)
    return strategies.hybrid(prospects, acquisition.alpha * (acquisition.strategy == "hybrid"), density)


def _is_current(posterior: Posterior, settings: CampaignSettings) -> bool:
    """Whether it is not from before a change of the system."""
    known = (set(posterior.library.variables), posterior.library.targets, posterior.is_written)
    return known == (set(settings.variables), tuple(settings.system.targets), bool(settings.models))


def _library(settings: CampaignSettings, posterior: Posterior | None) -> Library:
    """In the variables that the lab sets: the campaign's own, or else one that only spreads them out."""
    if settings.models or settings.design_variables != settings.variables:
        return quadratic_library(settings.design_variables or [NO_VARIABLE])
    variables = tuple(settings.variables)
    return replace(posterior.library, variables=variables) if posterior else build_library(settings)


def _size(settings: CampaignSettings, library: Library, predictor: Predictor | None, count: int) -> int:
    design = settings.design
    assert design is not None
    if design.burst is None:
        size = _WITHIN_BOUNDS if design.bounds is not None else _MOST_FROM_A_POOL
        if design.pool:
            size = min(
                max(int(_POOL_SHARE * len(next(iter(design.pool.values())))), _FEWEST_FROM_A_POOL), size
            )
        return max(min(size, _TERM_VALUES // len(library.terms)), _BURSTS, 8 * count)
    size = _CONTINUED if design.continues else _BURSTS
    return max(min(size, predictor.capacity) if predictor else size, 4 * count)


def _limits(
    settings: CampaignSettings, candidates: Candidates, history: History
) -> dict[str, tuple[float, float]]:
    """A written model is trusted wherever it can be solved, and a discovered one only near its data."""
    assert settings.design is not None
    states, limits = [*settings.system.states, *settings.system.velocities], {}
    for name in () if settings.models else states:
        seen = np.append(candidates.ranges.get(name, ()), history.visited[name])
        if len(seen := seen[np.isfinite(seen)]):
            width = _STRAY * (float(np.ptp(seen)) or abs(seen[0]) or 1.0)
            limits[name] = (seen.min() - width, seen.max() + width)
    dials = settings.design.dials if settings.design.continues else {}
    return limits | {name: dials[name].ends for name in states if name in dials}


def _shortage(candidates: Candidates) -> str:
    if candidates.size == 0:
        return "There are no candidates yet; post a field, and its positions become the pool."
    causes = [f"{count:,} {cause}" for cause, count in candidates.exclusions.items()]
    if left := int(candidates.usable.sum()):
        causes.append(f"{left:,} are suggested, measured or out of reach")
    cure = "add pool points" if candidates.listed else "widen the bounds"
    other = "set design.repeats" if left else "remove the cause"
    return f"Of {candidates.size:,} candidates, {' and '.join(causes)}. For more, {cure} or {other}."
