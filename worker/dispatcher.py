"""Sends Celery a task for each job that is due, and again if Redis loses it. The jobs table is the truth."""

import logging
import math
import threading
import time
from typing import Any

from blade.store import dispatch
from blade.store.configuration import Configuration
from blade.store.database import Database
from blade.store.documents.job import Queue
from blade.store.errors import Unavailable
from blade.worker.broker import IMPATIENT, broker_queue, create_celery, queue_lengths, task_name

logger = logging.getLogger("blade.jobs")

_RETRY_SECONDS = 0.5


class Dispatcher:
    """Works on a thread of its own, so that no request waits for Redis. Any number may run side by side."""

    def __init__(self, database: Database, configuration: Configuration) -> None:
        self._database, self._interval = database, configuration.sweep_seconds
        self._app = create_celery(str(configuration.broker_url), **IMPATIENT)
        self._producer: Any = None
        self._called, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._counted = -math.inf
        self.reachable: bool | None = None
        """Whether Redis answered the last time."""

    def start(self) -> None:
        self._thread.start()

    def notify(self, queue: Queue | None = None) -> None:
        """One look serves every queue."""
        self._called.set()

    def stop(self) -> None:
        self._stopping.set()
        self._called.set()
        self._thread.join(3)

    def _run(self) -> None:
        while not self._stopping.is_set():
            self._called.clear()
            if self._dispatch():
                self._called.wait(self._interval)
            else:
                self._stopping.wait(_RETRY_SECONDS)
        self._disconnect()

    def _dispatch(self) -> bool:
        try:
            if self._producer is None or time.monotonic() - self._counted >= self._interval:
                self._find_lost_messages()
            self._send(dispatch.take_unsent(self._database))
        except Unavailable as error:
            logger.debug("dispatch put off", extra={"cause": str(error)})
            return False
        except Exception as error:
            if self.reachable is not False:
                cause = {"cause": str(error)}
                logger.warning("Redis can't be reached; workers will poll for jobs", extra=cause)
            self.reachable = False
            self._disconnect()
            return False
        return True

    def _send(self, jobs: list[Any]) -> None:
        for sent, job in enumerate(jobs):
            try:
                self._app.send_task(
                    task_name(job.kind),
                    kwargs={"job_id": job.id, "campaign_id": job.campaign_id, "queue": job.queue},
                    queue=broker_queue(job.queue),
                    producer=self._producer,
                    ignore_result=True,
                )
            except Exception:
                dispatch.mark_unsent(self._database, [unsent.number for unsent in jobs[sent:]])
                raise

    def _find_lost_messages(self) -> None:
        if self._producer is None:
            self._producer = self._app.amqp.Producer(self._app.connection_for_write(), auto_declare=False)
        lengths = queue_lengths(self._producer.connection)
        if self.reachable is False:
            logger.info("Redis can be reached again")
        self.reachable = True
        lost = dispatch.lost_messages(self._database, lengths)
        dispatch.mark_unsent(self._database, lost)
        self._counted = time.monotonic()

    def _disconnect(self) -> None:
        if self._producer is not None:
            self._producer.connection.collect()
            self._producer = None
