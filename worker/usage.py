"""What a computing process is using, and how much memory it may have."""

from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from blade.store.limits import Limits

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit(limits: Limits) -> int:
    return limits.max_job_memory_bytes or _default_memory_limit()


@cache
def _default_memory_limit() -> int:
    """Half of the machine's memory, or of the container's."""
    totals = [psutil.virtual_memory().total]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            totals.append(int(Path(path).read_text()))
    return min(totals) // 2


class ProcessUsage:
    """As of the last `sample`. Processor time counts from the first."""

    def __init__(self, pid: int) -> None:
        self.alive, self.frozen, self.killed = True, False, False
        self.memory, self.cpu_seconds = 0, 0.0
        self._cpu_before: float | None = None
        self._process: psutil.Process | None = None
        with suppress(psutil.NoSuchProcess):
            self._process = psutil.Process(pid)

    def sample(self) -> None:
        self.alive = False
        if self._process is not None:
            with suppress(psutil.NoSuchProcess), self._process.oneshot():
                status, cpu = self._process.status(), sum(self._process.cpu_times()[:2])
                self._cpu_before = cpu if self._cpu_before is None else self._cpu_before
                self.memory, self.cpu_seconds = self._process.memory_info().rss, cpu - self._cpu_before
                self.alive, self.frozen = status != psutil.STATUS_ZOMBIE, status == psutil.STATUS_STOPPED

    def kill(self) -> None:
        self.killed = True
        if self._process is not None:
            with suppress(psutil.NoSuchProcess):
                self._process.kill()
