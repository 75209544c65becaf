"""Whether the database takes writes, for `/readyz`."""

import asyncio
import math
import time

from blade.store.database import Database
from blade.store.errors import Unavailable

_FRESH_SECONDS = 1.0
_ANSWER_SECONDS = 3.0


class WriteCheck:
    """Anybody may ask, so callers share one write a second."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._check: asyncio.Task[None] | None = None
        self._started = -math.inf

    async def __call__(self) -> None:
        if self._check is None or (self._check.done() and time.monotonic() - self._started > _FRESH_SECONDS):
            self._started = time.monotonic()
            self._check = asyncio.create_task(asyncio.to_thread(self._database.check_writable))
            self._check.add_done_callback(lambda task: task.cancelled() or task.exception())
        check = self._check
        await asyncio.wait([check], timeout=_ANSWER_SECONDS)
        if not check.done():
            raise Unavailable("the database is not taking writes; try again shortly")
        check.result()
