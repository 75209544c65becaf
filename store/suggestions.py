"""Reading suggestions, and what an instrument reports about one."""

import math
import time
from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection, select, update

from blade.core.base.errors import quoted
from blade.core.measurements.admission import runs_continue
from blade.core.settings import CampaignSettings
from blade.store import leases
from blade.store.database import Database
from blade.store.documents.suggestion import Report, Suggestion, SuggestionStatus
from blade.store.errors import Conflict, NotFound
from blade.store.paging import Page, Paging
from blade.store.state import CampaignState, changing, reading
from blade.store.tables import suggestions


def as_suggestion(row: Mapping[Any, Any]) -> Suggestion:
    lapsed = row["status"] == "pending" and row["expires_at"] <= time.time()
    return Suggestion.model_validate({**row, "status": "expired" if lapsed else row["status"]})


def list_suggestions(
    database: Database,
    campaign_id: str,
    paging: Paging,
    status: SuggestionStatus | None,
    instrument: str | None,
) -> Page[Suggestion]:
    columns = suggestions.c
    query = select(suggestions).where(columns.campaign_id == campaign_id)
    lapsed = (columns.status == "pending") & (columns.expires_at <= time.time())
    if status == "expired":
        query = query.where((columns.status == status) | lapsed)
    elif status is not None:
        query = query.where(columns.status == status, ~lapsed)
    if instrument is not None:
        query = query.where(columns.instrument == instrument)
    with reading(database, campaign_id) as (connection, _):
        rows, cursor = paging.fetch(connection, query, columns.position)
    return Page[Suggestion](items=[as_suggestion(row._mapping) for row in rows], next=cursor)


def held_suggestions(
    database: Database, campaign_id: str, instrument: str | None
) -> tuple[CampaignSettings, list[Suggestion]]:
    """Those that are out now, with the settings that they follow."""
    with reading(database, campaign_id) as (connection, state):
        out = [as_suggestion(lease._mapping) for lease in leases.pending(connection, state)]
    return state.outline, [s for s in out if s.status == "pending" and instrument in (None, s.instrument)]


def get_suggestion(database: Database, campaign_id: str, suggestion_id: str) -> Suggestion:
    with reading(database, campaign_id) as (connection, state):
        return as_suggestion(_find(connection, state, suggestion_id)._mapping)


def report(database: Database, campaign_id: str, suggestion_id: str, status: Report) -> Suggestion:
    with changing(database, campaign_id) as (connection, state):
        out = leases.held(connection, state)
        found = _find(connection, state, suggestion_id)
        if status == "pending":
            _renew(connection, state, found, out)
        elif found.status in ("measured", "infeasible") and found.status != status:
            raise Conflict(f"status: this suggestion is already {found.status}; ask for the next batch")
        elif found.status != status:
            leases.set_status(connection, state, [found.id], status)
            leases.set_status(connection, state, _voided(state, found, status, out), "withdrawn")
            state.request_ranking()
        return as_suggestion(_find(connection, state, suggestion_id)._mapping)


def _voided(state: CampaignState, found: leases.Lease, status: Report, out: list[leases.Lease]) -> set[str]:
    """The other leases that fall with one that will not be measured."""
    void = [found]
    if status == "infeasible":
        void += [lease for lease in out if lease.key == found.key]
    if runs_continue(state.outline):
        # An instrument's later runs were planned from where this one would have ended.
        first = {lease.instrument: lease.position for lease in reversed(void) if lease.status == "pending"}
        void += [lease for lease in out if lease.position > first.get(lease.instrument, math.inf)]
    return {lease.id for lease in void} - {found.id}


def _renew(
    connection: Connection, state: CampaignState, found: leases.Lease, out: list[leases.Lease]
) -> None:
    cure = "a result for it is still accepted; otherwise ask for the next batch"
    if found.status == "expired":
        count, cost = leases.room(state, out)
        if (
            leases.closed_keys(connection, state, [found.key], found.position)
            or count < 1
            or cost < found.cost
        ):
            raise Conflict(
                f"status: the lease ran out, and the point or its share of the budget is gone; {cure}"
            )
    elif found.status != "pending":
        raise Conflict(f"status: this suggestion is {found.status}, so it has no lease to renew; {cure}")
    state.updated_at = time.time()
    connection.execute(
        update(suggestions)
        .where(suggestions.c.campaign_id == state.id, suggestions.c.position == found.position)
        .values(status="pending", expires_at=time.time() + state.outline.acquisition.lease_seconds)
    )


def _find(connection: Connection, state: CampaignState, suggestion_id: str) -> leases.Lease:
    query = select(suggestions).where(
        suggestions.c.campaign_id == state.id, suggestions.c.id == suggestion_id
    )
    found = connection.execute(query).first()
    if found is None:
        raise NotFound(
            f"suggestion_id: this campaign has no suggestion {quoted(suggestion_id)}; check the id"
        )
    return found
