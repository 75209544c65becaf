"""Changes to one campaign happen one at a time, so its requests queue here and not in threads."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from weakref import WeakValueDictionary

from blade.store.errors import Unavailable
from blade.store.locks import BUSY, PATIENCE_SECONDS


class Turns:
    """However many requests wait for a campaign that is stuck, they take one thread from the others."""

    def __init__(self) -> None:
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    @asynccontextmanager
    async def take(self, campaign_id: str) -> AsyncIterator[None]:
        lock = self._locks.setdefault(campaign_id, asyncio.Lock())
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                await lock.acquire()
        except TimeoutError:
            raise Unavailable(BUSY) from None
        try:
            yield
        finally:
            lock.release()
