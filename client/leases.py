"""Holding on to a batch's points for as long as measuring takes."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from datetime import datetime

import httpx

from blade.client.connection import logger, service_time
from blade.client.documents import Suggestion, parse_time
from blade.client.errors import ServiceError

_SHORTEST_INTERVAL, _RETRY_INTERVAL = 0.1, 5.0
# The Date header is rounded down to a second, and servers refresh it once a second.
_CLOCK_SLACK = 2.0


class Leases:
    """Renews the points still held, from a thread, whenever a third of their time has passed."""

    def __init__(
        self, suggestions: Sequence[Suggestion], now: datetime, renew: Callable[[str], httpx.Response]
    ) -> None:
        self._held = {suggestion.id for suggestion in suggestions}
        self._measured: set[str] = set()
        self._interval = min(_interval(suggestion.expires_at, now) for suggestion in suggestions)
        self._renew = renew
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._keep_renewing, name="blade-leases", daemon=True)

    def __enter__(self) -> Leases:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopped.set()
        self._thread.join(_RETRY_INTERVAL)

    def __contains__(self, suggestion_id: str) -> bool:
        return suggestion_id in self._held

    def drop(self, suggestion_id: str) -> None:
        self._held.discard(suggestion_id)

    def note_measured(self, suggestion_id: str) -> None:
        self._measured.add(suggestion_id)

    def drop_unmeasured(self) -> set[str]:
        unmeasured = self._held - self._measured
        self._held -= unmeasured
        return unmeasured

    def _keep_renewing(self) -> None:
        while not self._stopped.wait(self._interval):
            intervals = [self.renew(held) for held in self._held.copy()]
            self._interval = min(filter(None, intervals), default=_RETRY_INTERVAL)

    def renew(self, suggestion_id: str) -> float | None:
        """The seconds until it is due again, if it is still ours."""
        if self._stopped.is_set() or suggestion_id not in self._held:
            return None
        try:
            response = self._renew(suggestion_id)
        except ServiceError as error:
            if error.status in (404, 409):
                self.drop(suggestion_id)
                return None
            logger.warning("can't renew a lease: %s", error)
            return min(self._interval, _RETRY_INTERVAL)
        return _interval(parse_time(response.json()["expires_at"]), service_time(response))


def _interval(expires_at: datetime, now: datetime) -> float:
    return max(_SHORTEST_INTERVAL, ((expires_at - now).total_seconds() - _CLOCK_SLACK) / 3)
