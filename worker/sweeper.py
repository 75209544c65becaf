"""A worker's regular round: it takes back what silent processes hold, and looks for waiting jobs."""

import logging
import math
import threading
import time
from collections.abc import Callable

from blade.store import jobs
from blade.store.configuration import Configuration
from blade.store.database import Database
from blade.store.errors import Unavailable
from blade.store.limits import Limits
from blade.worker import recovery

logger = logging.getLogger("blade.jobs")

_TIDY_SECONDS = 300.0


class Sweeper:
    def __init__(
        self, database: Database, configuration: Configuration, limits: Limits, wake: Callable[[], None]
    ) -> None:
        self._database, self._configuration, self._limits, self._wake = database, configuration, limits, wake
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._tidied, self._failed = time.monotonic(), -math.inf

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(3)

    def sweep(self) -> None:
        try:
            self._database.end_stalled_writers()
            # Nobody could renew a lease during an outage, so workers get time to do that after it.
            if time.monotonic() - self._failed < self._configuration.job_lease_seconds / 2:
                self._database.check_writable()
            else:
                recovery.sweep(self._database, self._limits.max_job_attempts)
            if time.monotonic() - self._tidied > _TIDY_SECONDS:
                self._tidied = time.monotonic()
                jobs.forget_finished(self._database)
        except Unavailable as error:
            self._failed = time.monotonic()
            logger.debug("sweep put off", extra={"cause": str(error)})

    def _run(self) -> None:
        while not self._stopping.wait(self._configuration.sweep_seconds):
            try:
                self.sweep()
            except Exception:
                logger.exception("sweep failed")
            self._wake()
