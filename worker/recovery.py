"""What becomes of a job that did not finish."""

import logging

from blade.store import jobs
from blade.store.database import Database
from blade.store.documents.job import Queue
from blade.store.errors import NotFound
from blade.store.forecasts import finish_forecast
from blade.store.updates import fail_update
from blade.worker.logs import log_context

logger = logging.getLogger("blade.jobs")


def retry_or_fail(database: Database, claim: jobs.Claim, cause: str, max_attempts: int) -> None:
    if claim.attempts >= max_attempts:
        fail(database, claim, f"after {claim.attempts} attempts; in the last, {cause}")
    elif jobs.requeue(database, claim, cause):
        logger.warning("job will be tried again", extra={"cause": cause, "attempts": claim.attempts})


def hand_back(database: Database, claim: jobs.Claim, reason: str, queue: Queue | None, delay: float) -> None:
    if jobs.hand_back(database, claim, reason, queue or claim.queue, delay):
        logger.info("job handed back", extra={"cause": reason, "queue": queue or claim.queue})


def fail(database: Database, claim: jobs.Claim, cause: str) -> None:
    record = fail_update if claim.kind == "update" else finish_forecast
    try:
        if record(database, claim, f"the {claim.kind} (job {claim.job_id}) was given up {cause}"):
            logger.error("job given up", extra={"cause": cause})
    except NotFound:
        logger.info("job dropped, as its campaign has been deleted")


def sweep(database: Database, max_attempts: int) -> None:
    """Takes back the jobs of workers that have gone silent."""
    for claim in jobs.lapsed_claims(database):
        with log_context(job_id=claim.job_id, campaign_id=claim.campaign_id):
            retry_or_fail(database, claim, "its worker went silent", max_attempts)
