"""Noticing, from any process, that a campaign may have news for a long poll."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sqlalchemy import bindparam, exc, select

from blade.store.database import Database
from blade.store.errors import NOT_AVAILABLE, Unavailable
from blade.store.state import PULSE_CHANNEL
from blade.store.tables import campaigns

Answer = TypeVar("Answer")

_SQLITE_POLL_SECONDS = 0.004
_POOLED_POLL_SECONDS = 0.025
_PULSES = select(campaigns.c.id, campaigns.c.pulse).where(
    campaigns.c.id.in_(bindparam("ids", expanding=True))
)


@dataclass(frozen=True)
class Polled(Generic[Answer]):
    answer: Answer
    final: bool
    """False if waiting could give a better answer."""
    pulse: int
    """The answer stands until the campaign's pulse is no longer this."""


def read_pulses(database: Database, campaign_ids: Collection[str]) -> dict[str, int]:
    with database.read() as connection:
        return {row.id: row.pulse for row in connection.execute(_PULSES, {"ids": list(campaign_ids)})}


class Listener:
    """One connection outside the pool, which serves all of a process's long polls."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._connection: Any = None
        self._data_version: object = None

    def heard_something(self, sleep: Callable[[float], object]) -> bool:
        """Waits some milliseconds at most for a sign that a pulse has changed."""
        with self._connected() as connection:
            if not self._database.is_sqlite:
                if not connection.pooled:
                    return bool(list(connection.notifies(timeout=0.01, stop_after=1)))
                # A pooler would deliver notifications to whichever client has the session by then.
                sleep(_POOLED_POLL_SECONDS)
                return True
            sleep(_SQLITE_POLL_SECONDS)
            before, self._data_version = (
                self._data_version,
                connection.execute("PRAGMA data_version").fetchone(),
            )
            return bool(before != self._data_version)

    def open(self) -> None:
        """Signs are heard from now on."""
        with self._connected():
            pass

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        engine = self._database.engine
        try:
            if self._connection is None:
                pooled = engine.raw_connection()
                self._connection = pooled.driver_connection
                pooled.detach()
                if not (self._database.is_sqlite or self._connection.pooled):
                    self._connection.may_be_slow = False
                    self._connection.execute(f"LISTEN {PULSE_CHANNEL}")
            yield self._connection
        except (exc.SQLAlchemyError, engine.dialect.loaded_dbapi.Error) as error:
            self.close()
            raise Unavailable(NOT_AVAILABLE) from error
