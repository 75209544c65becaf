"""Running a reader from `isolated`, within limits of memory and time."""

import io
import json
import os
import re
import subprocess
import sys
import time
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from blade.core.base.errors import InputError, quoted
from blade.core.files.formats.isolated import protocol
from blade.core.files.limits import MAX_SECONDS, FileTooLarge
from blade.core.files.report import ReadingLog
from blade.core.files.tables.array_columns import NamedArray

_BASE_MEMORY = 2**30
# Pools of threads or memory would reserve more than the limit allows.
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "ARROW_DEFAULT_MEMORY_POOL": "system",
    "PYTHONWARNINGS": "ignore",
    "PYTHONIOENCODING": "utf-8",
}


@dataclass(frozen=True)
class BinaryFormat:
    name: str
    reader: str
    """Its module in `isolated`."""
    extra: str = ""
    libraries: tuple[str, ...] = ()
    """What the extra installs."""


def read_isolated(kind: BinaryFormat, content: bytes, log: ReadingLog) -> Any:
    """What the file holds, as nested dicts and lists of plain values and `NamedArray`s."""
    if not all(map(find_spec, kind.libraries)):
        raise InputError(
            "file",
            f"reading {kind.name} needs the extra {kind.extra!r}; "
            f"install it with pip install 'blade-discovery[{kind.extra}]'",
        )
    log.format = kind.name
    stream = io.BytesIO(_run(kind, content, log))
    line = stream.readline()
    log.budget.spend_cells(line.count(b","))

    def with_arrays(entry: dict[str, Any]) -> Any:
        if protocol.ARRAY not in entry:
            return entry
        values = np.lib.format.read_array(stream, allow_pickle=False)
        log.budget.spend_cells(values.size)
        return NamedArray(values, entry["unit"], entry["dims"] and tuple(entry["dims"]))

    try:
        answer = json.loads(line, object_hook=with_arrays, parse_int=float)
    except InputError:
        raise
    except (ValueError, KeyError, RecursionError):
        raise InputError("file", f"this {kind.name} file is damaged; save it again") from None
    for note in answer["notes"]:
        log.note(note)
    return answer["tree"]


def _run(kind: BinaryFormat, content: bytes, log: ReadingLog) -> bytes:
    budget = log.budget
    limits = (budget.cells_left, budget.max_bytes, _BASE_MEMORY + 4 * budget.max_bytes)
    # -P keeps the script's folder off the path, where its modules could hide the libraries.
    script = Path(protocol.__file__).with_name("__main__.py")
    began = time.monotonic()
    try:
        done = subprocess.run(
            [sys.executable, "-P", str(script), kind.reader, *map(str, limits)],
            input=content,
            capture_output=True,
            timeout=max(budget.seconds_left, 0),
            env=os.environ | _ENVIRONMENT,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise FileTooLarge("file", f"it takes over {MAX_SECONDS} s to open; save it as CSV") from None
    budget.seconds_left -= time.monotonic() - began
    if done.returncode == 0:
        return done.stdout
    message = done.stderr.decode(errors="replace").strip()
    last = message.splitlines()[-1] if message else ""
    if done.returncode == protocol.REFUSED:
        raise InputError("file", last)
    if done.returncode == protocol.TOO_LARGE or re.search("memory allocation|limit exceeded", message):
        budget.spend_cells(budget.cells_left + 1)
    cause = quoted(last) if last else "its reader crashed"
    what, cure = (kind.name, ", with no password") if kind.reader == "workbook" else (f"{kind.name} file", "")
    raise InputError("file", f"this {what} can't be opened ({cause}); save it again{cure}")
