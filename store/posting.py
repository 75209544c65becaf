"""Storing measurements: all of a request or none, once, in one transaction with the need for an update."""

import hashlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, bindparam, insert, select

from blade.core.admission import admit
from blade.core.errors import InputError, quoted
from blade.core.measurements import Field, Measurement, Point
from blade.core.ranking import measurement_cost
from blade.core.settings import CampaignSettings
from blade.store import leases, versions
from blade.store.database import Database
from blade.store.jobs import new_id
from blade.store.receipts import Receipt
from blade.store.state import CampaignState, changing, reading
from blade.store.tables import measurements, suggestions

_IDS_IN_A_QUERY = 10_000
_IDS = bindparam("ids", expanding=True)
_SUGGESTIONS = select(suggestions).where(
    suggestions.c.campaign_id == bindparam("campaign"), suggestions.c.id.in_(_IDS)
)
_ANSWERS = select(measurements.c.suggestion_id, measurements.c.digest, measurements.c.id).where(
    measurements.c.campaign_id == bindparam("campaign"),
    measurements.c.suggestion_id.in_(_IDS),
    measurements.c.retracted_at.is_(None),
)
_INSERT = insert(measurements)


@dataclass(frozen=True)
class Posted:
    ids: list[str]
    queued: bool
    """Whether a worker should be woken."""


@dataclass(frozen=True)
class _Admitted:
    measurement: Measurement
    suggestion: leases.Lease | None
    counted: bool
    cost: float


def check_measurements(database: Database, campaign_id: str, sent: Sequence[Measurement]) -> None:
    """Raises what `post_measurements` would, and stores nothing."""
    with reading(database, campaign_id) as (connection, state):
        _admit_all(connection, state, sent)


def post_measurements(
    database: Database,
    campaign_id: str,
    sent: Sequence[Measurement],
    idempotency_key: str | None = None,
    digest: str | None = None,
) -> Posted:
    """`digest` tells a repeat from another request with the same key. By default the measurements do."""
    # Writing out a long trajectory takes a while, so it is done before anything is locked.
    bodies = [canonical_json(measurement) for measurement in sent]
    receipt = None
    if idempotency_key is not None:
        receipt = Receipt(campaign_id, idempotency_key, digest or digest_of_bodies(bodies))
    with changing(database, campaign_id) as (connection, state):
        was_updating = state.updating
        if receipt and (earlier := receipt.earlier_answer(connection)) is not None:
            return Posted(earlier, queued=False)
        admitted = _admit_all(connection, state, sent)
        for index, item in enumerate(admitted):
            if item.measurement is not sent[index] and item.measurement != sent[index]:
                bodies[index] = canonical_json(item.measurement)
        ids = _store(connection, state, admitted, bodies)
        if receipt:
            receipt.keep(connection, campaign_id, ids)
    return Posted(ids, queued=state.updating and not was_updating)


def canonical_json(measurement: Measurement) -> str:
    """The same text in whatever order the names were sent."""
    ordered = {name: dict(sorted(getattr(measurement, name).items())) for name in ("values", "uncertainty")}
    return measurement.model_copy(update=ordered).model_dump_json()


def digest_of_bodies(bodies: Sequence[str]) -> str:
    digest = hashlib.sha256()
    for body in bodies:
        digest.update(body.encode())
    return digest.hexdigest()


def _admit_all(connection: Connection, state: CampaignState, sent: Sequence[Measurement]) -> list[_Admitted]:
    settings = state.outline
    named = {m.suggestion_id for m in sent if m.suggestion_id is not None}
    by_id = {row.id: row for row in _rows_for(connection, _SUGGESTIONS, state, list(named))}
    unnamed = {}
    if any(m.suggestion_id is None and isinstance(m, Point) for m in sent):
        out = (lease for lease in reversed(leases.pending(connection, state)) if lease.id not in named)
        unnamed = {_place(lease.point, lease.point): lease for lease in out}
    columns = next((lease.point for lease in unnamed.values()), {})
    labels, priced = list(versions.pool_of(settings)), None
    admitted = []
    for index, measurement in enumerate(sent):
        suggestion = by_id.get(measurement.suggestion_id)
        if measurement.suggestion_id is None and unnamed and isinstance(measurement, Point):
            # A point sent without its suggestion's id, but exactly on it, answers it all the same.
            suggestion = unnamed.pop(_place(measurement.values, columns), None)
            if suggestion is not None:
                measurement = measurement.model_copy(update={"suggestion_id": suggestion.id})
        try:
            if suggestion is None and measurement.suggestion_id is not None:
                unknown = quoted(measurement.suggestion_id)
                raise InputError(
                    "suggestion_id", f"this campaign never suggested {unknown}; correct or omit it"
                )
            measurement = admit(settings, measurement, suggestion.point if suggestion else None, labels)
        except InputError as error:
            raise InputError(f"measurements.{index}.{error.field}".rstrip("."), error.reason) from None
        counted = suggestion is not None or not _only_supplies_pool(settings, measurement)
        cost = suggestion.cost if suggestion else 0.0
        if suggestion is None and counted and settings.design and settings.design.cost:
            priced = priced or versions.with_pool(settings, _pool_for_costs(connection, state))
            cost = measurement_cost(priced, measurement)
        admitted.append(_Admitted(measurement, suggestion, counted, cost))
    return admitted


def _place(values: Any, names: Any) -> tuple[object, ...]:
    return tuple(values.get(name) for name in names)


def _only_supplies_pool(settings: CampaignSettings, measurement: Measurement) -> bool:
    design = settings.design
    if design is None or not isinstance(measurement, Field):
        return False
    return design.snapshots or (design.pool is not None and design.pool.keys().isdisjoint(settings.variables))


def _pool_for_costs(connection: Connection, state: CampaignState) -> versions.Pool:
    """The pool, if the cost might read one of its columns that a measurement doesn't carry."""
    settings = state.outline
    cost = (settings.design and settings.design.cost) or ""
    needed = any(name in cost for name in versions.pool_of(settings) if name not in settings.variables)
    return versions.current_pool(connection, state) if needed else {}


def _store(
    connection: Connection, state: CampaignState, admitted: list[_Admitted], bodies: list[str]
) -> list[str]:
    answered = [
        item.suggestion.id for item in admitted if item.suggestion and item.suggestion.status == "measured"
    ]
    stored = {
        (row.suggestion_id, row.digest): row.id for row in _rows_for(connection, _ANSWERS, state, answered)
    }
    ids, rows, now = [], [], time.time()
    for item, body in zip(admitted, bodies, strict=True):
        suggestion_id, measurement_id, digest = item.measurement.suggestion_id, new_id(), None
        if suggestion_id is not None:
            digest = digest_of_bodies([body])
            if (first := stored.setdefault((suggestion_id, digest), measurement_id)) != measurement_id:
                ids.append(first)
                continue
        ids.append(measurement_id)
        state.last_measurement += 1
        state.measurement_count += 1
        state.spent_count += item.counted
        state.spent_cost += item.cost
        rows.append(
            {
                "campaign_id": state.id,
                "position": state.last_measurement,
                "id": measurement_id,
                "created_at": now,
                "added_revision": state.revision + 1,
                "suggestion_id": suggestion_id,
                "digest": digest,
                "counted": item.counted,
                "cost": item.cost,
                "size": len(body),
                "body": body,
            }
        )
    if rows:
        state.request_fit()
        connection.execute(_INSERT, rows)
        _settle_leases(connection, state, admitted)
    return ids


def _settle_leases(connection: Connection, state: CampaignState, admitted: list[_Admitted]) -> None:
    expected = {
        item.suggestion.id for item in admitted if item.suggestion and item.suggestion.status == "pending"
    }
    leases.set_status(
        connection, state, {item.suggestion.id for item in admitted if item.suggestion}, "measured"
    )
    if len(expected) < len(admitted):
        leases.withdraw_excess(connection, state)
    if state.stop_reason == "pool_exhausted" and not all(item.counted for item in admitted):
        state.reopen()


def _rows_for(connection: Connection, query: Any, state: CampaignState, ids: list[str]) -> Iterator[Any]:
    for start in range(0, len(ids), _IDS_IN_A_QUERY):
        yield from connection.execute(
            query, {"campaign": state.id, "ids": ids[start : start + _IDS_IN_A_QUERY]}
        )
