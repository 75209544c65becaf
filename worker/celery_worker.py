"""`blade worker`: a Celery worker (a node) for each queue, under one process that supervises their jobs."""

import gc
import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing, suppress
from queue import SimpleQueue
from typing import Any, NoReturn
from weakref import WeakValueDictionary

from threadpoolctl import threadpool_limits

from blade.store.configuration import Configuration
from blade.store.database import Database
from blade.store.documents.job import Queue
from blade.store.jobs import Claim
from blade.store.limits import Limits
from blade.worker import attempt  # noqa: F401  (loaded once, before the forks)
from blade.worker.broker import broker_queue
from blade.worker.celery_tasks import Node, attach, create_worker_app
from blade.worker.dispatcher import Dispatcher
from blade.worker.lifetime import die_with_parent
from blade.worker.pool import WorkerPool
from blade.worker.process import ONE_THREAD
from blade.worker.queues import set_priority
from blade.worker.reports import Report
from blade.worker.supervision import SHUTDOWN_GRACE_SECONDS, Supervisor
from blade.worker.sweeper import Sweeper
from blade.worker.warm_up import warm_up

logger = logging.getLogger("blade.jobs")

_EXIT_SECONDS = SHUTDOWN_GRACE_SECONDS + 4


class Nodes:
    """Forks nodes from a process that is warm and has no threads yet, and then supervises them."""

    def __init__(self, configuration: Configuration, limits: Limits, sizes: Mapping[Queue, int]) -> None:
        self._configuration, self._limits, self._sizes = configuration, limits, sizes
        self._reading_end, self._writing_end = os.pipe()
        self._pids: list[int] = []
        self._stopping = threading.Event()
        self._watches: list[threading.Thread] = []
        warm_up()
        if ONE_THREAD.keys().isdisjoint(os.environ):
            threadpool_limits(1)  # type: ignore[no-untyped-call]
        gc.freeze()

    def fork(self, app: Any) -> bool:
        """True in the new process, which is to start a Celery worker on `app`."""
        if pid := os.fork():
            self._pids.append(pid)
            return False
        die_with_parent()
        # Ctrl-C is the supervisor's to handle.
        os.setpgid(0, 0)
        os.close(self._reading_end)
        attach(app, Node(self._configuration, self._limits, self._writing_end))
        return True

    def supervise(self) -> int:
        """Until SIGTERM or SIGINT, or until a node ends. Returns the code to exit with."""
        os.close(self._writing_end)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self._stopping.set())
        settings = self._configuration, self._limits
        with closing(Database(self._configuration.url)) as database, ExitStack() as running:
            dispatcher = Dispatcher(database, self._configuration)
            standby = WorkerPool(
                database, *settings, self._sizes, needed=lambda: dispatcher.reachable is False
            )
            for part in (dispatcher, standby, Sweeper(database, *settings, standby.notify)):
                part.start()
                running.callback(part.stop)
            supervisor = Supervisor.of(database, *settings, self._sizes, self._stopping)
            threading.Thread(target=self._route_reports, args=[supervisor, dispatcher], daemon=True).start()
            logger.info("ready for jobs", extra={"processes": self._sizes})
            codes: list[int] = []
            while not (self._stopping.is_set() or (codes := self._reap())):
                time.sleep(0.1)
            if any(codes):
                logger.error("a Celery worker ended, so this one stops", extra={"exit_codes": codes})
            self._stop_nodes()
        return int(any(codes))

    def _route_reports(self, supervisor: Supervisor, dispatcher: Dispatcher) -> None:
        def watch(claimed: Report, reports: SimpleQueue[Report]) -> None:
            supervisor.watch(Claim(**claimed.claim or {}), claimed.pid, reports, claimed.started)
            dispatcher.notify()

        # A queue lasts as long as the watch that reads it.
        by_pid: WeakValueDictionary[int, SimpleQueue[Report]] = WeakValueDictionary()
        with os.fdopen(self._reading_end, "rb") as lines:
            for report in map(Report.parse, lines):
                if report.event == "claimed":
                    reports = by_pid[report.pid] = SimpleQueue[Report]()
                    thread = threading.Thread(target=watch, args=[report, reports], daemon=True)
                    thread.start()
                    self._watches = [*filter(threading.Thread.is_alive, self._watches), thread]
                elif (watched := by_pid.get(report.pid)) is not None:
                    watched.put(report)

    def _reap(self) -> list[int]:
        """The exit codes of the nodes that have ended since the last look."""
        ended = [outcome for pid in self._pids if (outcome := os.waitpid(pid, os.WNOHANG))[0]]
        self._pids = [pid for pid in self._pids if pid not in dict(ended)]
        return [os.waitstatus_to_exitcode(status) for _, status in ended]

    def _stop_nodes(self) -> None:
        self._stopping.set()
        deadline = time.monotonic() + _EXIT_SECONDS
        for pid in self._pids:
            os.kill(pid, signal.SIGTERM)
        while self._pids and time.monotonic() < deadline:
            time.sleep(0.05)
            self._reap()
        for pid in self._pids:
            with suppress(ProcessLookupError):
                os.killpg(pid, signal.SIGKILL)
        for watch in self._watches:
            watch.join(1)


def run_worker(configuration: Configuration, limits: Limits, sizes: Mapping[Queue, int]) -> int:
    """Returns the code to exit with."""
    nodes, name = Nodes(configuration, limits, sizes), f"{os.getpid()}@{socket.gethostname()}"
    app = create_worker_app(str(configuration.broker_url))
    app.conf.task_time_limit = limits.max_job_seconds
    for queue, size in sizes.items():
        if nodes.fork(app):
            _run_node(app, f"{queue}-{name}", queue, size)
    return nodes.supervise()


def _run_node(app: Any, name: str, queue: Queue, size: int) -> NoReturn:
    code = 1
    try:
        set_priority(queue)
        options = {"quiet": True, "without_gossip": True, "without_mingle": True}
        node = app.Worker(hostname=name, queues=[broker_queue(queue)], concurrency=size, **options)
        node.start()
        code = node.exitcode or 0
    except Exception:
        logger.exception("the Celery worker failed")
    finally:
        # The rest of the call stack is the supervisor's.
        os._exit(code)
