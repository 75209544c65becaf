"""One attempt at a claimed job, in the process that computes it, whichever pool that belongs to."""

import logging

from blade.store.database import Database
from blade.store.errors import Unavailable
from blade.store.jobs import Claim
from blade.worker.logs import log_context
from blade.worker.progress import Progress
from blade.worker.reports import Report
from blade.worker.tasks import run_job

logger = logging.getLogger("blade.jobs")


def attempt(
    database: Database, claim: Claim, kept_posteriors: int, job_seconds: float, pipe: int
) -> str | None:
    """Tells the supervisor how it goes. Returns what went wrong, if anything did."""
    progress = Progress(lambda stage, done: Report("stage", stage, done).send(pipe))
    with log_context(job_id=claim.job_id, campaign_id=claim.campaign_id):
        try:
            ending = Report(
                "finished", run_job(database, claim, kept_posteriors, job_seconds, progress) or ""
            )
        except Unavailable as outage:
            ending = Report("outage", str(outage))
        except Exception as error:
            logger.exception("job raised an error")
            ending = Report("failed", f"it met an internal error ({type(error).__name__})")
    ending.send(pipe)
    return ending.text or None
