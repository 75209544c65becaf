"""Watching a job from outside its process, where compiled code can neither silence nor outrun the watch."""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Self

from blade.store import jobs
from blade.store.configuration import Configuration
from blade.store.database import Database
from blade.store.documents.job import Queue
from blade.store.errors import Unavailable
from blade.store.limits import Limits
from blade.worker import recovery
from blade.worker.logs import log_context
from blade.worker.reports import Report
from blade.worker.usage import ProcessUsage, memory_limit

logger = logging.getLogger("blade.jobs")

SHUTDOWN_GRACE_SECONDS = 3.0
_TICK_SECONDS = 0.1
_STAGE_SECONDS = 0.3
_LAST_WORD_SECONDS = 0.3
_OUTAGE_PAUSE_SECONDS = 5.0
# Celery enforces the time limit too, but forgets it when it loses Redis. This gives it the first turn.
_TIME_LIMIT_SLACK_SECONDS = 0.5

# What to record about an attempt that has ended.
_Verdict = Callable[[], object]


@dataclass(frozen=True)
class Supervisor:
    database: Database
    configuration: Configuration
    limits: Limits
    stopping: threading.Event
    spare_processes: threading.Semaphore
    """How many updates that turn out long may stay where they are. One process is kept for short ones."""

    @classmethod
    def of(
        cls,
        database: Database,
        configuration: Configuration,
        limits: Limits,
        sizes: Mapping[Queue, int],
        stopping: threading.Event,
    ) -> Self:
        return cls(
            database, configuration, limits, stopping, threading.Semaphore(sizes.get("updates", 1) - 1)
        )

    def watch(self, claim: jobs.Claim, pid: int, reports: SimpleQueue[Report], started: float) -> bool:
        """Until the attempt has ended and that is on record. Returns whether the process was spared."""
        with log_context(job_id=claim.job_id, campaign_id=claim.campaign_id):
            logger.debug("job started", extra={"queue": claim.queue, "attempts": claim.attempts, "pid": pid})
            watch = _Watch(self, claim, ProcessUsage(pid), reports, started)
            try:
                verdict = watch.run()
            except BaseException:
                watch.process.kill()
                raise
            finally:
                if watch.holds_spare:
                    self.spare_processes.release()
            self._record(verdict)
        return not watch.process.killed

    def _record(self, verdict: _Verdict) -> None:
        while True:
            with suppress(Unavailable):
                verdict()
                return
            if self.stopping.wait(_STAGE_SECONDS):
                return


@dataclass
class _Watch:
    supervisor: Supervisor
    claim: jobs.Claim
    process: ProcessUsage
    reports: SimpleQueue[Report]
    started: float
    holds_spare: bool = False

    def __post_init__(self) -> None:
        self._stage = self._shown = Report("stage")
        self._renewed = self._running = self._wanted = time.monotonic()
        self._held = True

    def run(self) -> _Verdict:
        while True:
            self.process.sample()
            over = not (self.process.alive and self._held)
            # A job that has just saved holds no claim, its process may be recycled, and its report is due.
            if ending := self._listen(_LAST_WORD_SECONDS if over else _TICK_SECONDS):
                return self._judge(ending)
            if not self.process.alive:
                return self._judge(Report("failed", "its process was killed or crashed"))
            if verdict := self._reason_to_stop():
                self.process.kill()
                return verdict
            self._renew()

    def _listen(self, seconds: float) -> Report | None:
        deadline = time.monotonic() + seconds
        with suppress(Empty):
            while (
                report := self.reports.get(timeout=max(0.0, deadline - time.monotonic()))
            ).event == "stage":
                self._stage = report
            return report
        return None

    def _judge(self, ending: Report) -> _Verdict:
        seconds = time.monotonic() - self.started
        if ending.event == "finished":
            return lambda: logger.info(
                "job finished", extra={"kind": self.claim.kind, "seconds": round(seconds, 4)}
            )
        if ending.event == "outage":
            return self._hand_back(ending.text, delay=_OUTAGE_PAUSE_SECONDS)
        if seconds > self.supervisor.limits.max_job_seconds - _TICK_SECONDS:
            return self._out_of_time()
        if self.supervisor.stopping.is_set():
            return self._hand_back("its worker was stopped")
        return self._retry(ending.text)

    def _reason_to_stop(self) -> _Verdict | None:
        now, supervisor, process = time.monotonic(), self.supervisor, self.process
        self._running = self._running if process.frozen else now
        self._wanted = self._wanted if supervisor.stopping.is_set() else now
        if not self._held:
            return lambda: logger.warning("job stopped, as it was deleted or has gone to another worker")
        if now - self.started > supervisor.limits.max_job_seconds + _TIME_LIMIT_SLACK_SECONDS:
            return self._out_of_time()
        if process.memory > (most := memory_limit(supervisor.limits)):
            return self._fail(
                f"at the memory limit of {most / 2**20:,.0f} MiB; "
                "use less data or a smaller library, or raise BLADE_MAX_JOB_MEMORY_BYTES"
            )
        if now - self._wanted > SHUTDOWN_GRACE_SECONDS:
            return self._hand_back("its worker was stopped")
        if now - self._running > supervisor.configuration.job_lease_seconds:
            return self._retry("its process froze")
        if self.claim.queue == "updates" and process.cpu_seconds > jobs.LONG_SECONDS and not self.holds_spare:
            self.holds_spare = supervisor.spare_processes.acquire(blocking=False)
            if not self.holds_spare:
                return self._hand_back("it turned out to be a long one", "long")
        return None

    def _renew(self) -> None:
        lease = self.supervisor.configuration.job_lease_seconds
        interval = lease / 5 if self._stage is self._shown else min(lease / 5, _STAGE_SECONDS)
        # A frozen process may hold SQLite's lock, and then the watch must not wait for that.
        if time.monotonic() - self._renewed > interval and not self.process.frozen:
            self._renewed, stage = time.monotonic(), self._stage
            with suppress(Unavailable):
                database = self.supervisor.database
                self._held = jobs.renew(database, self.claim, lease, stage.text or None, stage.progress)
                self._shown = stage

    def _out_of_time(self) -> _Verdict:
        seconds = self.supervisor.limits.max_job_seconds
        return self._fail(f"at the limit of {seconds:g} s; ask for less, or raise BLADE_MAX_JOB_SECONDS")

    def _fail(self, cause: str) -> _Verdict:
        return lambda: recovery.fail(self.supervisor.database, self.claim, cause)

    def _retry(self, cause: str) -> _Verdict:
        most = self.supervisor.limits.max_job_attempts
        return lambda: recovery.retry_or_fail(self.supervisor.database, self.claim, cause, most)

    def _hand_back(self, reason: str, queue: Queue | None = None, delay: float = 0.0) -> _Verdict:
        return lambda: recovery.hand_back(self.supervisor.database, self.claim, reason, queue, delay)
