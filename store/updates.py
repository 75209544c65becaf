"""What an update reads before it computes, and saves afterwards."""

import time
from dataclasses import dataclass, field

from sqlalchemy import Connection, bindparam, func, select

from blade.core.acquisition import Ranking
from blade.core.inference.posterior import Discovery, Posterior
from blade.core.results.documents import ModelDocument
from blade.store import jobs, leases
from blade.store.database import Database
from blade.store.demand import Demand
from blade.store.documents.campaign import StopReason
from blade.store.models import save_model
from blade.store.posterior_packing import unpack_posterior
from blade.store.rankings import Ranked, save_ranking
from blade.store.records import last_posted_at
from blade.store.snapshots import Snapshot, read_snapshot
from blade.store.state import CampaignState, changing, reading
from blade.store.tables import jobs as job_rows
from blade.store.tables import models, posteriors

_OWN_VERSION = models.c.campaign_id == bindparam("campaign"), models.c.version == bindparam("version")
_DOCUMENT = select(models.c.document).where(*_OWN_VERSION)
_WITH_DRAWS = models.join(
    posteriors,
    (posteriors.c.campaign_id == models.c.campaign_id) & (posteriors.c.version == models.c.version),
)
_CREATED_AT = select(models.c.created_at).select_from(_WITH_DRAWS).where(*_OWN_VERSION)
_PACKED = select(posteriors.c.packed).select_from(_WITH_DRAWS).where(*_OWN_VERSION)


@dataclass(frozen=True)
class Fitted:
    """A snapshot and the model that was saved of it, from which a later update can go on."""

    snapshot: Snapshot
    discovery: Discovery
    created_at: float
    """The model's."""
    cold_seconds: float
    """The processor time of the last update that had nothing to go on from."""

    @property
    def version(self) -> int:
        return self.snapshot.state.model_version + 1

    @property
    def nbytes(self) -> int:
        return self.snapshot.nbytes + self.discovery.nbytes


@dataclass(frozen=True)
class UpdateInputs:
    snapshot: Snapshot
    history: list[ModelDocument]
    """Enough of the earlier models for the stopping rules, oldest first."""
    posterior: Posterior | None
    """The current model's, if that needs no new fit."""
    earlier: Discovery | ModelDocument | None
    """What the fit resumes from."""


@dataclass(frozen=True)
class UpdateOutcome:
    discovery: Discovery | None = None
    stop_reason: StopReason | None = None
    ranked: tuple[Demand, Ranked] | None = None
    error: str | None = None
    seconds: float = 0.0
    """The processor time that it would take in any process."""
    estimated_remaining: int | None = None
    created_at: float = field(default_factory=time.time)


def read_inputs(database: Database, campaign_id: str, kept: Fitted | None = None) -> UpdateInputs:
    with reading(database, campaign_id, slow=True) as (connection, state):
        kept = kept if kept and _is_of_this_past(connection, kept) else None
        posterior: Posterior | None = None
        earlier: Discovery | ModelDocument | None = None
        if state.up_to_date:
            packed = connection.scalar(_PACKED, {"campaign": campaign_id, "version": state.model_version})
            posterior = unpack_posterior(packed) if packed else None
        else:
            earlier = _earlier(connection, state, kept)
        snapshot = read_snapshot(connection, state, kept.snapshot if kept else None)
        return UpdateInputs(snapshot, _recent_models(connection, state), posterior, earlier)


def save_update(
    database: Database, claim: jobs.Claim, seen: CampaignState, outcome: UpdateOutcome, kept_posteriors: int
) -> bool:
    """Saves the model and the ranking together, if the claim still holds. Then no other update has run."""
    with changing(database, claim.campaign_id) as (connection, state):
        if not jobs.finish(connection, claim, outcome.error):
            return False
        state.updating, state.done_revision = False, seen.revision
        if outcome.discovery is not None:
            save_model(connection, state, seen, outcome.discovery, outcome.created_at, kept_posteriors)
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
            save_model(connection, state, state, Discovery(failed), time.time(), 0)
            state.request_ranking()
            # Outages may have ended the job, so what was posted meanwhile gets an update of its own.
            queued_at = connection.execute(select(job_rows.c.created_at).where(job_rows.c.id == claim.job_id))
            if queued_at.scalar_one() < last_posted_at(connection, state.id):
                state.request_fit()
    return True


def _is_of_this_past(connection: Connection, kept: Fitted) -> bool:
    """A campaign's id can return with other data, from an edited export or an older backup.

    Neither holds that model with its draws: an export has no draws, and a backup that has the model has all
    that it was made from.
    """
    saved = {"campaign": kept.snapshot.state.id, "version": kept.version}
    return bool(connection.scalar(_CREATED_AT, saved) == kept.created_at)


def _earlier(
    connection: Connection, state: CampaignState, kept: Fitted | None
) -> Discovery | ModelDocument | None:
    """The kept fit, unless another worker has since found other terms or a doubt. Else the last model."""
    own = kept if kept and kept.snapshot.state.outline_json == state.outline_json else None
    if own and own.version == state.model_version:
        return own.discovery
    if not (document := connection.scalar(_DOCUMENT, {"campaign": state.id, "version": state.model_version})):
        return None
    last = ModelDocument.model_validate_json(document)
    if own and not last.has_doubt and _terms(last) == _terms(own.discovery.model):
        return own.discovery
    return last


def _terms(model: ModelDocument) -> list[list[str]]:
    """Without the values of their constants."""
    return [[term.form or term.name for term in equation.terms] for equation in model.equations]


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
