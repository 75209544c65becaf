"""Updates and forecasts as Celery tasks, which claim, compute and save in the children of Celery's pool."""

import time
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast, get_args

from celery import signals
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown

from blade.store import jobs
from blade.store.configuration import Configuration
from blade.store.documents.job import JobKind, Queue
from blade.store.errors import Unavailable
from blade.store.limits import Limits
from blade.worker.broker import create_celery, task_name
from blade.worker.lifetime import prefer_for_oom_kill
from blade.worker.queues import RECYCLED_ABOVE_BYTES
from blade.worker.reports import Report

if TYPE_CHECKING:
    from blade.worker.attempt import Runner

_TASKS_PER_CHILD = 1000


class JobFailed(Exception):
    """For Celery's tools to show. The jobs table decides whether it is tried again."""


@dataclass
class Node:
    """What the tasks of a Celery worker need. Its children inherit this when they are forked."""

    configuration: Configuration
    limits: Limits
    pipe: int
    """To the supervisor."""

    @cached_property
    def runner(self) -> "Runner":
        """Only ever used in a child, so no connection crosses a fork."""
        # Celery's tools import this module too, and have no use for the numerics.
        from blade.worker.attempt import Runner

        return Runner(self.configuration, self.limits, self.pipe)

    def run(self, job_id: str, queue: Queue) -> str:
        started = time.monotonic()
        claim = jobs.claim_next(self.runner.database, queue, self.configuration.job_lease_seconds, job_id)
        if claim is None:
            return "skipped: the job is no longer waiting in this queue"
        Report("claimed", claim=vars(claim), started=started).send(self.pipe)
        if error := self.runner.attempt(claim):
            raise JobFailed(error)
        return "done"


class _PromptConsumer(Consumer):
    def ensure_connected(self, conn: Any) -> Any:
        # Celery's own pauses grow to 30 s, for which jobs would wait after Redis is back.
        return conn.ensure_connection(interval_start=0.5, interval_step=0, callback=maybe_shutdown)

    def register_with_event_loop(self, hub: Any) -> None:
        super().register_with_event_loop(hub)  # type: ignore[no-untyped-call]
        # Celery often looks for a killed child a moment before it can be reaped, and next looks after 5 s.
        hub.call_repeatedly(0.2, cast(Any, self.pool).maintain_pool)


def create_worker_app(broker_url: str) -> Any:
    """`attach` must follow before a worker starts."""
    app = create_celery(broker_url, socket_connect_timeout=2, socket_keepalive=True)
    app.conf.update(
        # A task is acknowledged as it starts. Redelivery would double running jobs, and count no attempts.
        task_acks_late=False,
        worker_prefetch_multiplier=1,
        worker_disable_prefetch=True,
        worker_max_tasks_per_child=_TASKS_PER_CHILD,
        worker_max_memory_per_child=RECYCLED_ABOVE_BYTES // 1024,
        worker_proc_alive_timeout=60,
        worker_send_task_events=True,
        worker_consumer=_PromptConsumer,
        worker_redirect_stdouts=False,
        worker_cancel_long_running_tasks_on_connection_loss=True,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
    )

    def run(job_id: str, campaign_id: str, queue: Queue) -> str:
        """`campaign_id` is for whoever watches Celery."""
        node: Node = app.node
        return node.run(job_id, queue)

    for kind in get_args(JobKind):
        app.task(name=task_name(kind), shared=False, throws=(JobFailed, Unavailable))(run)
    return app


def attach(app: Any, node: Node) -> None:
    app.node = node
    signals.worker_process_init.connect(_start_child)  # type: ignore[no-untyped-call]
    signals.setup_logging.connect(_keep_our_logging)  # type: ignore[no-untyped-call]


def _start_child(**_: Any) -> None:
    prefer_for_oom_kill()


def _keep_our_logging(**_: Any) -> None:
    """With a receiver for its signal, Celery leaves logging alone."""
