"""The jobs table. A worker holds a job by a token and a lease, and losing a race for one is normal."""

import time
import uuid
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import Connection, bindparam, delete, insert, select, update

from blade.store.database import Database
from blade.store.tables import jobs

JobKind = Literal["update", "forecast"]
_KEPT_SECONDS = 3600


@dataclass(frozen=True)
class Claim:
    job_id: str
    campaign_id: str
    kind: JobKind
    attempts: int
    token: str


_CLAIM_COLUMNS = (jobs.c.id, jobs.c.campaign_id, jobs.c.kind, jobs.c.attempts, jobs.c.token)
_OLDEST = (
    select(jobs.c.number)
    .where(jobs.c.status == "queued", jobs.c.kind == bindparam("of_kind"), jobs.c.due_at <= bindparam("now"))
    .order_by(jobs.c.number)
    .limit(1)
)
_CLAIM = (
    update(jobs)
    .where(jobs.c.number == _OLDEST.with_for_update(skip_locked=True).scalar_subquery())
    .values(status="running", attempts=jobs.c.attempts + 1)
    .returning(*_CLAIM_COLUMNS)
)
_CHANGE_HELD = update(jobs).where(jobs.c.id == bindparam("job"), jobs.c.token == bindparam("held"))
_QUEUED_UPDATE = select(jobs.c.id, jobs.c.due_at).where(
    jobs.c.status == "queued", jobs.c.kind == "update", jobs.c.campaign_id == bindparam("campaign")
)
_INSERT = insert(jobs)


def new_id() -> str:
    return uuid.uuid4().hex


def enqueue(connection: Connection, campaign_id: str, kind: JobKind, delay: float = 0.0) -> str:
    job_id = new_id()
    job = {
        "id": job_id,
        "campaign_id": campaign_id,
        "kind": kind,
        "queue": f"{kind}s",
        "due_at": time.time() + delay if delay else 0.0,
    }
    connection.execute(_INSERT, {**job, "status": "queued", "attempts": 0, "created_at": time.time()})
    return job_id


def hurry(database: Database, campaign_id: str) -> bool:
    """Whether an update of the campaign is queued. If so it is due now, as somebody is waiting for it."""
    with database.read() as connection:
        queued = connection.execute(_QUEUED_UPDATE, {"campaign": campaign_id}).first()
    if queued is not None and queued.due_at > time.time():
        with database.write() as connection:
            connection.execute(update(jobs).where(jobs.c.id == queued.id).values(due_at=0.0))
    return queued is not None


def has_queued(database: Database, kind: JobKind) -> bool:
    with database.read() as connection:
        return connection.scalar(_OLDEST, {"of_kind": kind, "now": time.time()}) is not None


def claim_next(database: Database, kind: JobKind, lease_seconds: float) -> Claim | None:
    with database.write() as connection:
        lease = {"token": new_id(), "lease_ends_at": time.time() + lease_seconds}
        row = connection.execute(_CLAIM, {"of_kind": kind, "now": time.time(), **lease}).first()
    return Claim(*row) if row else None


def renew(database: Database, claim: Claim, lease_seconds: float) -> bool:
    """Whether the job is still this claim's."""
    with database.write() as connection:
        return _change_held(connection, claim, lease_ends_at=time.time() + lease_seconds)


def requeue(database: Database, claim: Claim, error: str | None) -> bool:
    """Without an error, as at a shutdown, the attempt doesn't count."""
    attempts = claim.attempts - (error is None)
    with database.write() as connection:
        return _change_held(connection, claim, status="queued", token=None, attempts=attempts, error=error)


def finish(connection: Connection, claim: Claim, error: str | None = None) -> bool:
    """Whether the claim still held, so that this transaction may save the job's outcome."""
    status = "done" if error is None else "failed"
    return _change_held(connection, claim, status=status, token=None, finished_at=time.time(), error=error)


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
