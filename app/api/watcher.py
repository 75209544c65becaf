"""Wakes long polls. One thread and one connection serve them all, whichever process made the change."""

import asyncio
import logging
import threading
import time
from dataclasses import dataclass

from blade.store.database import Database
from blade.store.errors import Unavailable
from blade.store.waiting import Listener, read_pulses

logger = logging.getLogger("blade.api")

# A connection that has silently died brings no notifications, so pulses are also read unprompted.
_UNPROMPTED_SECONDS = 0.5
_IDLE_SECONDS = 10.0


@dataclass(eq=False)
class _Waiter:
    campaign_id: str
    pulse: int
    loop: asyncio.AbstractEventLoop
    woken: asyncio.Event


class Watcher:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._waiters: set[_Waiter] = set()
        self._prompted = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self.released = False

    def start(self) -> None:
        self._thread.start()

    def release(self) -> None:
        """Ends every wait, now and from now on."""
        self.released = True
        self._prompted.set()
        self._wake(self._waiters.copy())

    def nudge(self) -> None:
        """Has it look now, as a job of this process has ended."""
        self._prompted.set()

    def stop(self) -> None:
        self.release()
        self._thread.join(3)

    async def wait(self, campaign_id: str, pulse: int, seconds: float) -> None:
        """Until the campaign's pulse is no longer `pulse`, or the time is up."""
        waiter = _Waiter(campaign_id, pulse, asyncio.get_running_loop(), asyncio.Event())
        self._waiters.add(waiter)
        self._prompted.set()
        try:
            if not self.released:
                async with asyncio.timeout(seconds):
                    await waiter.woken.wait()
        except TimeoutError:
            pass
        finally:
            self._waiters.discard(waiter)

    def _watch(self) -> None:
        listener = Listener(self._database)
        while not self.released:
            if not self._waiters and not self._prompted.wait(_IDLE_SECONDS):
                listener.close()
                continue
            try:
                self._look(listener)
            except Exception as error:
                if not isinstance(error, Unavailable):
                    logger.exception("watching for changes failed")
                listener.close()
                time.sleep(_UNPROMPTED_SECONDS)
                self._wake(self._waiters.copy())
        listener.close()

    def _look(self, listener: Listener) -> None:
        self._prompted.clear()
        if waiters := self._waiters.copy():
            listener.open()
            pulses = read_pulses(self._database, {waiter.campaign_id for waiter in waiters})
            self._wake({waiter for waiter in waiters if pulses.get(waiter.campaign_id) != waiter.pulse})
        until = time.monotonic() + _UNPROMPTED_SECONDS
        while self._waiters and not self._prompted.is_set() and time.monotonic() < until:
            if listener.heard_something(self._prompted.wait):
                return

    def _wake(self, waiters: set[_Waiter]) -> None:
        for waiter in waiters:
            self._waiters.discard(waiter)
            waiter.loop.call_soon_threadsafe(waiter.woken.set)
