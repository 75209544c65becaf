"""What is particular to SQLite: its settings, its one writer at a time, and its errors."""

import errno
import shutil
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event, exc

from blade.store.errors import DISK_FULL, NOT_AVAILABLE, READ_ONLY, Unavailable
from blade.store.file_lock import locked

_LOCK_SECONDS = 30
_LEAST_FREE_BYTES = 2**20


class SQLite:
    def __init__(self, url: URL, **options: Any) -> None:
        self._folder, self._lock_file = Path(url.database or "").parent, f"{url.database}-lock"
        self._threads_turn = threading.Lock()
        self.engine = create_engine(
            url,
            connect_args={"timeout": _LOCK_SECONDS, "isolation_level": None},
            pool_size=10,
            max_overflow=-1,
            pool_use_lifo=True,
            **options,
        )
        event.listen(self.engine, "do_connect", self._make_folder)
        event.listen(self.engine, "connect", _configure)

    def begin(self, connection: Connection, writing: bool, slow: bool) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")

    @contextmanager
    def turn_to_write(self) -> Iterator[None]:
        """Excludes every other writer, in any process, until the commit and its checkpoint are over.

        SQLite's own lock ends before the checkpoint. Before 3.51.3, a commit that resets the log while
        another connection starts a checkpoint can lose data: see "The WAL-Reset Bug" in sqlite.org/wal.html.
        """
        with ExitStack() as held:
            # Threads queue here, where they are woken at once and don't have to poll.
            if not self._threads_turn.acquire(timeout=_LOCK_SECONDS):
                raise Unavailable(NOT_AVAILABLE)
            held.callback(self._threads_turn.release)
            try:
                self._make_folder()
                held.enter_context(locked(self._lock_file, _LOCK_SECONDS))
            except TimeoutError as error:
                raise Unavailable(NOT_AVAILABLE) from error
            except OSError as error:
                raise Unavailable(DISK_FULL if error.errno == errno.ENOSPC else READ_ONLY) from error
            yield

    def try_writing(self, connection: Connection) -> None:
        # The log reuses its own space for a while, so one small write can pass on a full disk.
        if self._disk_is_full():
            raise Unavailable(DISK_FULL)
        connection.exec_driver_sql("PRAGMA user_version = 0")

    def outage(self, error: exc.SQLAlchemyError) -> Unavailable | None:
        cause = getattr(error, "orig", None)
        if type(error) is exc.DatabaseError:
            return Unavailable(f"the database file can't be read ({cause}); restore a backup")
        if not isinstance(error, exc.OperationalError | exc.InterfaceError):
            return None
        code = getattr(cause, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_FULL or (code == sqlite3.SQLITE_IOERR and self._disk_is_full()):
            return Unavailable(DISK_FULL)
        return Unavailable(READ_ONLY if code == sqlite3.SQLITE_READONLY else NOT_AVAILABLE)

    def _disk_is_full(self) -> bool:
        return shutil.disk_usage(self._folder).free < _LEAST_FREE_BYTES

    def _make_folder(self, *_: object) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)


def _configure(connection: sqlite3.Connection, _: object) -> None:
    connection.execute("PRAGMA synchronous=FULL")
    connection.execute("PRAGMA fullfsync=ON")
    connection.execute("PRAGMA foreign_keys=ON")
