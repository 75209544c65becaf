"""The process that computes. It reads one job a line from its parent, and answers each with one line."""

import ctypes
import gc
import json
import logging
import os
import queue
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any

logger = logging.getLogger("blade.jobs")

_PR_SET_PDEATHSIG = 1


def main() -> None:
    # Standard output is kept for the answers: whatever a library prints goes to the log.
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    orders = _orders_while_parent_lives()
    _serve(orders.get, lambda answer: print(json.dumps(answer), file=answers))


def _orders_while_parent_lives() -> "queue.SimpleQueue[Any]":
    if sys.platform == "linux":
        # This works even while compiled code keeps the thread below from running.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def read() -> None:
        for line in sys.stdin:
            orders.put(json.loads(line))
        os._exit(0)

    threading.Thread(target=read, daemon=True).start()
    return orders


def _serve(next_order: Callable[[], Any], answer: Callable[[str | None], None]) -> None:
    # These take seconds to load, and the parent may die meanwhile.
    from blade.store.configuration import Configuration
    from blade.store.database import Database
    from blade.store.errors import Unavailable
    from blade.store.jobs import Claim
    from blade.worker.logs import configure_logging, log_context
    from blade.worker.tasks import run_job
    from blade.worker.warm_up import warm_up

    setup = next_order()
    configuration = Configuration.model_construct(**setup["configuration"])
    configure_logging(configuration)
    database = Database(setup["url"])
    if setup["kind"] == "update":
        warm_up()
    gc.freeze()
    answer(None)
    while True:
        claim = Claim(**next_order())
        with log_context(job_id=claim.job_id, campaign_id=claim.campaign_id):
            try:
                run_job(database, claim, configuration.kept_posteriors, setup["job_seconds"])
            except Unavailable:
                answer("the database was not available")
            except Exception as error:
                logger.exception("job raised an error")
                answer(f"it met an internal error ({type(error).__name__})")
            else:
                answer(None)


if __name__ == "__main__":
    main()
