"""Posts to one campaign that arrive during a commit share the next one, and hold no thread meanwhile."""

import asyncio

from starlette.concurrency import run_in_threadpool

from blade.app.api.turns import Turns
from blade.store.database import Database
from blade.store.posting import Post, Posted, post_together

_Waiting = list[tuple[Post, "asyncio.Future[Posted | Exception]"]]


class PostGroups:
    def __init__(self, database: Database, turns: Turns) -> None:
        self._database, self._turns = database, turns
        self._waiting: dict[str, _Waiting] = {}
        self._writers: dict[str, asyncio.Task[None]] = {}

    async def store(self, campaign_id: str, post: Post) -> Posted:
        """Returns once the post is durable."""
        stored: asyncio.Future[Posted | Exception] = asyncio.get_running_loop().create_future()
        self._waiting.setdefault(campaign_id, []).append((post, stored))
        if campaign_id not in self._writers:
            self._writers[campaign_id] = asyncio.create_task(self._write_all(campaign_id))
        outcome = await stored
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    async def _write_all(self, campaign_id: str) -> None:
        try:
            while group := self._waiting.pop(campaign_id, None):
                posts = [post for post, _ in group]
                try:
                    async with self._turns.take(campaign_id):
                        outcomes = await run_in_threadpool(post_together, self._database, campaign_id, posts)
                except Exception as error:
                    outcomes = [error for _ in group]
                for (_, stored), outcome in zip(group, outcomes, strict=True):
                    if not stored.cancelled():
                        stored.set_result(outcome)
        finally:
            del self._writers[campaign_id]
