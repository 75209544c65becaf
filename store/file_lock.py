"""A lock that processes share through a file, and that ends with the process that holds it."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

_POLL_SECONDS = 0.0005

if sys.platform == "win32":
    from filelock import FileLock

    def locked(path: str, seconds: float) -> FileLock:
        return FileLock(path, seconds)

else:
    import fcntl

    @contextmanager
    def locked(path: str, seconds: float) -> Iterator[None]:
        """Raises `TimeoutError` after `seconds`. `filelock` would take as long as a small transaction."""
        deadline, file = time.monotonic() + seconds, os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            while not _take(file):
                if time.monotonic() > deadline:
                    raise TimeoutError(path)
                time.sleep(_POLL_SECONDS)
            yield
        finally:
            # A child that is just being started shares the file, so closing it may not be enough.
            fcntl.flock(file, fcntl.LOCK_UN)
            os.close(file)

    def _take(file: int) -> bool:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True
