"""Waiting for a campaign's lock, in such a way that a stuck campaign holds up no other."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from sqlalchemy import Connection, Row, Select

from blade.store.database import Database
from blade.store.errors import Unavailable
from blade.store.postgresql import LOCK_NOT_AVAILABLE, sqlstate

PATIENCE_SECONDS = 30.0
BUSY = "the campaign is locked by another request; try again shortly"
# A waiter holds a connection for a third of its time at most.
_WAIT_MILLISECONDS, _PAUSE_SECONDS = 100, 0.2


class RowLock:
    """Reads one row, and locks it for the length of a write."""

    def __init__(self, query: Select[Any]) -> None:
        self._if_free = query.with_for_update(key_share=True, skip_locked=True)
        self._waiting = query.with_for_update(key_share=True)

    @contextmanager
    def hold(
        self, database: Database, keys: dict[str, str], slow: bool
    ) -> Iterator[tuple[Connection, Row[Any] | None]]:
        deadline = time.monotonic() + PATIENCE_SECONDS
        with ExitStack() as held:
            while True:
                try:
                    with ExitStack() as attempt:
                        connection = attempt.enter_context(database.write(slow))
                        row = self._take(connection, keys)
                        held.push(attempt.pop_all())
                    break
                except Unavailable as error:
                    if sqlstate(error.__cause__) != LOCK_NOT_AVAILABLE:
                        raise
                    if time.monotonic() > deadline:
                        raise Unavailable(BUSY) from error
                database.end_stalled_writers()
                time.sleep(_PAUSE_SECONDS)
            yield connection, row

    def _take(self, connection: Connection, keys: dict[str, str]) -> Row[Any] | None:
        row = connection.execute(self._if_free, keys).first()
        if row is None and connection.dialect.name == "postgresql":
            usual = connection.exec_driver_sql(
                f"SHOW lock_timeout; SET LOCAL lock_timeout = {_WAIT_MILLISECONDS}"
            ).scalar_one()
            row = connection.execute(self._waiting, keys).first()
            connection.exec_driver_sql("SELECT set_config('lock_timeout', %s, true)", (usual,))
        return row
