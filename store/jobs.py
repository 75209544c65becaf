"""The jobs table. A worker holds a job by a token and a lease, and losing a race for one is normal."""

import time
import uuid
from contextlib import suppress
from dataclasses import dataclass

from sqlalchemy import Connection, bindparam, delete, insert, select, update

from blade.store.database import Database
from blade.store.documents.job import JobKind, Queue
from blade.store.errors import Unavailable
from blade.store.tables import jobs

# An update that takes more processor time than this is a long one.
LONG_SECONDS = 3.0
_KEPT_SECONDS = 3600


@dataclass(frozen=True)
class Claim:
    job_id: str
    campaign_id: str
    kind: JobKind
    queue: Queue
    attempts: int
    token: str


DUE = (jobs.c.status == "queued") & (jobs.c.due_at <= bindparam("now"))
_DUE_IN_QUEUE = DUE & (jobs.c.queue == bindparam("of_queue"))
_CLAIM_COLUMNS = (jobs.c.id, jobs.c.campaign_id, jobs.c.kind, jobs.c.queue, jobs.c.attempts, jobs.c.token)
_OLDEST = select(jobs.c.number).where(_DUE_IN_QUEUE).order_by(jobs.c.number).limit(1)
_CLAIM = update(jobs).values(status="running", attempts=jobs.c.attempts + 1).returning(*_CLAIM_COLUMNS)
_CLAIM_OLDEST = _CLAIM.where(jobs.c.number == _OLDEST.with_for_update(skip_locked=True).scalar_subquery())
_CLAIM_NAMED = _CLAIM.where(_DUE_IN_QUEUE, jobs.c.id == bindparam("job"))
_CHANGE_HELD = update(jobs).where(jobs.c.id == bindparam("job"), jobs.c.token == bindparam("held"))
_QUEUED_UPDATE = select(jobs.c.number, jobs.c.due_at, jobs.c.queue).where(
    jobs.c.status == "queued", jobs.c.kind == "update", jobs.c.campaign_id == bindparam("campaign")
)
# A request never waits for a job's row: whoever holds that is about to start the job.
_CHANGE_QUEUED_UPDATE = update(jobs).where(
    jobs.c.number.in_(_QUEUED_UPDATE.with_only_columns(jobs.c.number).with_for_update(skip_locked=True))
)
_INSERT = insert(jobs)
_NOT_STARTED = {"token": None, "sent_at": None, "started_at": None, "stage": None, "progress": None}


def new_id() -> str:
    return uuid.uuid4().hex


def queue_for(update_seconds: float) -> Queue:
    return "long" if update_seconds >= LONG_SECONDS else "updates"


def enqueue(connection: Connection, campaign_id: str, queue: Queue, delay: float = 0.0) -> str:
    job_id = new_id()
    job = {
        "id": job_id,
        "campaign_id": campaign_id,
        "kind": "forecast" if queue == "forecasts" else "update",
        "queue": queue,
        "due_at": time.time() + delay if delay else 0.0,
    }
    connection.execute(_INSERT, {**job, "status": "queued", "attempts": 0, "created_at": time.time()})
    return job_id


def move_update(connection: Connection, campaign_id: str, queue: Queue) -> None:
    """Moves the campaign's update, if that has yet to start."""
    connection.execute(_CHANGE_QUEUED_UPDATE, {"campaign": campaign_id, "queue": queue, "sent_at": None})


def hurry(database: Database, campaign_id: str) -> Queue | None:
    """Where the campaign's update is queued, if it is. It is due now, as somebody is waiting for it."""
    with database.read() as connection:
        queued = connection.execute(_QUEUED_UPDATE, {"campaign": campaign_id}).first()
    if queued is not None and queued.due_at > time.time():
        # The model can still be read while the disk is full.
        with suppress(Unavailable), database.write() as connection:
            connection.execute(_CHANGE_QUEUED_UPDATE, {"campaign": campaign_id, "due_at": 0.0})
    return None if queued is None else queued.queue


def has_queued(database: Database, queue: Queue) -> bool:
    with database.read() as connection:
        return connection.scalar(_OLDEST, {"of_queue": queue, "now": time.time()}) is not None


def claim_next(
    database: Database, queue: Queue, lease_seconds: float, job_id: str | None = None
) -> Claim | None:
    """Claims the queue's oldest job, or else the one named, if that is still waiting there."""
    statement, named = (_CLAIM_OLDEST, {}) if job_id is None else (_CLAIM_NAMED, {"job": job_id})
    with database.write() as connection:
        now = time.time()
        lease = {"token": new_id(), "lease_ends_at": now + lease_seconds, "started_at": now, "progress": 0.0}
        row = connection.execute(statement, {"of_queue": queue, "now": now, **named, **lease}).first()
    return Claim(*row) if row else None


def renew(
    database: Database, claim: Claim, lease_seconds: float, stage: str | None = None, progress: float = 0.0
) -> bool:
    """Whether the job is still this claim's."""
    with database.write() as connection:
        ends = time.time() + lease_seconds
        return _change_held(connection, claim, lease_ends_at=ends, stage=stage, progress=progress)


def requeue(database: Database, claim: Claim, error: str) -> bool:
    """After an attempt that failed."""
    with database.write() as connection:
        return _change_held(connection, claim, status="queued", error=error, **_NOT_STARTED)


def hand_back(database: Database, claim: Claim, reason: str, queue: Queue, delay: float = 0.0) -> bool:
    """After an attempt that ended through no fault of the job, and so doesn't count."""
    values = {"attempts": claim.attempts - 1, "queue": queue, "due_at": time.time() + delay if delay else 0.0}
    with database.write() as connection:
        return _change_held(connection, claim, status="queued", error=reason, **values, **_NOT_STARTED)


def finish(connection: Connection, claim: Claim, error: str | None = None) -> bool:
    """Whether the claim still held, so that this transaction may save the job's outcome."""
    outcome = {"status": "failed"} if error else {"status": "done", "stage": None, "progress": 1.0}
    return _change_held(connection, claim, token=None, finished_at=time.time(), error=error, **outcome)


def lapsed_claims(database: Database) -> list[Claim]:
    lapsed = select(*_CLAIM_COLUMNS).where(jobs.c.status == "running", jobs.c.lease_ends_at < time.time())
    with database.read() as connection:
        return [Claim(*row) for row in connection.execute(lapsed)]


def forget_finished(database: Database) -> None:
    with database.write() as connection:
        connection.execute(delete(jobs).where(jobs.c.finished_at < time.time() - _KEPT_SECONDS))


def _change_held(connection: Connection, claim: Claim, **values: object) -> bool:
    return (
        connection.execute(_CHANGE_HELD, {"job": claim.job_id, "held": claim.token, **values}).rowcount == 1
    )
