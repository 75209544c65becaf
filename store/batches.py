"""Handing out the next batch.

An instrument that asks notes the campaign's revision, and waits for a ranking that has seen it. So its points
follow from its own results, and what others post later can't keep it waiting. If it asks again after more has
arrived, which may be its own, the mark moves up, but only once.
"""

import time
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import Connection, Row, bindparam, delete, insert, select, update

from blade.core.acquisition import RankedPoint
from blade.store import leases
from blade.store.database import Database
from blade.store.documents.suggestion import Batch
from blade.store.errors import Conflict
from blade.store.jobs import new_id
from blade.store.rankings import Queue, read_queue
from blade.store.state import CampaignState, changing
from blade.store.suggestions import as_suggestion
from blade.store.tables import instruments, suggestions
from blade.store.waiting import Polled

_MOST_RANKED = 2000
_PRESENT_SECONDS = 600
# The longest text that an export can hold. A reason quotes names, which may be that long themselves.
_LONGEST_REASON = 1000

_OWN = instruments.c.campaign_id == bindparam("campaign")
_NAMED = _OWN & (instruments.c.name == bindparam("instrument"))
_TURN_COLUMNS = (
    instruments.c.size,
    instruments.c.asked_at,
    instruments.c.awaited_revision,
    instruments.c.postponed,
)
_READ_TURN = select(*_TURN_COLUMNS).where(_NAMED)
_WRITE_TURN = update(instruments).where(_NAMED)
_PRESENT = (
    select(instruments.c.name, instruments.c.size, instruments.c.awaited_revision)
    .where(_OWN, instruments.c.asked_at > bindparam("since"))
    .order_by(instruments.c.asked_at)
)
_INSERT_SUGGESTIONS = insert(suggestions)


@dataclass
class _Turn:
    size: int
    asked_at: float
    awaited_revision: int | None = None
    postponed: bool = False


def next_batch(
    database: Database, campaign_id: str, instrument: str, size: int | None, new_request: bool = True
) -> Polled[Batch]:
    """`new_request` is false when a long poll looks again."""
    with changing(database, campaign_id) as (connection, state):
        size = size or state.outline.acquisition.batch_size
        batch = _answer(connection, state, instrument, size, new_request)
    return Polled(batch, batch.status != "computing", state.pulse)


def is_awaited(connection: Connection, state: CampaignState, revision: int) -> bool:
    """Whether a ranking that has seen `revision` would serve an instrument that is waiting."""
    served = select(instruments.c.name).where(_OWN, instruments.c.awaited_revision <= revision).limit(1)
    return connection.scalar(served, {"campaign": state.id}) is not None


def points_wanted(connection: Connection, state: CampaignState, holders: set[str]) -> int:
    """How many points to rank: a batch for each instrument that is about and has nothing to do."""
    wanted = sum(row.size for row in _idle(connection, state, holders))
    return _capped(state, max(wanted, state.outline.acquisition.batch_size))


def chains_wanted(connection: Connection, state: CampaignState, holders: set[str]) -> dict[str, int]:
    """Where runs continue, how many to plan for whom.

    Each instrument takes a ranking of its own, so only those that wait get one, or else the last to ask.
    """
    idle = _idle(connection, state, holders)
    waiting = [row for row in idle if row.awaited_revision is not None]
    return {row.name: _capped(state, row.size) for row in waiting or idle[-1:]}


def _idle(connection: Connection, state: CampaignState, holders: set[str]) -> list[Row[Any]]:
    present = connection.execute(_PRESENT, {"campaign": state.id, "since": time.time() - _PRESENT_SECONDS})
    return [row for row in present if row.name not in holders]


def _capped(state: CampaignState, count: int) -> int:
    return int(max(1, min(count, state.count_left, _MOST_RANKED)))


def _answer(connection: Connection, state: CampaignState, name: str, size: int, new_request: bool) -> Batch:
    if state.status != "active":
        return _stopped(connection, state, state.status)
    if state.outline.design is None:
        raise Conflict("design: this campaign only fits what it is sent; PATCH a design to get suggestions")
    out = leases.held(connection, state)
    if own := [as_suggestion(lease._mapping) for lease in out if lease.instrument == name]:
        return Batch(status="ready", model_version=own[-1].model_version, suggestions=own)
    count_room, cost_room = leases.room(state, out)
    if count_room < 1:
        return _waiting(state, "the rest of the budget is out with other instruments")

    turn = _take_turn(connection, state, name, size, new_request)
    queue = read_queue(connection, state, name, turn.awaited_revision or 0)
    if queue is None:
        return _computing(state)
    wanted = int(min(size, count_room))
    # A ranking begun after this instrument asked has counted it in, so a short batch is the best there is.
    counted_in = queue.revision > (turn.awaited_revision or 0)
    if len(queue.points) < wanted and not queue.complete and not (counted_in and queue.points):
        return _computing(state)
    if points := _affordable(queue.points, wanted, cost_room):
        turn.awaited_revision, turn.postponed = None, False
        connection.execute(_WRITE_TURN, {"campaign": state.id, "instrument": name, **vars(turn)})
        return _reserve(connection, state, name, points, queue.model_version)
    return _nothing_to_offer(connection, state, queue, others_hold_points=bool(out))


def _take_turn(
    connection: Connection, state: CampaignState, name: str, size: int, new_request: bool
) -> _Turn:
    now, keys = time.time(), {"campaign": state.id, "instrument": name}
    row = connection.execute(_READ_TURN, keys).first()
    if row is None:
        turn = _Turn(size, now, state.revision)
        connection.execute(delete(instruments).where(_OWN, instruments.c.asked_at < now - 86_400), keys)
        connection.execute(insert(instruments), {"campaign_id": state.id, "name": name, **vars(turn)})
        return turn
    before = _Turn(*row)
    turn = _Turn(size, before.asked_at, before.awaited_revision, before.postponed)
    if turn.awaited_revision is None:
        turn.awaited_revision = state.revision
    elif new_request and not turn.postponed and state.data_revision > turn.awaited_revision:
        turn.awaited_revision, turn.postponed = state.revision, True
    if turn != before or now - turn.asked_at > _PRESENT_SECONDS / 2:
        turn.asked_at = now
        connection.execute(_WRITE_TURN, {**keys, **vars(turn)})
    return turn


def _affordable(points: list[RankedPoint], count: int, cost: float) -> list[RankedPoint]:
    chosen: list[RankedPoint] = []
    for point in points:
        if len(chosen) < count and point.cost <= cost:
            chosen.append(point)
            cost -= point.cost
    return chosen


def _reserve(
    connection: Connection, state: CampaignState, name: str, points: list[RankedPoint], model_version: int
) -> Batch:
    now = time.time()
    lease = {
        "campaign_id": state.id,
        "status": "pending",
        "instrument": name,
        "model_version": model_version,
        "created_at": now,
        "expires_at": now + state.outline.acquisition.lease_seconds,
    }
    rows = [
        {
            **lease,
            **vars(point),
            "reason": point.reason[:_LONGEST_REASON],
            "id": new_id(),
            "position": position,
        }
        for position, point in enumerate(points, state.last_suggestion + 1)
    ]
    connection.execute(_INSERT_SUGGESTIONS, rows)
    state.last_suggestion += len(rows)
    return Batch.model_validate({"status": "ready", "model_version": model_version, "suggestions": rows})


def _nothing_to_offer(
    connection: Connection, state: CampaignState, queue: Queue, others_hold_points: bool
) -> Batch:
    if queue.revision < state.revision:
        return _computing(state)
    if queue.points and not others_hold_points:
        state.stop_reason = "cost_budget"
        return _stopped(connection, state, "finished")
    remaining = "budget" if queue.points else "pool"
    return _waiting(state, queue.message or f"the rest of the {remaining} is out with other instruments")


def _stopped(connection: Connection, state: CampaignState, status: Literal["paused", "finished"]) -> Batch:
    message = None
    if state.stop_reason == "pool_exhausted":
        # An imported campaign has no ranking to give the details.
        queue = read_queue(connection, state)
        message = (queue and queue.message) or "no candidate is left; add pool points or change the design"
    elif state.stop_reason == "cost_budget":
        message = "the budget pays for no more points; raise stopping.cost_budget to go on"
    return Batch(
        status=status, model_version=state.model_version, stop_reason=state.stop_reason, message=message
    )


def _computing(state: CampaignState) -> Batch:
    if state.revision == state.done_revision:
        state.request_ranking()
    return Batch(status="computing", model_version=state.model_version)


def _waiting(state: CampaignState, message: str) -> Batch:
    return Batch(status="waiting", model_version=state.model_version, message=message)
