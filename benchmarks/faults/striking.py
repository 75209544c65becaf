"""Inflicting faults in a random order, several at a time."""

import random
import sys
import threading
import time
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import cycle, islice

from benchmarks.faults.deployments import Deployment, Fault
from benchmarks.faults.instruments import Ledger
from tests.support.servers import wait_until

_FAULTS_AT_ONCE = 3
_LONG_FREEZE_SECONDS = 12.0


def _schedule(faults: list[Fault], count: int) -> list[Fault]:
    """Each fault once, and then in proportion to its weight."""
    rounds = range(max(fault.weight for fault in faults))
    return list(islice(cycle(fault for turn in rounds for fault in faults if fault.weight > turn), count))


class Striker:
    """Faults overlap, but posts must get through between one start and the next."""

    def __init__(self, ledgers: list[Ledger], generator: random.Random) -> None:
        self._ledgers, self._generator = ledgers, generator
        self.kills, self.freezes = Counter[str](), Counter[str]()
        self._changed = threading.Condition()
        self._under_way: list[Fault] = []

    def inflict(self, deployment: Deployment, kills: int, freezes: int, stop: threading.Event) -> None:
        generator = self._generator
        order = [
            (fault, self.kills, generator.uniform(0, 0.5)) for fault in _schedule(deployment.kills, kills)
        ]
        # Most freezes are about as long as a lease. One in ten outlasts the database's timeouts as well.
        order += [
            (fault, self.freezes, _LONG_FREEZE_SECONDS if index % 10 == 9 else generator.uniform(0.5, 4))
            for index, fault in enumerate(generator.sample(_schedule(deployment.freezes, freezes), freezes))
        ]
        generator.shuffle(order)
        with ThreadPoolExecutor(_FAULTS_AT_ONCE) as pool:
            running: list[Future[None]] = []
            while order:
                self._wait_for_posts([self._ledgers])
                with self._changed:
                    self._changed.wait_for(lambda: any(self._may_start(fault) for fault, *_ in order))
                    entry = order.pop(
                        next(i for i, (fault, *_) in enumerate(order) if self._may_start(fault))
                    )
                    if not order:
                        self._changed.wait_for(lambda: not self._under_way)
                    self._under_way.append(entry[0])
                for finished in filter(Future.done, running):
                    finished.result()
                running.append(pool.submit(self._strike, *entry, stop if not order else None))
        for finished in running:
            finished.result()

    def _may_start(self, fault: Fault) -> bool:
        taken = {part for other in self._under_way for part in other.parts}
        return len(self._under_way) < _FAULTS_AT_ONCE and taken.isdisjoint(fault.parts)

    def _strike(
        self, fault: Fault, tally: Counter[str], seconds: float, stop: threading.Event | None
    ) -> None:
        try:
            with fault.strike():
                tally[fault.name] += 1
                print(
                    f"{self.kills.total()} kills, {self.freezes.total()} freezes: {fault.name}",
                    file=sys.stderr,
                )
                time.sleep(seconds)
                if fault.must_go_on:
                    campaigns = {ledger.campaign for ledger in self._ledgers}
                    self._wait_for_posts(
                        [[one for one in self._ledgers if one.campaign == c] for c in campaigns]
                    )
                if stop is not None:
                    # No fresh post may come to the rescue of a job that the last fault left stranded.
                    stop.set()
        finally:
            with self._changed:
                self._under_way.remove(fault)
                self._changed.notify_all()

    def _wait_for_posts(self, groups: list[list[Ledger]]) -> None:
        def counts() -> list[int]:
            return [sum(len(ledger.acknowledged) for ledger in group) for group in groups]

        before = counts()
        wait_until(lambda: all(map(int.__gt__, counts(), before)), "posts to be acknowledged")
