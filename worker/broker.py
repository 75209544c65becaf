"""Celery's settings and its connection to Redis, the same for those who send jobs and those who run them."""

import ssl
from typing import Any, get_args
from urllib.parse import parse_qsl, urlencode, urlsplit

from celery import Celery
from redis import BusyLoadingError

from blade.store.documents.job import Queue

QUEUES: tuple[Queue, ...] = get_args(Queue)
# For senders and checks. Without them, a frozen Redis would block for good.
IMPATIENT = {"max_retries": 0, "socket_timeout": 1, "socket_connect_timeout": 1}


def broker_queue(queue: str) -> str:
    return f"blade.{queue}"


def task_name(kind: str) -> str:
    return f"blade.{kind}"


def create_celery(broker_url: str, **transport_options: object) -> Any:
    url = _verifying(broker_url)
    app = Celery("blade", broker=url, set_as_current=False)  # type: ignore[no-untyped-call]
    app.conf.update(
        # These take precedence over a CELERY_BROKER_URL that is meant for another program.
        broker_read_url=url,
        broker_write_url=url,
        broker_transport_options=transport_options,
        task_queues={name: {"routing_key": name} for name in map(broker_queue, QUEUES)},
        task_default_queue=broker_queue("updates"),
        task_ignore_result=True,
        task_publish_retry=False,
        task_send_sent_event=True,
    )
    return app


def queue_lengths(connection: Any) -> dict[str, int]:
    """How many messages wait in each queue."""
    channel = connection.default_channel
    return {queue: channel.queue_declare(broker_queue(queue)).message_count for queue in QUEUES}


def try_broker(broker_url: str) -> None:
    """Does what a worker must: connects through Celery, reads the queues, and publishes on its channels."""
    with create_celery(broker_url, **IMPATIENT) as app, app.connection_for_write() as connection:
        queue_lengths(connection)
        app.events.Dispatcher(connection, buffer_while_offline=False).send("blade-check")


def is_outage(error: BaseException | None) -> bool:
    """Whether Redis is only away for now. A refused password, certificate or option would not pass."""
    while error is not None:
        if isinstance(error, ssl.SSLError):
            return False
        if isinstance(error, OSError | BusyLoadingError):
            return True
        error = error.__cause__ or error.__context__
    return False


def _verifying(url: str) -> str:
    """Kombu checks no certificate unless it is told to. The URL's own `ssl_*` options take precedence."""
    parts = urlsplit(url)
    if parts.scheme != "rediss":
        return url
    options = {"ssl_cert_reqs": "required", **dict(parse_qsl(parts.query))}
    unchecked = options["ssl_cert_reqs"] in ("none", "CERT_NONE")
    options.setdefault("ssl_check_hostname", "false" if unchecked else "true")
    return parts._replace(query=urlencode(options)).geturl()
