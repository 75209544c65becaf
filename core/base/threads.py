"""Independent pieces of a fit on several cores, with the same result as on one."""

import contextvars
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from blade.core.base.errors import InputError, quoted

Item = TypeVar("Item")
Result = TypeVar("Result")

# Python's lock and the memory's bandwidth leave little to gain from more.
_MOST_THREADS = 8
LEAST_WORK = 1e7
"""In multiplications, about a millisecond's. Starting threads would cost a smaller job more than it saves."""

_is_shared_out = contextvars.ContextVar("is_shared_out", default=False)
_lock, _limits = threading.Lock(), list[Any]()


def thread_count() -> int:
    """`BLADE_THREADS` if that is set, or else the cores that this process may use."""
    if asked := os.environ.get("BLADE_THREADS", "").strip():
        if not (asked.isdecimal() and int(asked)):
            raise InputError("BLADE_THREADS", f"{quoted(asked)} is not a whole number of 1 or more")
        return int(asked)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def in_parallel(task: Callable[[Item], Result], items: Iterable[Item], work: float) -> list[Result]:
    """The results, in the order of the items. `work` is roughly the multiplications that all of them take.

    Compiled loops and BLAS release Python's lock. For results to repeat, the items must not depend on the
    number of threads, and no task may write what another reads.
    """
    items = list(items)
    count = 1 if work < LEAST_WORK or _is_shared_out.get() else min(thread_count(), len(items))
    if count < 2:
        return [task(item) for item in items]
    context = contextvars.copy_context()
    context.run(_is_shared_out.set, True)
    # Threads that outlived the call would be missing from a forked process.
    pool = ThreadPoolExecutor(count)
    try:
        return list(pool.map(lambda item: context.copy().run(task, item), items))
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def own_threads() -> Iterator[None]:
    """For a whole fit. Those of BLAS would compete with them, and change the rounding with their number."""
    thread_count()  # A bad setting is reported before the work, and for fits of any size.
    with _lock:
        # Fits that overlap in a user's threads share one limit, which the last to end lifts.
        _limits.append(_limits[0] if _limits else _libraries().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401 - SciPy has a BLAS of its own, which must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()  # type: ignore[no-untyped-call]
