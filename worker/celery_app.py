"""Jobs through Celery on Redis. The database says what there is to do; a message only wakes a worker."""

import logging
import os
import socket
import threading
from typing import Any

from celery import Celery
from celery.worker import state as worker_state

from blade.store.configuration import Configuration
from blade.store.database import Database
from blade.store.jobs import JobKind
from blade.store.limits import Limits

logger = logging.getLogger("blade.jobs")

_TASK = "blade.run_jobs"
_RETRY_SECONDS = 1.0
_LONGEST_HOLD_SECONDS = 5


def create_celery(broker_url: str, **transport_options: object) -> Any:
    app = Celery("blade", broker=broker_url, set_as_current=False)  # type: ignore[no-untyped-call]
    app.conf.update(
        task_default_queue="blade",
        task_ignore_result=True,
        task_publish_retry=False,
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        broker_transport_options=transport_options,
    )
    return app


class Publisher:
    """Sends from a thread of its own, so that no request waits for Redis."""

    def __init__(self, broker_url: str) -> None:
        self._app = create_celery(broker_url, max_retries=0, socket_timeout=1, socket_connect_timeout=1)
        self._changed = threading.Condition()
        self._unsent: list[JobKind] = []
        self._stopping = False
        self._thread = threading.Thread(target=self._send_all, daemon=True)
        self.reachable: bool | None = None
        """Whether the last message got through."""

    def start(self) -> None:
        self._thread.start()
        # This connects before the first request needs to, and wakes a worker for what a restart left queued.
        self.notify("update")

    def notify(self, kind: JobKind) -> None:
        with self._changed:
            if self.reachable is not False or kind not in self._unsent:
                self._unsent.append(kind)
            self._changed.notify()

    def stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify()
        self._thread.join(3)

    def _send_all(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._unsent or self._stopping)
                if self._stopping:
                    break
                kind = self._unsent.pop(0)
            if not self._send(kind):
                with self._changed:
                    self._unsent = list({kind, *self._unsent})
                    self._changed.wait_for(lambda: self._stopping, _RETRY_SECONDS)
        self._app.close()

    def _send(self, kind: JobKind) -> bool:
        try:
            self._app.send_task(_TASK, [kind], ignore_result=True)
        except Exception as error:
            if self.reachable is not False:
                logger.warning(
                    "Redis can't be reached; workers will poll for jobs", extra={"cause": str(error)}
                )
            self.reachable = False
        else:
            if self.reachable is False:
                logger.info("Redis can be reached again")
            self.reachable = True
        return self.reachable


def run_worker(configuration: Configuration, concurrency: int) -> None:
    """Runs until SIGTERM or SIGINT."""
    from celery.signals import setup_logging

    from blade.worker.pool import WorkerPool

    assert configuration.broker_url is not None
    app = create_celery(configuration.broker_url, socket_connect_timeout=2, socket_keepalive=True)
    database = Database(configuration.url)
    pool = WorkerPool(database, configuration, Limits(), concurrency)
    publisher = Publisher(configuration.broker_url)

    def run_jobs(kind: JobKind) -> None:
        answered = pool.notify(kind)
        if kind != "update":
            return
        if not answered:
            publisher.notify(kind)
        # Until this task returns the worker takes no message, so the next goes to one that is free.
        for _ in range(10 * _LONGEST_HOLD_SECONDS):
            if worker_state.should_stop is not None or pool.wait_for_free_slot(kind, 0.1):
                return

    def keep_our_logging(**_: Any) -> None:
        """With a receiver for its signal, Celery leaves logging alone."""

    app.task(name=_TASK)(run_jobs)
    setup_logging.connect(keep_our_logging)  # type: ignore[no-untyped-call]
    pool.start()
    publisher.start()
    try:
        app.Worker(
            hostname=f"blade-{os.getpid()}@{socket.gethostname()}",
            pool_cls="solo",
            concurrency=1,
            quiet=True,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        ).start()
    finally:
        pool.stop()
        publisher.stop()
        database.close()
