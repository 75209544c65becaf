"""Running jobs in the test's own process, at a moment that the test chooses."""

from sqlalchemy import update

from blade.store import jobs
from blade.store.configuration import Configuration
from blade.store.database import Database
from blade.store.limits import Limits
from blade.store.tables import suggestions
from blade.worker.tasks import run_job


def work(database: Database, configuration: Configuration | None = None) -> int:
    """Runs jobs until none is queued, and returns how many ran."""
    kept = (configuration or Configuration()).kept_posteriors
    count = 0
    while claim := jobs.claim_next(database, "update", 600) or jobs.claim_next(database, "forecast", 600):
        run_job(database, claim, kept, Limits().max_job_seconds)
        count += 1
    return count


def expire_leases(database: Database, campaign_id: str) -> None:
    """As if the instruments had held their points for too long."""
    with database.write() as connection:
        connection.execute(
            update(suggestions).where(suggestions.c.campaign_id == campaign_id).values(expires_at=1)
        )
