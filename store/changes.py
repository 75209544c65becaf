"""Changing a running campaign: its settings, its pool, and whether it runs."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel
from sqlalchemy import Connection, select

from blade.core.base.errors import InputError
from blade.core.files.validation import validated
from blade.core.measurements.admission import admit
from blade.core.settings import CampaignSettings, DesignSettings, Levels, Range
from blade.store import leases, versions
from blade.store.bodies import outline_in
from blade.store.campaigns import describe, get_campaign
from blade.store.database import Database
from blade.store.documents.campaign import Campaign, Status
from blade.store.documents.model import FitSettings
from blade.store.errors import Conflict
from blade.store.limits import Limits
from blade.store.rankings import read_queue
from blade.store.receipts import Receipt, digest_of
from blade.store.records import read_records
from blade.store.state import CampaignState, changing, reading
from blade.store.tables import models

_TO_GO_ON = {
    "budget": "raise stopping.budget",
    "cost_budget": "raise stopping.cost_budget",
    "total_error_bar": "lower or remove stopping.total_error_bar",
    "tolerance": "lower or remove stopping.tolerance",
    "probability": "raise or remove stopping.probability",
    "pool_exhausted": "add pool points or change the design",
}


def change_campaign(
    database: Database, campaign_id: str, patch: Mapping[str, Any], limits: Limits
) -> Campaign:
    """Applies a JSON merge patch of the settings, which may also hold `status`."""
    settings_patch = {name: value for name, value in patch.items() if name != "status"}
    # Going through a large campaign's measurements takes seconds, so it is done before the lock is taken.
    with reading(database, campaign_id, slow=True) as (connection, seen):
        new = _patched(seen.outline, settings_patch, limits)
        _check_measurements_fit(connection, seen, new, after=0)
    with changing(database, campaign_id) as (connection, state):
        checked = seen.last_measurement
        if state.outline_json != seen.outline_json:
            new, checked = _patched(state.outline, settings_patch, limits), 0
        _check_measurements_fit(connection, state, new, after=checked)
        _change_settings(connection, state, new, (patch.get("design") or {}).get("pool") is not None)
        state.stop_if_spent()
        if patch.get("status") is not None:
            _change_status(connection, state, patch["status"])
    return get_campaign(database, campaign_id)


def extend_pool(
    database: Database,
    campaign_id: str,
    columns: versions.Pool,
    limits: Limits,
    idempotency_key: str | None = None,
) -> Campaign:
    added = validated(DesignSettings, {"pool": columns}).pool or {}
    receipt = None if idempotency_key is None else Receipt(campaign_id, idempotency_key, digest_of(added))
    with changing(database, campaign_id) as (connection, state):
        if receipt and receipt.earlier_answer(connection) is not None:
            return describe(connection, state)
        if not state.pool_size:
            raise Conflict("pool: this campaign has no pool to add to; PATCH design.pool to give it one")
        versions.check_same_columns(versions.pool_of(state.outline), added)
        limits.check("max_pool_points", state.pool_size + versions.size_of(added), "pool")
        versions.add_version(connection, state, state.outline, added, keep_pool=True)
        state.reopen()
        if receipt:
            receipt.keep(connection, campaign_id, [])
    return get_campaign(database, campaign_id)


def _patched(old: CampaignSettings, patch: dict[str, Any], limits: Limits) -> CampaignSettings:
    merged = _merged(old, patch)
    if (sent_pool := (patch.get("design") or {}).get("pool")) is not None:
        merged["design"]["pool"] = sent_pool
    new = validated(CampaignSettings, merged)
    if new != old:
        limits.check_settings(new)
    return new


def _change_settings(
    connection: Connection, state: CampaignState, new: CampaignSettings, pool_sent: bool
) -> None:
    old = state.outline
    if new == old and not pool_sent:
        return
    pool = versions.pool_of(new)
    new_pool = pool_sent and pool != versions.as_lists(versions.current_pool(connection, state))
    versions.add_version(
        connection, state, new, pool if new_pool else {}, keep_pool=bool(pool) and not new_pool
    )
    if new_pool or _where_to_measure(new) != _where_to_measure(old):
        leases.withdraw_all(connection, state)
    leases.withdraw_excess(connection, state)
    if new_pool or versions.outline_of(new).model_copy(update={"name": old.name}) != old:
        state.reopen()
    if state.data_revision and any(getattr(new, n) != getattr(old, n) for n in FitSettings.model_fields):
        state.request_fit()


def _merged(document: Any, patch: Any) -> Any:
    """RFC 7396: objects merge, null removes, and anything else replaces."""
    if not isinstance(patch, dict):
        return patch
    if patch and isinstance(document, Levels if patch.get("values") is None else Range):
        # A bound in the other form has nothing to keep.
        document = None
    merged = dict(document) if isinstance(document, dict | BaseModel) else {}
    for name, value in patch.items():
        # A mistyped setting is kept even if it is null, so that validation names it.
        if value is None and (name in merged or not isinstance(document, BaseModel)):
            merged.pop(name, None)
        else:
            merged[name] = _merged(merged.get(name), value)
    return merged


def _where_to_measure(settings: CampaignSettings) -> object:
    design = settings.design
    return design and (settings.variables, design.bounds, design.snapshots, design.constraints, design.burst)


def _check_measurements_fit(
    connection: Connection, state: CampaignState, new: CampaignSettings, after: int
) -> None:
    old = state.outline
    if (new.variables, new.system.targets, new.system.space) == (
        old.variables,
        old.system.targets,
        old.system.space,
    ):
        return
    declared = {*state.outline.variables, *state.outline.system.targets}
    for record in read_records(connection, state.id, live=True, after=after):
        measurement = outline_in(record.body)
        try:
            admit(new, measurement, None, [name for name in measurement.values if name not in declared])
        except InputError as error:
            raise InputError(
                "library" if new.system == state.outline.system else "system",
                f"measurement {record.id} would no longer fit ({error}); retract it, or start a new campaign",
            ) from None


def _change_status(connection: Connection, state: CampaignState, status: Status) -> None:
    if status == "finished":
        state.stop_reason = "requested" if state.stop_reason is None else state.stop_reason
        return
    if state.stop_reason == "requested":
        state.stop_reason = None
        state.reopen()
        state.stop_if_spent()
    if status == "active":
        latest = (models.c.campaign_id == state.id) & (models.c.version == state.model_version)
        if connection.scalar(select(models.c.status).where(latest)) == "failed":
            state.request_fit()
        elif state.stop_reason and not state.paused:
            raise Conflict(
                f"status: the campaign has finished ({state.stop_reason}); "
                f"{_TO_GO_ON[state.stop_reason]} to go on"
            )
        elif (queue := read_queue(connection, state)) and not queue.points:
            # The ranking may have failed, and with no points out no result will come to start another.
            state.request_ranking()
    state.paused = status == "paused"
