"""Connections and transactions, with the same guarantees on SQLite and PostgreSQL."""

import selectors
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url

from blade.store.errors import Unavailable

_LOCK_SECONDS = 30
_OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)
# A server that is gone, or cut off, must show as such within seconds.
_POSTGRESQL_OPTIONS = {
    "connect_timeout": "2",
    "keepalives_idle": "5",
    "keepalives_interval": "1",
    "keepalives_count": "3",
    "tcp_user_timeout": "8000",
    "application_name": "blade",
}


class Database:
    """Connects on first use. Safe to share among threads."""

    def __init__(self, url: str) -> None:
        parsed = make_url(url)
        self.is_sqlite = parsed.get_backend_name() == "sqlite"
        self.engine = _sqlite_engine(parsed) if self.is_sqlite else _postgresql_engine(parsed)
        # SQLite's own wait for its one write lock sleeps in steps of up to 100 ms; this one doesn't.
        self._turn: AbstractContextManager[Any] = threading.Lock() if self.is_sqlite else nullcontext()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Every query in the block sees the same snapshot."""
        with self._connection() as connection:
            connection.exec_driver_sql(
                "BEGIN" if self.is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
            )
            yield connection
            # A rollback would make psycopg forget its prepared statements.
            connection.commit()

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """All of the block is on disk when it ends, or none of it if it raises."""
        with self._turn, self._connection() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection
            connection.commit()

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _connection(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except exc.SQLAlchemyError as error:
            if type(error) is exc.DatabaseError and self.is_sqlite:
                raise Unavailable(
                    f"the database file can't be read ({error.orig}); restore a backup"
                ) from error
            if isinstance(error, _OUTAGES) or getattr(error, "connection_invalidated", False):
                raise Unavailable("the database is not available; try again shortly") from error
            raise


def _sqlite_engine(url: URL) -> Engine:
    engine = create_engine(
        url,
        connect_args={"timeout": _LOCK_SECONDS, "isolation_level": None},
        pool_size=10,
        max_overflow=-1,
        pool_use_lifo=True,
        hide_parameters=True,
    )

    @event.listens_for(engine, "do_connect")
    def make_folder(*_: object) -> None:
        Path(url.database or "").parent.mkdir(parents=True, exist_ok=True)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.execute("PRAGMA synchronous=FULL")
        connection.execute("PRAGMA fullfsync=ON")
        connection.execute("PRAGMA foreign_keys=ON")

    return engine


def _postgresql_engine(url: URL) -> Engine:
    engine = create_engine(
        url.set(drivername="postgresql+psycopg", query={**_POSTGRESQL_OPTIONS, **url.query}),
        pool_size=10,
        max_overflow=5,
        pool_timeout=5,
        pool_use_lifo=True,
        hide_parameters=True,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        # A frozen process must not hold a campaign for ever, and a commit must mean that it is on disk.
        connection.execute(
            f"SET lock_timeout = '{_LOCK_SECONDS}s'; SET idle_in_transaction_session_timeout = '120s'; "
            "SELECT set_config('synchronous_commit', 'on', false) "
            "WHERE current_setting('synchronous_commit') = 'off'"
        )
        connection.commit()

    @event.listens_for(engine, "checkout")
    def discard_if_closed(connection: Any, *_: object) -> None:
        # An idle connection has something to read only if the server hung up. A ping would cost a round trip.
        with getattr(selectors, "PollSelector", selectors.SelectSelector)() as selector:
            selector.register(connection.fileno(), selectors.EVENT_READ)
            if selector.select(0):
                raise exc.InvalidatePoolError

    return engine
