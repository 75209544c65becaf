"""Storing measurements: all of a request or none, once, in one transaction with the need for an update."""

import hashlib
import time
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection, bindparam, insert, select

from blade.core.base.errors import InputError
from blade.core.measurements import Measurement
from blade.store import leases
from blade.store.database import Database
from blade.store.errors import Conflict
from blade.store.intake import Admitted, admit_all, rows_for
from blade.store.jobs import new_id
from blade.store.receipts import Receipt
from blade.store.state import CampaignState, changing, reading
from blade.store.tables import measurements

_ANSWERS = select(measurements.c.suggestion_id, measurements.c.digest, measurements.c.id).where(
    measurements.c.campaign_id == bindparam("campaign"),
    measurements.c.suggestion_id.in_(bindparam("ids", expanding=True)),
    measurements.c.retracted_at.is_(None),
)
_INSERT = insert(measurements)


@dataclass(frozen=True)
class Posted:
    ids: list[str]
    queued: bool
    """Whether a worker should be woken."""


@dataclass(frozen=True)
class Post:
    measurements: Sequence[Measurement]
    idempotency_key: str | None = None
    digest: str | None = None
    """Tells a repeat from another request with the same key. By default the measurements do."""


def check_measurements(database: Database, campaign_id: str, sent: Sequence[Measurement]) -> None:
    """Raises what `post_measurements` would, and stores nothing."""
    with reading(database, campaign_id) as (connection, state):
        admit_all(connection, state, sent)


def post_measurements(
    database: Database,
    campaign_id: str,
    sent: Sequence[Measurement],
    idempotency_key: str | None = None,
    digest: str | None = None,
) -> Posted:
    [outcome] = post_together(database, campaign_id, [Post(sent, idempotency_key, digest)])
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def post_together(database: Database, campaign_id: str, posts: Sequence[Post]) -> list[Posted | Exception]:
    """Several requests in one transaction. One that is refused leaves no trace, and the others are stored."""
    # Writing out a long trajectory takes a while, so it is done before anything is locked.
    bodies = [[canonical_json(measurement) for measurement in post.measurements] for post in posts]
    with changing(database, campaign_id) as (connection, state):
        was_updating = state.updating
        outcomes = [_post(connection, state, *each) for each in zip(posts, bodies, strict=True)]
    queued = state.updating and not was_updating
    return [outcome if isinstance(outcome, Exception) else Posted(outcome, queued) for outcome in outcomes]


def _post(
    connection: Connection, state: CampaignState, post: Post, bodies: list[str]
) -> list[str] | Exception:
    receipt = None
    if post.idempotency_key is not None:
        receipt = Receipt(state.id, post.idempotency_key, post.digest or digest_of_bodies(bodies))
    try:
        if receipt and (earlier := receipt.earlier_answer(connection)) is not None:
            return earlier
        admitted = admit_all(connection, state, post.measurements)
    except (InputError, Conflict) as refusal:
        return refusal
    for index, (item, sent) in enumerate(zip(admitted, post.measurements, strict=True)):
        if item.measurement is not sent and item.measurement != sent:
            bodies[index] = canonical_json(item.measurement)
    ids = _store(connection, state, admitted, bodies)
    if receipt:
        receipt.keep(connection, state.id, ids)
    return ids


def canonical_json(measurement: Measurement) -> str:
    """The same text in whatever order the names were sent."""
    ordered = {name: dict(sorted(getattr(measurement, name).items())) for name in ("values", "uncertainty")}
    return measurement.model_copy(update=ordered).model_dump_json()


def digest_of_bodies(bodies: Sequence[str]) -> str:
    digest = hashlib.sha256()
    for body in bodies:
        digest.update(body.encode())
    return digest.hexdigest()


def _store(
    connection: Connection, state: CampaignState, admitted: list[Admitted], bodies: list[str]
) -> list[str]:
    answered = [
        item.suggestion.id for item in admitted if item.suggestion and item.suggestion.status == "measured"
    ]
    stored = {
        (row.suggestion_id, row.digest): row.id for row in rows_for(connection, _ANSWERS, state, answered)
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


def _settle_leases(connection: Connection, state: CampaignState, admitted: list[Admitted]) -> None:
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
