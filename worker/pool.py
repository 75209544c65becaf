"""The local pool, which runs the embedded service's jobs, and a Celery worker's while Redis is away."""

import logging
import threading
import time
from collections.abc import Callable, Mapping

from blade.store import jobs
from blade.store.configuration import Configuration
from blade.store.database import Database
from blade.store.documents.job import Queue
from blade.store.errors import Unavailable
from blade.store.limits import Limits
from blade.worker.slot import FailedToStart, Slot
from blade.worker.supervision import Supervisor

logger = logging.getLogger("blade.jobs")

_PAUSE_AFTER_FAULT_SECONDS = 1.0
_STOP_SECONDS = 8.0


class _Lane:
    """Where the free slots of one queue wait to be called. A call with none free is kept for the next."""

    def __init__(self, stopping: threading.Event) -> None:
        self._changed, self._stopping = threading.Condition(), stopping
        self._resting: list[Slot] = []
        self._missed = False

    def call(self) -> None:
        """It goes to the slot that worked last, whose process is the likeliest to have the campaign."""
        with self._changed:
            if self._resting:
                self._resting.remove(max(self._resting, key=lambda slot: slot.worked_at))
            else:
                self._missed = True
            self._changed.notify_all()

    def rest(self, slot: Slot) -> None:
        with self._changed:
            if self._missed:
                self._missed = False
                return
            self._resting.append(slot)
            self._changed.wait_for(lambda: slot not in self._resting or self._stopping.is_set())


class WorkerPool:
    def __init__(
        self,
        database: Database,
        configuration: Configuration,
        limits: Limits,
        sizes: Mapping[Queue, int],
        needed: Callable[[], bool] | None = None,
        finished: Callable[[], None] = lambda: None,
    ) -> None:
        """With `needed` it is a standby, which has processes and takes jobs only while that says so.

        `finished` is called after each job.
        """
        self._database, self._needed, self._finished = database, needed, finished
        self._stopping = threading.Event()
        self._lanes = {queue: _Lane(self._stopping) for queue in sizes}
        # One at a time: the first process is ready sooner, and only it compiles.
        self._warming = threading.Lock()
        supervisor = Supervisor.of(database, configuration, limits, sizes, self._stopping)
        slots = [Slot(queue, supervisor) for queue, size in sizes.items() for _ in range(size)]
        self._threads = [threading.Thread(target=self._work, args=[slot], daemon=True) for slot in slots]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def notify(self, queue: Queue | None = None) -> None:
        """Has a free slot look for a job, by default in each queue."""
        for own, lane in self._lanes.items():
            if queue in (None, own):
                lane.call()

    def stop(self) -> None:
        """Running jobs get a few seconds to finish, and are then handed back."""
        self._stopping.set()
        self.notify()
        deadline = time.monotonic() + _STOP_SECONDS
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))

    def _work(self, slot: Slot) -> None:
        while not self._stopping.is_set():
            try:
                if not self._step(slot):
                    self._lanes[slot.queue].rest(slot)
                continue
            except (Unavailable, FailedToStart) as error:
                logger.warning("worker paused", extra={"cause": str(error)})
            except Exception:
                logger.exception("worker paused")
                slot.close()
            self._stopping.wait(_PAUSE_AFTER_FAULT_SECONDS)
        slot.close()

    def _step(self, slot: Slot) -> bool:
        """Whether there was anything to do."""
        if self._needed is not None and not self._needed():
            slot.close()
            return False
        if not (jobs.has_queued(self._database, slot.queue) if slot.warm else self._needs_process(slot)):
            return False
        lane = self._lanes[slot.queue]
        if slot.warm:
            if (claim := slot.start_next()) is None:
                return False
            # There may be more jobs than one.
            lane.call()
            slot.supervise(claim, self._finished)
            return True
        # Another slot may be warm already.
        lane.call()
        with self._warming:
            if self._needs_process(slot) and not self._stopping.is_set():
                slot.warm_up()
        return True

    def _needs_process(self, slot: Slot) -> bool:
        # Many services never forecast or fit at length, so those processes start on first use.
        always = slot.queue == "updates" and self._needed is None
        return always or jobs.has_queued(self._database, slot.queue)
