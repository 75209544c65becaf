"""A real service for the length of one demo."""

import _thread
import os
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from blade.app.cli.errors import CommandError

_SHUTDOWN_SECONDS = 15


@contextmanager
def scratch_service(folder: Path, port: int) -> Iterator[str]:
    """Serve from `folder` on loopback, and give the address. Ctrl-C and SIGTERM both end it in order."""
    log = folder / "service.log"
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    process = _start(folder, port, log)
    leaving = threading.Event()
    try:
        url = _announced_address(process)
        if url is None:
            raise CommandError(f"the demo's service did not start.\n{_last_lines(log)}")
        threading.Thread(target=_interrupt_on_exit, args=(process, leaving), daemon=True).start()
        yield url
    except KeyboardInterrupt:
        if process.returncode is None:
            raise
        raise CommandError(f"the demo's service stopped unexpectedly.\n{_last_lines(log)}") from None
    finally:
        leaving.set()
        _stop(process)
        signal.signal(signal.SIGTERM, previous_handler)


def _start(folder: Path, port: int, log: Path) -> subprocess.Popen[str]:
    # A demo must never write to the database, or reach the broker, that a real service is set up with.
    environment = {name: value for name, value in os.environ.items() if not name.upper().startswith("BLADE_")}
    arguments = ["serve", "--host", "127.0.0.1", "--port", str(port), "--data-dir", str(folder / "data")]
    with log.open("wb") as errors:
        return subprocess.Popen(
            [sys.executable, "-m", "blade.app.demo.tethered", *arguments],
            cwd=folder,
            env=environment | {"BLADE_LOG_LEVEL": "warning"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            # Ctrl-C then reaches only the demo, which stops the instrument before the service.
            start_new_session=True,
        )


def _announced_address(process: subprocess.Popen[str]) -> str | None:
    for line in process.stdout or ():
        if found := re.search(r"http://127\.0\.0\.1:\d+", line):
            return found[0]
    return None


def _interrupt_on_exit(process: subprocess.Popen[str], leaving: threading.Event) -> None:
    """An instrument waits for ever for its service to return, and this one won't."""
    process.wait()
    if not leaving.is_set():
        _thread.interrupt_main(signal.SIGTERM)


def _stop(process: subprocess.Popen[str]) -> None:
    try:
        process.communicate(timeout=_SHUTDOWN_SECONDS)
    except (subprocess.TimeoutExpired, KeyboardInterrupt):
        process.kill()
        process.wait()


def _last_lines(log: Path) -> str:
    return "\n".join(log.read_text(errors="replace").splitlines()[-15:])
