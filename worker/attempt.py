"""Attempts at claimed jobs, in the process that computes them, whichever pool that belongs to."""

import logging

from blade.store.configuration import Configuration
from blade.store.database import Database
from blade.store.errors import Unavailable
from blade.store.jobs import Claim
from blade.store.limits import Limits
from blade.worker.cache import CampaignCache
from blade.worker.logs import log_context
from blade.worker.progress import Progress
from blade.worker.reports import Report
from blade.worker.tasks import run_job

logger = logging.getLogger("blade.jobs")


class Runner:
    """One for each process, as neither its connections nor its cache can be shared."""

    def __init__(self, configuration: Configuration, limits: Limits, pipe: int) -> None:
        self.database = Database(configuration.url)
        self._kept_posteriors, self._seconds = configuration.kept_posteriors, limits.max_job_seconds
        self._cache, self._pipe = CampaignCache.within(limits), pipe

    def attempt(self, claim: Claim) -> str | None:
        """Tells the supervisor how it goes. Returns what went wrong, if anything did."""
        progress = Progress(lambda stage, done: Report("stage", stage, done).send(self._pipe))
        with log_context(job_id=claim.job_id, campaign_id=claim.campaign_id):
            try:
                failure = run_job(
                    self.database, claim, self._kept_posteriors, self._seconds, progress, self._cache
                )
                ending = Report("finished", failure or "")
            except Unavailable as outage:
                ending = Report("outage", str(outage))
            except Exception as error:
                logger.exception("job raised an error")
                ending = Report("failed", f"it met an internal error ({type(error).__name__})")
        ending.send(self._pipe)
        return ending.text or None
