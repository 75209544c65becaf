"""Jobs as users see them."""

from collections.abc import Collection

from sqlalchemy import Connection, bindparam, select

from blade.store.database import Database
from blade.store.documents.job import Job
from blade.store.paging import Page, Paging
from blade.store.state import reading
from blade.store.tables import jobs

_SHOWN = select(jobs, jobs.c.error.label("message"))
_OPEN_UPDATES = _SHOWN.where(
    jobs.c.status.in_(["queued", "running"]),
    jobs.c.kind == "update",
    jobs.c.campaign_id.in_(bindparam("campaigns", expanding=True)),
)


def open_updates(connection: Connection, campaign_ids: Collection[str]) -> dict[str, Job]:
    """By campaign, the update that is queued or running."""
    rows = connection.execute(_OPEN_UPDATES, {"campaigns": list(campaign_ids)}) if campaign_ids else ()
    return {row.campaign_id: Job.model_validate(row._asdict()) for row in rows}


def find_job(connection: Connection, job_id: str) -> Job | None:
    row = connection.execute(_SHOWN.where(jobs.c.id == job_id)).first()
    return None if row is None else Job.model_validate(row._asdict())


def list_jobs(database: Database, campaign_id: str, paging: Paging) -> Page[Job]:
    with reading(database, campaign_id) as (connection, _):
        rows, cursor = paging.fetch(
            connection, _SHOWN.where(jobs.c.campaign_id == campaign_id), jobs.c.number
        )
    return Page[Job](items=[Job.model_validate(row._asdict()) for row in rows], next=cursor)
