"""Which jobs need a message to the broker. A job's `sent_at` says when it last got one."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Row, bindparam, select, update

from blade.store.database import Database
from blade.store.jobs import DUE
from blade.store.tables import jobs

# A message takes far less than this to go from a sender to the broker, or from there to a claim.
_IN_TRANSIT_SECONDS = 2.0

_UNSENT = select(jobs.c.number).where(DUE, jobs.c.sent_at.is_(None)).with_for_update(skip_locked=True)
_MARK_SENT = (
    update(jobs)
    .where(jobs.c.number.in_(_UNSENT))
    .values(sent_at=bindparam("now"))
    .returning(jobs.c.number, jobs.c.id, jobs.c.campaign_id, jobs.c.kind, jobs.c.queue)
)
_SENT = (
    select(jobs.c.number, jobs.c.queue, jobs.c.sent_at)
    .where(jobs.c.status == "queued", jobs.c.sent_at.is_not(None))
    .order_by(jobs.c.sent_at)
)
_NUMBERED = select(jobs.c.number).where(jobs.c.number.in_(bindparam("numbers", expanding=True)))
_MARK_UNSENT = (
    update(jobs).where(jobs.c.number.in_(_NUMBERED.with_for_update(skip_locked=True))).values(sent_at=None)
)


def take_unsent(database: Database) -> list[Row[Any]]:
    """The due jobs that have no message, oldest first. They count as sent from now on."""
    with database.write() as connection:
        return sorted(connection.execute(_MARK_SENT, {"now": time.time()}), key=lambda job: job.number)


def mark_unsent(database: Database, numbers: Sequence[int]) -> None:
    if numbers:
        with database.write() as connection:
            connection.execute(_MARK_UNSENT, {"numbers": list(numbers)})


def lost_messages(database: Database, lengths: Mapping[str, int]) -> list[int]:
    """The numbers of the jobs that need another message, given how many the broker holds in each queue.

    Messages are taken in order, so where there are fewer than waiting jobs, the earliest jobs lack theirs.
    """
    with database.read() as connection:
        sent = connection.execute(_SENT).all()
    lost, arrived_by = [], time.time() - _IN_TRANSIT_SECONDS
    for queue, length in lengths.items():
        waiting = [job for job in sent if job.queue == queue]
        lost += [job.number for job in waiting[: max(0, len(waiting) - length)] if job.sent_at < arrived_by]
    return lost
