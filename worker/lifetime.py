"""When the operating system should end a process of ours."""

import ctypes
import signal
import sys
from contextlib import suppress
from pathlib import Path

_PR_SET_PDEATHSIG = 1


def die_with_parent() -> None:
    """On Linux, where it works even while compiled code runs. The parent is the thread that started us."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def prefer_for_oom_kill() -> None:
    """If Linux runs out of memory, it should end a job, which is tried again, and not the service."""
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("500")
