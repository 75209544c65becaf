"""Run as a script: the file comes on stdin, and what it holds goes to stdout."""

import contextlib
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

_PACKAGE = "blade.core.files.formats.isolated"


def main(reader: str, max_cells: int, max_bytes: int, max_memory: int) -> int:
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (max_memory, max_memory))
    # The real package would load the whole reader, which takes longer than most files do.
    package = sys.modules["blade.core.files"] = ModuleType("blade.core.files")
    package.__path__ = [str(Path(__file__).parents[2])]
    protocol = import_module(f"{_PACKAGE}.protocol")
    job = protocol.Job(max_cells, max_bytes)
    try:
        tree = import_module(f"{_PACKAGE}.{reader}").read(sys.stdin.buffer.read(), job)
        job.send(tree, sys.stdout.buffer)
    except MemoryError:
        return int(protocol.TOO_LARGE)
    except Exception as error:
        print(str(error) or type(error).__name__, file=sys.stderr)
        return int(protocol.REFUSED if isinstance(error, protocol.Refusal) else protocol.UNREADABLE)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], *map(int, sys.argv[2:])))
