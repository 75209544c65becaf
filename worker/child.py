"""A computing process of the local pool. It reads one claimed job a line from its parent."""

import gc
import json
import os
import queue
import sys
import threading
from collections.abc import Callable
from typing import Any

from blade.worker.lifetime import die_with_parent, prefer_for_oom_kill


def main() -> None:
    # Standard output is kept for the reports: whatever a library prints goes to the log.
    pipe = os.dup(1)
    os.dup2(2, 1)
    die_with_parent()
    _serve(_orders_while_parent_lives().get, pipe)


def _orders_while_parent_lives() -> "queue.SimpleQueue[Any]":
    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def read() -> None:
        for line in sys.stdin:
            orders.put(json.loads(line))
        os._exit(0)

    threading.Thread(target=read, daemon=True).start()
    return orders


def _serve(next_order: Callable[[], Any], pipe: int) -> None:
    # These take seconds to load, and the parent may die meanwhile.
    from blade.store.configuration import Configuration
    from blade.store.jobs import Claim
    from blade.store.limits import Limits
    from blade.worker.attempt import Runner
    from blade.worker.logs import configure_logging
    from blade.worker.queues import set_priority
    from blade.worker.reports import Report
    from blade.worker.warm_up import warm_up

    setup = next_order()
    configuration = Configuration.model_construct(**setup["configuration"])
    configure_logging(configuration)
    runner = Runner(configuration, Limits.model_construct(**setup["limits"]), pipe)
    if setup["queue"] != "forecasts":
        warm_up()
    set_priority(setup["queue"])
    prefer_for_oom_kill()
    gc.freeze()
    Report("ready").send(pipe)
    while True:
        runner.attempt(Claim(**next_order()))


if __name__ == "__main__":
    main()
