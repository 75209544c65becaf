"""What the routes share: the database, the way to wake a worker, and long polling."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, nullcontext
from typing import TYPE_CHECKING, TypeVar

from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool

from blade.app.api.post_groups import PostGroups
from blade.app.api.turns import Turns
from blade.app.api.watcher import Watcher
from blade.app.api.write_check import WriteCheck
from blade.store.configuration import Configuration
from blade.store.database import Database
from blade.store.documents.job import Queue
from blade.store.jobs import hurry
from blade.store.limits import Limits
from blade.store.posting import Posted
from blade.store.waiting import Polled
from blade.worker.pool import WorkerPool
from blade.worker.queues import pool_sizes
from blade.worker.sweeper import Sweeper

if TYPE_CHECKING:
    from blade.worker.dispatcher import Dispatcher

Answer = TypeVar("Answer")

_GATHERING_SECONDS = 0.1


class Service:
    def __init__(self, configuration: Configuration, limits: Limits) -> None:
        self.configuration, self.limits = configuration, limits
        self.database = Database(configuration.url)
        self.turns = Turns()
        self.posts = PostGroups(self.database, self.turns)
        self.check_writable = WriteCheck(self.database)
        self._watcher = Watcher(self.database)
        self._runner: WorkerPool | Dispatcher | None = None

    @property
    def broker_reachable(self) -> bool | None:
        return (
            None if self._runner is None or isinstance(self._runner, WorkerPool) else self._runner.reachable
        )

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self._watcher = Watcher(self.database)
        parts: list[Watcher | WorkerPool | Sweeper | Dispatcher] = [self._watcher, *self._job_runners()]
        for part in parts:
            part.start()
        try:
            yield
        finally:
            for part in parts:
                await asyncio.to_thread(part.stop)
            self.database.close()

    def notify(self, queue: Queue | None = None) -> None:
        """Call after committing a job. It never blocks, and if it is lost the job only starts later."""
        if self._runner is not None:
            self._runner.notify(queue)

    def notify_of(self, posted: Posted) -> None:
        """Its instrument may have more to send. Asking for the outcome starts the update at once."""
        if posted.ends_a_batch:
            self.notify("updates")
        if posted.queued:
            asyncio.get_running_loop().call_later(_GATHERING_SECONDS, self.notify)

    def release_waiters(self) -> None:
        self._watcher.release()

    async def poll(
        self, request: Request, response: Response, look: Callable[[], Polled[Answer]], seconds: float
    ) -> Answer:
        """Looks until the answer is final or the time is up, holding no thread or connection in between."""
        deadline = time.monotonic() + seconds
        campaign_id = request.path_params["campaign_id"]

        def look_and_hurry() -> Polled[Answer]:
            polled = look()
            if not polled.final and (queue := hurry(self.database, campaign_id)):
                self.notify(queue)
            return polled

        while True:
            async with nullcontext() if request.method == "GET" else self.turns.take(campaign_id):
                polled = await run_in_threadpool(look_and_hurry)
            if polled.final:
                return polled.answer
            remaining = deadline - time.monotonic()
            if remaining <= 0 or self._watcher.released:
                break
            await self._watcher.wait(campaign_id, polled.pulse, remaining)
            # Looking may reserve points, which would be wasted on a caller that has gone.
            if await request.is_disconnected():
                break
        response.headers["Retry-After"] = "1"
        return polled.answer

    def _job_runners(self) -> "list[WorkerPool | Sweeper | Dispatcher]":
        configuration = self.configuration
        if configuration.broker_url is not None:
            # Celery takes a while to import, and the embedded service has no use for it.
            from blade.worker.dispatcher import Dispatcher

            self._runner = Dispatcher(self.database, configuration)
            return [self._runner]
        if not configuration.workers:
            return []
        sizes = pool_sizes(configuration)
        self._runner = WorkerPool(
            self.database, configuration, self.limits, sizes, finished=self._watcher.nudge
        )
        return [self._runner, Sweeper(self.database, configuration, self.limits, self._runner.notify)]


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service
