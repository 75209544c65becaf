"""One place for a job to run: it claims jobs, has its process compute them, and watches over that."""

import logging
import threading
import time
from contextlib import suppress

from blade.store import jobs
from blade.store.configuration import Configuration
from blade.store.database import Database
from blade.store.errors import Unavailable
from blade.store.limits import Limits
from blade.worker import recovery
from blade.worker.logs import log_context
from blade.worker.process import Died, JobProcess

logger = logging.getLogger("blade.jobs")

_TICK_SECONDS = 0.1
_SHUTDOWN_GRACE_SECONDS = 3.0


class Slot:
    """All of it runs on one thread, which on Linux its process can't outlive."""

    def __init__(
        self,
        kind: jobs.JobKind,
        database: Database,
        configuration: Configuration,
        limits: Limits,
        stopping: threading.Event,
    ) -> None:
        self.kind = kind
        self._database, self._configuration, self._limits = database, configuration, limits
        self._stopping = stopping
        self._process: JobProcess | None = None

    @property
    def warm(self) -> bool:
        return self._process is not None and self._process.alive

    def warm_up(self) -> None:
        """Starts a process and waits until it is ready. Raises `Died` if it doesn't get that far."""
        self.close()
        configuration = self._configuration
        process = self._process = JobProcess(
            {
                "kind": self.kind,
                "url": configuration.url,
                "job_seconds": self._limits.max_job_seconds,
                "configuration": configuration.model_dump(
                    include={"log_format", "log_level", "kept_posteriors"}
                ),
            }
        )
        while not self._stopping.is_set():
            with suppress(TimeoutError):
                process.answer(_TICK_SECONDS)
                logger.info("ready for jobs", extra={"kind": self.kind, "pid": process.pid})
                return

    def claim(self) -> jobs.Claim | None:
        return jobs.claim_next(self._database, self.kind, self._configuration.job_lease_seconds)

    def run(self, claim: jobs.Claim) -> None:
        with log_context(job_id=claim.job_id, campaign_id=claim.campaign_id):
            logger.debug("job started", extra={"kind": claim.kind, "attempts": claim.attempts})
            try:
                cause = self._supervise(claim)
            except Died as death:
                cause = str(death)
            except BaseException:
                self.close()
                raise
            if cause is not None:
                recovery.retry_or_fail(self._database, claim, cause, self._limits.max_job_attempts)

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process = None

    def _supervise(self, claim: jobs.Claim) -> str | None:
        """Returns why the job should be tried again, if it should."""
        assert self._process is not None
        self._process.send(vars(claim))
        started = renewed = running = time.monotonic()
        held = True
        while True:
            with suppress(TimeoutError):
                # A job that has just saved holds no claim either, and its answer is on its way.
                cause = self._process.answer(_TICK_SECONDS if held else 1.0)
                if cause is None:
                    seconds = round(time.monotonic() - started, 4)
                    logger.info("job finished", extra={"kind": claim.kind, "seconds": seconds})
                return cause
            now = time.monotonic()
            running = running if self._stopping.is_set() else now
            if not held:
                self.close()
                logger.warning("job stopped, as it was deleted or has gone to another worker")
                return None
            if now - started > self._limits.max_job_seconds:
                self.close()
                limit = f"at the limit of {self._limits.max_job_seconds:g} s"
                recovery.fail(self._database, claim, f"{limit}; ask for less, or raise BLADE_MAX_JOB_SECONDS")
                return None
            if now - running > _SHUTDOWN_GRACE_SECONDS:
                self.close()
                jobs.requeue(self._database, claim, error=None)
                logger.info("job handed back, as this worker is stopping")
                return None
            if now - renewed > self._configuration.job_lease_seconds / 5:
                renewed = now
                with suppress(Unavailable):
                    held = jobs.renew(self._database, claim, self._configuration.job_lease_seconds)
