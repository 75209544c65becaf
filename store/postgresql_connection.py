"""A psycopg connection that gives up on a frozen server, and knows whether it goes through a pooler."""

import time
from collections.abc import Generator
from typing import Any

import psycopg

# A frozen server's kernel still answers TCP keepalives, so only its silence gives it away.
SILENCE_SECONDS = 10.0
_RUNS_BEFORE_PREPARING = 5


class Connection(psycopg.Connection[Any]):
    may_be_slow = False
    pooled = False

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        """All of psycopg's exchanges with the server pass through here."""
        try:
            return super().wait(gen if self.may_be_slow else _unless_silent(gen), *arguments, **options)
        except TimeoutError:
            self.pgconn.finish()
            raise psycopg.OperationalError(f"the server was silent for {SILENCE_SECONDS:g} s") from None


def connect(*arguments: Any, **options: Any) -> Connection:
    """`Database` begins each transaction itself, which saves a round trip."""
    connection = Connection.connect(*arguments, **options, autocommit=True, prepare_threshold=None)
    # A pooler greets its clients with a made-up process id, and may not keep their prepared statements.
    own_pid = connection.execute("SELECT pg_backend_pid()").fetchone()
    connection.pooled = own_pid != (connection.info.backend_pid,)
    if not connection.pooled:
        connection.prepare_threshold = _RUNS_BEFORE_PREPARING
    return connection


def _unless_silent(exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
    """An exchange yields what it waits for, and is sent what is ready: nothing, at each idle interval."""
    heard = time.monotonic()
    try:
        awaited = next(exchange)
        while True:
            if ready := (yield awaited):
                heard = time.monotonic()
            elif time.monotonic() - heard > SILENCE_SECONDS:
                raise TimeoutError
            awaited = exchange.send(ready)
    except StopIteration as end:
        return end.value
