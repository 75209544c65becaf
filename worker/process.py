"""The parent's end of a computing process. Only killing a process stops compiled code, so jobs run in one."""

import json
import os
import queue
import subprocess
import sys
import threading
from contextlib import suppress

COMMAND = [sys.executable, "-P", "-m", "blade.worker.child"]
# Jobs run side by side, so threads within one would only compete.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Died(Exception):
    """The process has ended."""


class JobProcess:
    def __init__(self, setup: object) -> None:
        # In its own process group it doesn't see Ctrl-C, which is the parent's to handle.
        self._process = subprocess.Popen(
            COMMAND,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | dict(os.environ),
            process_group=0,
        )
        self._answers: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()
        self.send(setup)

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def send(self, order: object) -> None:
        assert self._process.stdin is not None
        # If the process has died, `answer` says so.
        with suppress(OSError):
            self._process.stdin.write(json.dumps(order).encode() + b"\n")
            self._process.stdin.flush()

    def answer(self, seconds: float) -> str | None:
        """None if the last order was carried out, or else why not. Raises `TimeoutError` until then."""
        try:
            line = self._answers.get(timeout=seconds)
        except queue.Empty:
            raise TimeoutError from None
        if not line.endswith(b"\n"):
            raise Died(f"its process ended with code {self._process.wait()}")
        error: str | None = json.loads(line)
        return error

    def kill(self) -> None:
        assert self._process.stdin is not None
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()

    def _read(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                self._answers.put(line)
        self._answers.put(b"")
