"""What is particular to PostgreSQL: its settings, its errors, and noticing that either side has frozen."""

import logging
import selectors
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event, exc, text

from blade.store.errors import DISK_FULL, NOT_AVAILABLE, READ_ONLY, Unavailable

logger = logging.getLogger("blade.store")

# A process that holds locks and sends nothing for this long is taken for frozen.
STALLED_SECONDS = 10.0
LOCK_NOT_AVAILABLE, INSUFFICIENT_PRIVILEGE = "55P03", "42501"

# A server that is gone, or cut off, must show as such within seconds.
_OPTIONS = {
    "connect_timeout": "2",
    "keepalives_idle": "5",
    "keepalives_interval": "1",
    "keepalives_count": "3",
    "tcp_user_timeout": "8000",
    "application_name": "blade",
    "client_encoding": "utf8",
}
# Behind a pooler each transaction may run in another session, so it brings its own settings.
_BEGIN_READ = "BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY"
_BEGIN_WRITE = (
    "BEGIN; SELECT set_config('synchronous_commit', 'on', true) "
    "WHERE current_setting('synchronous_commit') = 'off'"
)
_TIMEOUTS = "; SET LOCAL lock_timeout = '5s'; SET LOCAL idle_in_transaction_session_timeout = '120s'"
# The idle timeout misses a client that froze in the middle of a pipeline or of reading a result.
_END_STALLED = text(
    "SELECT pid, pg_terminate_backend(pid) FROM pg_stat_activity "
    "WHERE datname = current_database() AND usename = session_user "
    "AND application_name = current_setting('application_name') "
    "AND backend_xid IS NOT NULL AND wait_event_type = 'Client' "
    "AND state_change < clock_timestamp() - make_interval(secs => :seconds)"
)
# A row can fit in a page that has room, but a new table needs a new page.
_TRY_WRITING = """DO $$ BEGIN
    UPDATE campaigns SET pulse = pulse WHERE false;
    IF has_database_privilege(current_database(), 'TEMPORARY') THEN
        CREATE TEMPORARY TABLE blade_write_check ON COMMIT DROP AS SELECT 1;
    END IF;
END $$"""
_BY_SQLSTATE = {
    "53100": DISK_FULL,
    "25006": READ_ONLY,
    INSUFFICIENT_PRIVILEGE: "the database user lacks a right; "
    "let it own the database, or grant it CREATE on the schema and all rights on the tables",
}
_PROGRAM_LIMIT_EXCEEDED = "54"


class PostgreSQL:
    def __init__(self, url: URL, **options: Any) -> None:
        self.engine = create_engine(
            url.set(drivername="postgresql+psycopg", query={**_OPTIONS, **url.query}),
            pool_size=10,
            max_overflow=5,
            pool_timeout=5,
            pool_use_lifo=True,
            **options,
        )
        event.listen(self.engine, "do_connect", _connect)
        event.listen(self.engine, "checkout", _discard_if_closed)

    def begin(self, connection: Connection, writing: bool, slow: bool) -> None:
        driver: Any = connection.connection.driver_connection
        driver.may_be_slow = slow
        connection.exec_driver_sql((_BEGIN_WRITE if writing else _BEGIN_READ) + ("" if slow else _TIMEOUTS))

    def turn_to_write(self) -> AbstractContextManager[None]:
        return nullcontext()

    def try_writing(self, connection: Connection) -> None:
        connection.exec_driver_sql(_TRY_WRITING)

    def end_stalled_writers(self, connection: Connection) -> None:
        for pid, _ in connection.execute(_END_STALLED, {"seconds": STALLED_SECONDS}):
            logger.warning("ended the transaction of a process that has frozen", extra={"backend_pid": pid})

    def outage(self, error: exc.SQLAlchemyError) -> Unavailable | None:
        state = sqlstate(error)
        if state in _BY_SQLSTATE:
            return Unavailable(_BY_SQLSTATE[state])
        lost = getattr(error, "connection_invalidated", False)
        if lost or isinstance(error, exc.OperationalError | exc.InterfaceError | exc.TimeoutError):
            # Trying again would not cure a value that is too large.
            return None if state.startswith(_PROGRAM_LIMIT_EXCEEDED) else Unavailable(NOT_AVAILABLE)
        return None


def sqlstate(error: BaseException | None) -> str:
    return getattr(getattr(error, "orig", None), "sqlstate", None) or ""


def _connect(_dialect: object, _record: object, arguments: Any, options: dict[str, Any]) -> Any:
    # The embedded service has no use for the driver, which takes a while to import.
    from blade.store.postgresql_connection import connect

    return connect(*arguments, **options)


def _discard_if_closed(connection: Any, *_: object) -> None:
    # An idle connection has something to read only if the server hung up. A ping would cost a round trip.
    with getattr(selectors, "PollSelector", selectors.SelectSelector)() as selector:
        selector.register(connection.fileno(), selectors.EVENT_READ)
        if selector.select(0):
            raise exc.InvalidatePoolError
