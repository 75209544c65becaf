"""Running jobs in the test's own process, at a moment that the test chooses."""

from typing import get_args

from sqlalchemy import update

from blade.store import jobs, tables
from blade.store.configuration import Configuration
from blade.store.database import Database
from blade.store.documents.job import Queue
from blade.store.limits import Limits
from blade.store.tables import suggestions
from blade.worker.cache import CampaignCache
from blade.worker.tasks import run_job


def claim_now(database: Database, lease_seconds: float = 600) -> jobs.Claim | None:
    """Claims the next job, even one that is not due yet."""
    with database.write() as connection:
        connection.execute(update(tables.jobs).where(tables.jobs.c.due_at > 0).values(due_at=0))
    claims = (jobs.claim_next(database, queue, lease_seconds) for queue in get_args(Queue))
    return next(filter(None, claims), None)


def work(
    database: Database, configuration: Configuration | None = None, cache: CampaignCache | None = None
) -> int:
    """Runs jobs until none is queued, and returns how many ran."""
    kept = (configuration or Configuration()).kept_posteriors
    count = 0
    while claim := claim_now(database):
        run_job(database, claim, kept, Limits().max_job_seconds, cache=cache)
        count += 1
    return count


def expire_leases(database: Database, campaign_id: str) -> None:
    """As if the instruments had held their points for too long."""
    with database.write() as connection:
        connection.execute(
            update(suggestions).where(suggestions.c.campaign_id == campaign_id).values(expires_at=1)
        )
