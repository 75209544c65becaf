"""Connections and transactions, with the same guarantees on SQLite and PostgreSQL."""

from collections.abc import Iterator
from contextlib import contextmanager

from pydantic_core import from_json, to_json
from sqlalchemy import Connection, exc, make_url

from blade.store.postgresql import PostgreSQL
from blade.store.sqlite import SQLite


def _json_text(document: object) -> str:
    """Many times as fast as the standard library, where there are many numbers."""
    return to_json(document).decode()


class Database:
    """Connects on first use. Safe to share among threads, but a forked process needs its own.

    Whatever keeps the database from answering or writing is raised as `Unavailable`. A transaction that
    is `slow` may take any time over one statement, where another would take the server for frozen.
    """

    def __init__(self, url: str) -> None:
        parsed = make_url(url)
        self.is_sqlite = parsed.get_backend_name() == "sqlite"
        self._backend = (SQLite if self.is_sqlite else PostgreSQL)(
            parsed, hide_parameters=True, json_serializer=_json_text, json_deserializer=from_json
        )
        self.engine = self._backend.engine

    @contextmanager
    def read(self, slow: bool = False) -> Iterator[Connection]:
        """Every query in the block sees the same snapshot."""
        with self._connection() as connection:
            self._backend.begin(connection, writing=False, slow=slow)
            yield connection
            # A rollback would make psycopg forget its prepared statements.
            connection.commit()

    @contextmanager
    def write(self, slow: bool = False) -> Iterator[Connection]:
        """All of the block is on disk when it ends, or none of it if it raises."""
        with self._backend.turn_to_write(), self._connection() as connection:
            self._backend.begin(connection, writing=True, slow=slow)
            yield connection
            connection.commit()

    def check_writable(self) -> None:
        """Makes a real write, which a full disk or a read-only database refuses, and changes no data."""
        with self.write() as connection:
            self._backend.try_writing(connection)

    def end_stalled_writers(self) -> None:
        """Frees the locks that frozen processes hold on PostgreSQL."""
        if isinstance(self._backend, PostgreSQL):
            with self.read() as connection:
                self._backend.end_stalled_writers(connection)

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _connection(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except exc.SQLAlchemyError as error:
            if outage := self._backend.outage(error):
                raise outage from error
            raise
