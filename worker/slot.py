"""One place in the local pool: it claims jobs, and has a warm process of its own compute them."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from queue import Empty

from blade.store import jobs
from blade.store.documents.job import Queue
from blade.worker.process import JobProcess
from blade.worker.queues import RECYCLED_ABOVE_BYTES
from blade.worker.supervision import Supervisor
from blade.worker.usage import ProcessUsage

logger = logging.getLogger("blade.jobs")


class FailedToStart(Exception):
    """The process ended before it was ready."""


class Slot:
    """All of it runs on one thread, which on Linux its process can't outlive."""

    def __init__(self, queue: Queue, supervisor: Supervisor) -> None:
        self.queue, self._supervisor = queue, supervisor
        self._process: JobProcess | None = None
        self.worked_at = -math.inf
        """When its process last began a job, by `time.monotonic`."""

    @property
    def warm(self) -> bool:
        return self._process is not None and self._process.alive

    def warm_up(self) -> None:
        """Starts a process and waits until it is ready."""
        self.close()
        configuration = self._supervisor.configuration
        shared = configuration.model_dump(include={"log_format", "log_level", "kept_posteriors"})
        process = self._process = JobProcess(
            {
                "queue": self.queue,
                "configuration": {**shared, "database_url": configuration.url},
                "limits": self._supervisor.limits.model_dump(),
            }
        )
        while not self._supervisor.stopping.is_set():
            with suppress(Empty):
                if (report := process.reports.get(timeout=0.1)).event != "ready":
                    raise FailedToStart(report.text)
                logger.info("ready for jobs", extra={"queue": self.queue, "pid": process.pid})
                self.worked_at = 0.0
                return

    def start_next(self) -> jobs.Claim | None:
        supervisor, process = self._supervisor, self._process
        assert process is not None
        claim = jobs.claim_next(supervisor.database, self.queue, supervisor.configuration.job_lease_seconds)
        if claim is not None:
            process.send(vars(claim))
            self.worked_at = time.monotonic()
        return claim

    def supervise(self, claim: jobs.Claim, finished: Callable[[], None]) -> None:
        """Until the job has ended, and its process is replaced if it must be."""
        process = self._process
        assert process is not None
        spared = self._supervisor.watch(claim, process.pid, process.reports, self.worked_at)
        finished()
        usage = ProcessUsage(process.pid)
        usage.sample()
        if not spared or usage.memory > RECYCLED_ABOVE_BYTES:
            self.close()

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process, self.worked_at = None, -math.inf
