"""Storing measurements: all of a request or none, once, in one transaction with the need for an update."""

import hashlib
import time
from collections.abc import Iterable, Sequence, Sized
from dataclasses import dataclass

from sqlalchemy import Connection, bindparam, insert, select

from blade.core.base.errors import InputError
from blade.core.measurements import Measurement
from blade.store import leases
from blade.store.arrays import save_arrays
from blade.store.blocks import POINTS_IN_A_BLOCK, Block, CompactIds, expanded
from blade.store.bodies import body_of
from blade.store.bulk import Parts, split
from blade.store.database import Database
from blade.store.errors import Conflict, Unavailable
from blade.store.intake import Admitted, PlainPoints, admit_all, rows_for
from blade.store.jobs import new_id
from blade.store.receipts import Receipt
from blade.store.state import CampaignState, changing, reading
from blade.store.tables import measurements, point_blocks

_ANSWERS = select(measurements.c.suggestion_id, measurements.c.digest, measurements.c.id).where(
    measurements.c.campaign_id == bindparam("campaign"),
    measurements.c.suggestion_id.in_(bindparam("ids", expanding=True)),
    measurements.c.retracted_at.is_(None),
)
_INSERT = insert(measurements)
_INSERT_BLOCKS = insert(point_blocks)
_TRIES = 3


@dataclass(frozen=True)
class Posted:
    ids: list[str]
    queued: bool
    """Whether a worker should be woken."""
    ends_a_batch: bool = False
    """Whether an instrument has now answered all that it held, so that there is no more to wait for."""


@dataclass(frozen=True)
class Post:
    measurements: Sequence[Measurement]
    idempotency_key: str | None = None
    digest: str | None = None
    """Tells a repeat from another request with the same key. By default the measurements do."""


def check_measurements(database: Database, campaign_id: str, sent: Iterable[Measurement]) -> None:
    """Raises what `post_measurements` would, and stores nothing."""
    with reading(database, campaign_id) as (connection, state):
        plain = PlainPoints(connection, state)
    parts = split(sent, plain)
    with reading(database, campaign_id) as (connection, state):
        admit_all(connection, state, {single.place: single.measurement for single in parts.singles})


def post_measurements(
    database: Database,
    campaign_id: str,
    sent: Iterable[Measurement],
    idempotency_key: str | None = None,
    digest: str | None = None,
) -> Posted:
    """For a post of any size. `sent` is gone through once, and again if the settings change meanwhile."""
    few = isinstance(sent, Sized) and len(sent) < POINTS_IN_A_BLOCK
    for _ in range(_TRIES):
        with reading(database, campaign_id) as (connection, seen):
            known = Receipt(campaign_id, idempotency_key, digest) if idempotency_key and digest else None
            if known and (earlier := known.earlier_answer(connection)) is not None:
                return Posted(earlier, queued=False)
            plain = None if few else PlainPoints(connection, seen)
        parts = split(sent, plain)
        with changing(database, campaign_id) as (connection, state):
            if plain and state.outline_json != seen.outline_json:
                continue
            was_updating = state.updating
            ids = _post(connection, state, parts, idempotency_key, digest)
        return Posted(expanded(ids), state.updating and not was_updating)
    raise Unavailable("the campaign's settings kept changing while the post was checked; send it again")


def post_together(database: Database, campaign_id: str, posts: Sequence[Post]) -> list[Posted | Exception]:
    """Several requests in one transaction. One that is refused leaves no trace, and the others are stored."""
    # Writing out a long trajectory takes a while, so it is done before anything is locked.
    prepared = [split(post.measurements) for post in posts]
    outcomes: list[CompactIds | Exception] = []
    answers = any(one.suggestion_id for post in posts for one in post.measurements)
    with changing(database, campaign_id) as (connection, state):
        was_updating, holders = state.updating, leases.holders(connection, state) if answers else set()
        for post, parts in zip(posts, prepared, strict=True):
            try:
                outcomes.append(_post(connection, state, parts, post.idempotency_key, post.digest))
            except (InputError, Conflict) as refusal:
                outcomes.append(refusal)
        ends_a_batch = bool(holders) and holders != leases.holders(connection, state)
    queued = state.updating and not was_updating
    return [
        outcome if isinstance(outcome, Exception) else Posted(expanded(outcome), queued, ends_a_batch)
        for outcome in outcomes
    ]


def post_within(connection: Connection, state: CampaignState, measurement: Measurement) -> str:
    """Stores one measurement in the caller's transaction, and returns its id."""
    return expanded(_post(connection, state, split([measurement]), None, None))[0]


def digest_of_body(body: str) -> str:
    return hashlib.sha256(body.encode()).hexdigest()


def _post(
    connection: Connection, state: CampaignState, parts: Parts, key: str | None, digest: str | None
) -> CompactIds:
    """Any refusal comes before the first write."""
    receipt = None if key is None else Receipt(state.id, key, digest or parts.digest)
    if receipt and (earlier := receipt.earlier_answer(connection)) is not None:
        return earlier
    admitted = admit_all(connection, state, {single.place: single.measurement for single in parts.singles})
    ids = _store(connection, state, parts, admitted)
    if receipt:
        receipt.keep(connection, state.id, ids)
    return ids


def _store(
    connection: Connection, state: CampaignState, parts: Parts, admitted: list[Admitted]
) -> CompactIds:
    answered = [
        item.suggestion.id for item in admitted if item.suggestion and item.suggestion.status == "measured"
    ]
    stored = {
        (row.suggestion_id, row.digest): row.id for row in rows_for(connection, _ANSWERS, state, answered)
    }
    ids: list[str | tuple[str, int]] = []
    rows, blocks, now, items = [], [], time.time(), iter(admitted)
    for part in parts.parts:
        if isinstance(part, Block):
            ids.append((part.id, part.point_count))
            blocks.append(
                {"campaign_id": state.id, **part.row(state.last_measurement + 1, now, state.revision + 1)}
            )
            state.count_added(part.point_count, part.point_count, part.cost, part.size)
            continue
        item, measurement_id, digest = next(items), new_id(), None
        unchanged = item.measurement is part.measurement or item.measurement == part.measurement
        body = part.body if unchanged else body_of(item.measurement)
        if (suggestion_id := item.measurement.suggestion_id) is not None:
            digest = digest_of_body(body.text)
            if (first := stored.setdefault((suggestion_id, digest), measurement_id)) != measurement_id:
                ids.append(first)
                continue
        ids.append(measurement_id)
        save_arrays(connection, state.id, body.arrays)
        state.count_added(1, item.counted, item.cost, body.size)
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
                "size": body.size,
                "body": body.text,
            }
        )
    for statement, added in ((_INSERT, rows), (_INSERT_BLOCKS, blocks)):
        if added:
            connection.execute(statement, added)
    if rows or blocks:
        state.request_fit()
        _settle_leases(connection, state, admitted, len(ids))
    return ids


def _settle_leases(
    connection: Connection, state: CampaignState, admitted: list[Admitted], count: int
) -> None:
    expected = {
        item.suggestion.id for item in admitted if item.suggestion and item.suggestion.status == "pending"
    }
    leases.set_status(
        connection, state, {item.suggestion.id for item in admitted if item.suggestion}, "measured"
    )
    if len(expected) < count:
        leases.withdraw_excess(connection, state)
    if state.stop_reason == "pool_exhausted" and not all(item.counted for item in admitted):
        state.reopen()
