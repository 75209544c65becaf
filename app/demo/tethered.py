"""The `blade` command, stopped when its standard input closes. So it never outlives the demo, even if
that is killed."""

import os
import signal
import sys
import threading

from blade.app.cli import main


def _stop_at_end_of_input() -> None:
    while os.read(sys.stdin.fileno(), 1024):
        pass
    signal.raise_signal(signal.SIGTERM)


if __name__ == "__main__":
    threading.Thread(target=_stop_at_end_of_input, daemon=True).start()
    main()
