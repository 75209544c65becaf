"""The parent's end of a computing process. Only killing a process stops compiled code, so jobs run in one."""

import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from queue import SimpleQueue

from blade.worker.reports import Report

COMMAND = [sys.executable, "-P", "-m", "blade.worker.child"]
# Jobs run side by side, so threads within one would only compete.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class JobProcess:
    def __init__(self, setup: object) -> None:
        # In its own process group it doesn't see Ctrl-C, which is the parent's to handle.
        self._process = subprocess.Popen(
            COMMAND,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=ONE_THREAD | dict(os.environ),
            process_group=0,
        )
        self.reports: SimpleQueue[Report] = SimpleQueue()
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
        # If the process has died, its last report says so.
        with suppress(OSError):
            self._process.stdin.write(json.dumps(order).encode() + b"\n")
            self._process.stdin.flush()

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
                self.reports.put(Report.parse(line))
        self.reports.put(Report("failed", f"its process ended with code {self._process.wait()}"))
