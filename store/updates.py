"""What an update reads before it computes, and saves afterwards."""

from dataclasses import dataclass

from sqlalchemy import Connection, func, select

from blade.core.acquisition import Ranking
from blade.core.inference.posterior import Discovery, Posterior
from blade.core.measurements import Measurement
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings
from blade.store import jobs, leases, versions
from blade.store.bodies import measurement_in
from blade.store.database import Database
from blade.store.demand import Demand
from blade.store.documents.campaign import StopReason
from blade.store.models import save_model
from blade.store.posterior_packing import unpack_posterior
from blade.store.rankings import Ranked, save_ranking
from blade.store.records import last_posted_at, read_records
from blade.store.state import CampaignState, changing, reading
from blade.store.tables import jobs as job_rows
from blade.store.tables import models, posteriors


@dataclass(frozen=True)
class UpdateInputs:
    state: CampaignState
    settings: CampaignSettings
    """With the whole pool, its numbers as arrays."""
    cache_key: str
    measurements: list[Measurement]
    measurement_ids: list[str]
    history: list[ModelDocument]
    """Enough of the earlier models for the stopping rules, oldest first."""
    posterior: Posterior | None
    """The current model's, if that needs no new fit."""
    earlier: ModelDocument | None = None
    """The last model, from which a library that grows resumes."""


@dataclass(frozen=True)
class UpdateOutcome:
    discovery: Discovery | None = None
    stop_reason: StopReason | None = None
    ranked: tuple[Demand, Ranked] | None = None
    error: str | None = None
    seconds: float = 0.0
    """The processor time that it took."""
    estimated_remaining: int | None = None


def read_inputs(database: Database, campaign_id: str) -> UpdateInputs:
    with reading(database, campaign_id, slow=True) as (connection, state):
        version = versions.read_version(connection, campaign_id, state.settings_version)
        packed = None
        if state.up_to_date:
            current = (posteriors.c.campaign_id == campaign_id) & (
                posteriors.c.version == state.model_version
            )
            packed = connection.scalar(select(posteriors.c.packed).where(current))
        ids, measurements = [], []
        for record in read_records(connection, campaign_id, live=True):
            ids.append(record.id)
            measurements.append(measurement_in(connection, campaign_id, record.body))
        return UpdateInputs(
            state=state,
            settings=versions.with_pool(state.outline, versions.read_pool(connection, campaign_id, version)),
            cache_key=f"{campaign_id}/{state.settings_version}/{version.created_at}",
            measurements=measurements,
            measurement_ids=ids,
            history=_recent_models(connection, state),
            posterior=unpack_posterior(packed) if packed else None,
            earlier=_last_model(connection, state),
        )


def save_update(
    database: Database, claim: jobs.Claim, seen: CampaignState, outcome: UpdateOutcome, kept_posteriors: int
) -> bool:
    """Saves the model and the ranking together, if the claim still holds. Then no other update has run."""
    with changing(database, claim.campaign_id) as (connection, state):
        if not jobs.finish(connection, claim, outcome.error):
            return False
        state.updating, state.done_revision = False, seen.revision
        if outcome.discovery is not None:
            save_model(connection, state, seen, outcome.discovery, kept_posteriors)
        # A ranking alone shows only the least that an update takes.
        overrun = outcome.seconds - seen.update_seconds
        state.update_seconds += overrun if outcome.discovery else max(overrun, 0.0)
        if seen.revision < state.reset_revision:
            return True
        state.stop_reason = state.stop_reason or outcome.stop_reason
        # Otherwise the next update follows at once, and the old estimate can stand until then.
        if outcome.ranked is not None or state.revision == seen.revision:
            state.estimated_remaining = outcome.estimated_remaining
        if outcome.ranked is not None:
            demand, ranked = outcome.ranked
            save_ranking(connection, state, ranked, demand.last_suggestion)
            nothing_left = ranked.ranking.exhausted and not ranked.ranking.points and not demand.design.out
            if nothing_left and state.revision == seen.revision and not leases.pending(connection, state):
                state.stop_reason = state.stop_reason or "pool_exhausted"
    return True


def fail_update(database: Database, claim: jobs.Claim, message: str) -> bool:
    """Gives the job up, where users will see it. A failed fit is followed by a ranking without a model."""
    with changing(database, claim.campaign_id) as (connection, state):
        if not jobs.finish(connection, claim, message):
            return False
        state.updating, state.done_revision, state.estimated_remaining = False, state.revision, None
        if claim.queue == "long":
            state.update_seconds = max(state.update_seconds, jobs.LONG_SECONDS)
        if state.up_to_date:
            save_ranking(
                connection, state, Ranked(Ranking((), False, message=message)), state.last_suggestion
            )
        else:
            failed = ModelDocument(
                status="failed", message=message, measurement_count=state.measurement_count
            )
            save_model(connection, state, state, Discovery(failed), 0)
            state.request_ranking()
            # Outages may have ended the job, so what was posted meanwhile gets an update of its own.
            queued_at = connection.execute(select(job_rows.c.created_at).where(job_rows.c.id == claim.job_id))
            if queued_at.scalar_one() < last_posted_at(connection, state.id):
                state.request_fit()
    return True


def _last_model(connection: Connection, state: CampaignState) -> ModelDocument | None:
    if state.up_to_date or not state.outline.library.grow:
        return None
    last = (models.c.campaign_id == state.id) & (models.c.version == state.model_version)
    document = connection.scalar(select(models.c.document).where(last))
    return ModelDocument.model_validate_json(document) if document else None


def _recent_models(connection: Connection, state: CampaignState) -> list[ModelDocument]:
    """The models since the latest that has a batch fewer measurements than the campaign, or else the last."""
    stopping, own, first = state.outline.stopping, models.c.campaign_id == state.id, None
    if stopping.total_error_bar is not None or stopping.tolerance is not None:
        fewer = models.c.measurement_count <= state.measurement_count - state.outline.acquisition.batch_size
        first = connection.scalar(select(func.max(models.c.version)).where(own, fewer))
    if first is None:
        if stopping.probability is None and stopping.total_error_bar is None:
            return []
        first = state.model_version
    recent = select(models.c.document).where(own, models.c.version >= first).order_by(models.c.version)
    return [ModelDocument.model_validate_json(document) for document in connection.scalars(recent)]
