"""The jobs themselves: load, call `blade.core` outside any transaction, save."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TypeVar

from blade.core.acquisition import DesignState, RankedPoint, Ranking, rank
from blade.core.acquisition.stopping import precision_stop
from blade.core.base.errors import InputError
from blade.core.forecast import ForecastResult, run_forecast
from blade.core.inference.discovery import discover
from blade.core.inference.posterior import Discovery, Posterior
from blade.core.results.documents import ModelDocument
from blade.store import forecasts, models, updates
from blade.store.database import Database
from blade.store.demand import Demand, read_demand
from blade.store.errors import NotFound, Unavailable
from blade.store.jobs import Claim
from blade.store.rankings import Ranked
from blade.store.snapshots import Snapshot
from blade.store.state import CampaignState
from blade.worker.cache import CampaignCache
from blade.worker.progress import Progress

logger = logging.getLogger("blade.jobs")

Result = TypeVar("Result")

# A forecast that stops itself in time can still report the draws that it finished.
_FORECAST_SHARE_OF_LIMIT = 0.8
# A finished fit is worth keeping through a restart of the database.
_SAVING_SECONDS = 30.0
# The largest budget.
_MOST_REMAINING = 1_000_000_000


def run_job(
    database: Database,
    claim: Claim,
    kept_posteriors: int,
    job_seconds: float,
    progress: Progress | None = None,
    cache: CampaignCache | None = None,
) -> str | None:
    """Returns the message with which the job was marked failed, if it was."""
    progress, cache = progress or Progress(), cache or CampaignCache(0)
    try:
        if claim.kind == "update":
            return _update(database, claim, kept_posteriors, progress, cache)
        return _forecast(database, claim, job_seconds * _FORECAST_SHARE_OF_LIMIT, progress)
    except NotFound:
        logger.info("job dropped, as what it was for has been deleted")
        return None


def _update(
    database: Database, claim: Claim, kept_posteriors: int, progress: Progress, cache: CampaignCache
) -> str | None:
    started = time.process_time()
    progress("Reading the measurements")
    kept = cache.get(claim.campaign_id)
    inputs = updates.read_inputs(database, claim.campaign_id, kept)
    snapshot = inputs.snapshot
    state, settings = snapshot.state, snapshot.settings
    discovery, posterior, history = None, inputs.posterior, inputs.history
    times: dict[str, float] = {}
    if not state.up_to_date:
        with _timed(times, "fit_seconds"):
            discovery = _fit(inputs, claim, progress)
        posterior, history = discovery.posterior, [*history, discovery.model]
    stop_reason = precision_stop(settings.stopping, history, settings.acquisition.batch_size)
    ranked, remaining = None, 0 if stop_reason in ("total_error_bar", "probability") else None
    if stop_reason is None and _needs_ranking(state):
        demand = _persist(lambda: read_demand(database, snapshot), progress)
        progress("Ranking what to measure next", 0.85)
        if demand is not None:
            with _timed(times, "ranking_seconds"):
                ranked = demand, _rank_for_all(snapshot, posterior, demand, claim)
            remaining = _remaining(ranked[1].ranking, history)
    error = discovery.model.message if discovery and discovery.model.status == "failed" else None
    seconds = time.process_time() - started
    # This time chooses the next update's queue, whose process may have kept nothing.
    cold = kept.cold_seconds if kept and inputs.earlier is kept.discovery else seconds
    outcome = updates.UpdateOutcome(discovery, stop_reason, ranked, error, max(seconds, cold), remaining)
    progress("Saving", 0.98)
    if not _persist(lambda: updates.save_update(database, claim, state, outcome, kept_posteriors), progress):
        logger.warning("update discarded, as the job has gone to another worker")
        return error
    version = state.model_version + (discovery is not None)
    logger.info("update saved", extra={"model_version": version, **times})
    if discovery and discovery.posterior:
        cache.keep(updates.Fitted(snapshot, discovery, outcome.created_at, cold))
    return error


@contextmanager
def _timed(times: dict[str, float], name: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    times[name] = round(time.perf_counter() - started, 4)


def _fit(inputs: updates.UpdateInputs, claim: Claim, progress: Progress) -> Discovery:
    snapshot, report = inputs.snapshot, progress.within(0.1, 0.85)
    outline = snapshot.state.outline
    fit = partial(discover, outline, snapshot.measurements, report, snapshot.ids)
    try:
        found = fit(earlier=inputs.earlier)
        history = [*inputs.history, found.model]
        # The model that a campaign ends on is worth a full search.
        reached = precision_stop(outline.stopping, history, outline.acquisition.batch_size)
        if found.is_update and (snapshot.state.stop_reason or reached):
            return fit(earlier=found.model)
        return found
    except Exception as error:
        message = _explain(error, "the fit", claim)
    return Discovery(ModelDocument(status="failed", message=message, measurement_count=len(snapshot.ids)))


def _needs_ranking(state: CampaignState) -> bool:
    """Also when a budget ran out before a mark was met, to say by how much it fell short."""
    stopping = state.outline.stopping
    has_mark = stopping.total_error_bar is not None or stopping.probability is not None
    fell_short = has_mark and state.stop_reason in ("budget", "cost_budget")
    return state.outline.design is not None and (state.stop_reason is None or fell_short)


def _rank_for_all(snapshot: Snapshot, posterior: Posterior | None, demand: Demand, claim: Claim) -> Ranked:
    def rank_from(design: DesignState, count: int) -> Ranking:
        try:
            return rank(
                snapshot.settings, snapshot.measurements, posterior, design, count, snapshot.settings_key
            )
        except Exception as error:
            return Ranking(points=(), exhausted=False, message=_explain(error, "the ranking", claim))

    if not demand.rigs:
        # Continued runs that were planned for no instrument are only for show.
        return Ranked(
            rank_from(demand.design, demand.count), demand.count, None if demand.rigs is None else {}
        )
    each: dict[str, Ranking] = {}
    points: list[RankedPoint] = []
    for name, (rig, count) in demand.rigs.items():
        each[name] = rank_from(replace(demand.design, out=[*demand.design.out, *points], rig=rig), count)
        points += each[name].points
    rankings = list(each.values())
    message = next((one.message for one in rankings if one.message), None)
    return Ranked(
        replace(rankings[0], points=tuple(points), exhausted=rankings[-1].exhausted, message=message),
        sum(count for _, count in demand.rigs.values()),
        {name: [point.key for point in one.points] for name, one in each.items()},
    )


def _remaining(ranking: Ranking, history: Sequence[ModelDocument]) -> int | None:
    """For a campaign that has not met its mark. No number of measurements meets it while a doubt stands."""
    doubted = bool(history) and history[-1].has_doubt
    return None if doubted or ranking.remaining is None else min(max(ranking.remaining, 1), _MOST_REMAINING)


def _forecast(database: Database, claim: Claim, seconds: float, progress: Progress) -> str | None:
    progress("Reading the model")
    asked = forecasts.poll_forecast(database, claim.campaign_id, claim.job_id).answer
    outcome: ForecastResult | str
    try:
        settings = models.get_model_settings(database, claim.campaign_id, asked.model_version)
        posterior = models.get_posterior(database, claim.campaign_id, asked.model_version)
        progress("Integrating the draws", 0.1)
        outcome = run_forecast(settings, posterior, asked.request, seconds)
    except Unavailable:
        raise
    except Exception as error:
        outcome = _explain(error, "the forecast", claim)
    progress("Saving", 0.98)
    _persist(lambda: forecasts.finish_forecast(database, claim, outcome), progress)
    return outcome if isinstance(outcome, str) else None


def _persist(step: Callable[[], Result], progress: Progress) -> Result:
    deadline = time.monotonic() + _SAVING_SECONDS
    warned = False
    while True:
        try:
            return step()
        except Unavailable as outage:
            if time.monotonic() > deadline:
                raise
            if not warned:
                logger.warning("waiting for the database", extra={"cause": str(outage)})
                warned = True
            progress(f"Waiting, as {str(outage).partition(';')[0]}")
            time.sleep(0.5)


def _explain(error: Exception, work: str, claim: Claim) -> str:
    """The numerics are deterministic, so an error in them is reported and not retried."""
    if isinstance(error, InputError | NotFound):
        return str(error)
    logger.error("%s failed", work, exc_info=error)
    if isinstance(error, MemoryError):
        return f"{work} ran out of memory; use less data or a smaller library"
    return f"{work} met an internal error ({type(error).__name__}); the log has it under job {claim.job_id}"
