"""The jobs themselves: load, call `blade.core` outside any transaction, save."""

import logging

from blade.core.acquisition import Ranking, rank
from blade.core.acquisition.stopping import precision_stop
from blade.core.base.errors import InputError
from blade.core.forecast import ForecastResult, run_forecast
from blade.core.inference.discovery import discover
from blade.core.inference.posterior import Discovery, Posterior
from blade.core.results.documents import ModelDocument
from blade.store import forecasts, models, updates
from blade.store.database import Database
from blade.store.errors import NotFound, Unavailable
from blade.store.jobs import Claim

logger = logging.getLogger("blade.jobs")

# A forecast that stops itself in time can still report the draws that it finished.
_FORECAST_SHARE_OF_LIMIT = 0.8


def run_job(database: Database, claim: Claim, kept_posteriors: int, job_seconds: float) -> None:
    try:
        if claim.kind == "update":
            _update(database, claim, kept_posteriors)
        else:
            _forecast(database, claim, job_seconds * _FORECAST_SHARE_OF_LIMIT)
    except NotFound:
        logger.info("job dropped, as what it was for has been deleted")


def _update(database: Database, claim: Claim, kept_posteriors: int) -> None:
    inputs = updates.read_inputs(database, claim.campaign_id)
    state, settings = inputs.state, inputs.settings
    discovery, posterior, history = None, inputs.posterior, inputs.history
    if not state.up_to_date:
        discovery = _fit(inputs, claim)
        posterior, history = discovery.posterior, [*history, discovery.model]
    stop_reason = precision_stop(settings.stopping, history, settings.acquisition.batch_size)
    ranked = None
    if settings.design is not None and stop_reason is None and state.stop_reason is None:
        demand = updates.read_demand(database, state)
        ranked = (demand, _rank(inputs, posterior, demand, claim)) if demand else None
    error = discovery.model.message if discovery and discovery.model.status == "failed" else None
    outcome = updates.UpdateOutcome(discovery, stop_reason, ranked, error)
    if not updates.save_update(database, claim, state, outcome, kept_posteriors):
        logger.warning("update discarded, as the job has gone to another worker")


def _fit(inputs: updates.UpdateInputs, claim: Claim) -> Discovery:
    try:
        return discover(inputs.state.outline, inputs.measurements)
    except Exception as error:
        message = _explain(error, "the fit", claim)
    return Discovery(
        ModelDocument(status="failed", message=message, measurement_count=len(inputs.measurements))
    )


def _rank(
    inputs: updates.UpdateInputs, posterior: Posterior | None, demand: updates.Demand, claim: Claim
) -> Ranking:
    try:
        return rank(
            inputs.settings, inputs.measurements, posterior, demand.design, demand.count, inputs.cache_key
        )
    except Exception as error:
        return Ranking(points=(), exhausted=False, message=_explain(error, "the ranking", claim))


def _forecast(database: Database, claim: Claim, seconds: float) -> None:
    asked = forecasts.poll_forecast(database, claim.campaign_id, claim.job_id).answer
    outcome: ForecastResult | str
    try:
        settings = models.get_model_settings(database, claim.campaign_id, asked.model_version)
        posterior = models.get_posterior(database, claim.campaign_id, asked.model_version)
        outcome = run_forecast(settings, posterior, asked.request, seconds)
    except Unavailable:
        raise
    except Exception as error:
        outcome = _explain(error, "the forecast", claim)
    forecasts.finish_forecast(database, claim, outcome)


def _explain(error: Exception, work: str, claim: Claim) -> str:
    """The numerics are deterministic, so an error in them is reported and not retried."""
    if isinstance(error, InputError | NotFound):
        return str(error)
    logger.error("%s failed", work, exc_info=error)
    if isinstance(error, MemoryError):
        return f"{work} ran out of memory; use less data or a smaller library"
    return f"{work} met an internal error ({type(error).__name__}); the log has it under job {claim.job_id}"
