"""The slots of one worker, and its sweeper. `blade serve` wakes them directly, or else Celery does."""

import logging
import threading
import time
from typing import get_args

from blade.store import jobs
from blade.store.configuration import Configuration
from blade.store.database import Database
from blade.store.errors import Unavailable
from blade.store.limits import Limits
from blade.worker import recovery
from blade.worker.process import Died
from blade.worker.slot import Slot

logger = logging.getLogger("blade.jobs")

_PAUSE_AFTER_FAULT_SECONDS = 1.0
_TIDY_SECONDS = 300.0
_STOP_SECONDS = 8.0


class _Lane:
    """The slots for one kind of job. Forecasts have their own, so that they never hold up an update."""

    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.idle = 0
        self.calls = 0

    def call(self) -> bool:
        """Whether a slot was free to answer."""
        with self.changed:
            free = self.idle > self.calls
            # With none free the call is kept, for a slot that has just found nothing to do.
            self.calls = min(self.calls + 1, max(self.idle, 1))
            self.changed.notify_all()
            return free

    def rest(self, stopping: threading.Event) -> None:
        with self.changed:
            self.idle += 1
            self.changed.notify_all()
            self.changed.wait_for(lambda: self.calls or stopping.is_set())
            self.idle, self.calls = self.idle - 1, max(self.calls - 1, 0)


class WorkerPool:
    def __init__(self, database: Database, configuration: Configuration, limits: Limits, size: int) -> None:
        self._database, self._configuration, self._limits = database, configuration, limits
        self._stopping = threading.Event()
        self._lanes: dict[jobs.JobKind, _Lane] = {kind: _Lane() for kind in get_args(jobs.JobKind)}
        # One at a time: the first process is ready sooner, and only it compiles.
        self._warming = threading.Lock()
        kinds: list[jobs.JobKind] = ["update" for _ in range(size)]
        kinds += ["forecast" for _ in range(max(1, size // 2))]
        slots = [Slot(kind, database, configuration, limits, self._stopping) for kind in kinds]
        self._threads = [threading.Thread(target=self._work, args=[slot], daemon=True) for slot in slots]
        self._threads.append(threading.Thread(target=self._sweep, daemon=True))

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def notify(self, kind: jobs.JobKind) -> bool:
        """Whether a slot was free to look for the job at once."""
        return self._lanes[kind].call()

    def wait_for_free_slot(self, kind: jobs.JobKind, seconds: float) -> bool:
        lane = self._lanes[kind]
        with lane.changed:
            return lane.changed.wait_for(lambda: lane.idle > lane.calls, seconds)

    def stop(self) -> None:
        """Running jobs get a few seconds to finish, and are then handed back."""
        self._stopping.set()
        for lane in self._lanes.values():
            lane.call()
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))

    def _work(self, slot: Slot) -> None:
        while not self._stopping.is_set():
            try:
                self._step(slot)
                continue
            except (Unavailable, Died) as error:
                logger.warning("worker paused", extra={"cause": str(error)})
            except Exception:
                logger.exception("worker paused")
            self._stopping.wait(_PAUSE_AFTER_FAULT_SECONDS)
        slot.close()

    def _step(self, slot: Slot) -> None:
        lane = self._lanes[slot.kind]
        if slot.warm:
            if claim := slot.claim():
                slot.run(claim)
                return
        # Many services never forecast, so that process starts only when it is needed.
        elif slot.kind == "update" or jobs.has_queued(self._database, slot.kind):
            with self._warming:
                if not self._stopping.is_set():
                    slot.warm_up()
            return
        lane.rest(self._stopping)

    def _sweep(self) -> None:
        tidied = time.monotonic()
        while not self._stopping.wait(self._configuration.sweep_seconds):
            try:
                recovery.sweep(self._database, self._limits.max_job_attempts)
                for kind, lane in self._lanes.items():
                    if jobs.has_queued(self._database, kind):
                        for _ in range(lane.idle):
                            lane.call()
                if time.monotonic() - tidied > _TIDY_SECONDS:
                    tidied = time.monotonic()
                    jobs.forget_finished(self._database)
            except Unavailable:
                logger.debug("sweep put off, as the database is not available")
            except Exception:
                logger.exception("sweep failed")
