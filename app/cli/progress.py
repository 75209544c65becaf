"""Progress on stderr: a spinner on a terminal, and elsewhere a line now and then once the work is long."""

import sys
import threading
import time
from types import TracebackType
from typing import Self

_TICK_SECONDS = 0.1
_QUIET_SECONDS = {True: 0.5, False: 3.0}
# In a log, silence for longer than this looks like a hang.
_REPEAT_SECONDS = 10.0
_SPINNER = "|/-\\"


class Progress:
    def __init__(self) -> None:
        self._stage = self._shown = ""
        self._shown_at = 0.0
        self._share: float | None = None
        self._on_terminal = sys.stderr.isatty()
        self._lock, self._finished = threading.Lock(), threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)

    def __enter__(self) -> Self:
        self._ticker.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._finished.set()
        self._ticker.join()
        self._clear()

    def __call__(self, stage: str, share: float | None = None) -> None:
        """`share` is how much of the whole work is done, if that is known."""
        self._stage, self._share = stage, share

    def announce(self, text: str) -> None:
        """A line that stays, and is shown however short the work turns out to be."""
        with self._lock:
            self._clear()
            print(text, file=sys.stderr, flush=True)

    def _tick(self) -> None:
        start = time.monotonic()
        while not self._finished.wait(_TICK_SECONDS):
            if (elapsed := time.monotonic() - start) >= _QUIET_SECONDS[self._on_terminal]:
                with self._lock:
                    self._show(self._stage, elapsed)

    def _show(self, stage: str, elapsed: float) -> None:
        spent = f"{elapsed:.0f} s" + ("" if self._share is None else f", {self._share:.0%}")
        if self._on_terminal:
            line = f"{_SPINNER[int(elapsed / _TICK_SECONDS) % len(_SPINNER)]} {stage[:60]} ({spent})"
            print("\r" + line.ljust(len(self._shown)), end="", file=sys.stderr, flush=True)
            self._shown = line
        elif stage != self._shown or elapsed - self._shown_at >= _REPEAT_SECONDS:
            so_far = f" ({spent})" if stage == self._shown else ""
            print(f"{stage}...{so_far}", file=sys.stderr, flush=True)
            self._shown, self._shown_at = stage, elapsed

    def _clear(self) -> None:
        if self._on_terminal and self._shown:
            print("\r" + " " * len(self._shown) + "\r", end="", file=sys.stderr, flush=True)
            self._shown = ""
