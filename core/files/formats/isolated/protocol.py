"""What a reader's process sends back: a line of JSON, then each array that it refers to in .npy form."""

import datetime
import io
import json
from dataclasses import dataclass, field
from typing import Any, BinaryIO

TOO_LARGE, UNREADABLE, REFUSED = 3, 4, 5
# The key that marks a reference to an array. No format lets a name hold a NUL.
ARRAY = "\0array"
# A number takes up to 25 bytes as JSON, where the limit on cells counts 16.
_JSON_GROWTH = 4


class Refusal(Exception):
    """The file is sound, but can't be used. The message gives the cause and the cure."""


@dataclass
class Variable:
    values: Any
    unit: str | None = None
    dims: tuple[str, ...] | None = None


@dataclass
class Job:
    cells_left: int
    max_bytes: int
    notes: list[str] = field(default_factory=list)

    def spend(self, cells: int) -> None:
        """Called with the size that the file declares, before the values are read."""
        self.cells_left -= cells
        if self.cells_left < 0:
            raise MemoryError

    def send(self, tree: Any, stream: BinaryIO) -> None:
        arrays: list[Any] = []

        def encode(value: Any) -> Any:
            if getattr(value, "ndim", 0) > 0:
                value = Variable(value)
            if isinstance(value, Variable):
                arrays.append(value.values.astype(str) if value.values.dtype.hasobject else value.values)
                return {ARRAY: len(arrays) - 1, "unit": value.unit, "dims": value.dims}
            return _plain(value)

        line = json.dumps({"tree": tree, "notes": self.notes}, default=encode).encode()
        if len(line) > _JSON_GROWTH * self.max_bytes or sum(a.nbytes for a in arrays) > self.max_bytes:
            raise MemoryError
        stream.write(line + b"\n")
        for array in arrays:
            from numpy.lib.format import write_array

            # NumPy writes to a real file only if it can seek, and a pipe can't.
            saved = io.BytesIO()
            write_array(saved, array, allow_pickle=False)
            stream.write(saved.getbuffer())


def _plain(value: Any) -> Any:
    if hasattr(value, "item"):
        return value.item()
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:09.6f}"
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
