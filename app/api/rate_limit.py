"""A token bucket for each caller."""

import time
from collections.abc import Callable


class RateLimit:
    """Allows a minute's requests at once, and refills evenly. Callers are known keys, so there are few."""

    def __init__(self, per_minute: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._capacity, self._per_second, self._clock = per_minute, per_minute / 60, clock
        self._buckets: dict[str, tuple[float, float]] = {}

    def take(self, caller: str) -> float:
        """Zero if the request may go ahead, else the seconds until one may."""
        now = self._clock()
        tokens, counted_at = self._buckets.get(caller, (self._capacity, now))
        tokens = min(self._capacity, tokens + (now - counted_at) * self._per_second)
        if tokens < 1:
            return (1 - tokens) / self._per_second
        self._buckets[caller] = (tokens - 1, now)
        return 0.0
