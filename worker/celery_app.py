"""The application for Celery's own tools: `celery --app blade.worker.celery_app inspect active`."""

import os
from typing import Any

from celery import signals

from blade.store.configuration import Configuration
from blade.store.limits import Limits
from blade.worker.broker import QUEUES, broker_queue
from blade.worker.celery_tasks import create_worker_app

if not os.environ.get("BLADE_BROKER_URL"):
    raise SystemExit("Error: BLADE_BROKER_URL is not set; give it the service's redis:// address")
app = create_worker_app(os.environ["BLADE_BROKER_URL"])
app.conf.task_time_limit = Limits().max_job_seconds


def _supervise(sender: Any, **_: Any) -> None:
    """Under `celery worker`, the process that was started stays behind as its worker's supervisor."""
    from blade.migrations import check_schema
    from blade.store.database import Database
    from blade.worker.celery_worker import Nodes

    # Celery would log an exception from here, and go on to start a worker that can run no job.
    try:
        configuration = Configuration()
        database = Database(configuration.url)
        check_schema(database)
        database.close()
        taken = app.amqp.queues.consume_from
        sizes = {queue: sender.concurrency for queue in QUEUES if broker_queue(queue) in taken}
        nodes = Nodes(configuration, Limits(), sizes)
    except Exception as error:
        raise SystemExit(f"Error: {error}") from None
    if not nodes.fork(app):
        raise SystemExit(nodes.supervise())


def _use_our_logging(**_: Any) -> None:
    from blade.worker.logs import configure_logging

    configure_logging(Configuration())


signals.celeryd_init.connect(_use_our_logging)  # type: ignore[no-untyped-call]
signals.worker_init.connect(_supervise)  # type: ignore[no-untyped-call]
