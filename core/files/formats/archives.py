"""Compressed and binary containers, opened within the size budget. Nothing here unpickles."""

import bz2
import gzip
import io
import json
import lzma
import math
import os
import re
import struct
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blade.core.base.errors import InputError, quoted
from blade.core.files.formats import unpacker
from blade.core.files.limits import MAX_SHEETS, FileTooLarge, SizeBudget
from blade.core.files.notation.names import tidy
from blade.core.files.tables.grid import Grid

_COMPRESSORS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}

_PIECE = 2**20
_UNPACKER_SECONDS = 120
_UNPACKER_BASE_MEMORY = 2**30
_MATLAB_COMPRESSED = 15


@contextmanager
def _as_damage(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error, TokenError),
        *(OSError, EOFError, ValueError, RuntimeError, SyntaxError, TypeError, OverflowError),
    ) as error:
        raise InputError("file", f"this {kind} can't be opened ({tidy(str(error))}); save it again") from None


def _read_within(stream: Any, budget: SizeBudget) -> bytes:
    pieces = []
    while piece := stream.read(_PIECE):
        budget.spend_bytes(len(piece))
        pieces.append(piece)
    return b"".join(pieces)


def decompress(content: bytes, budget: SizeBudget) -> bytes:
    for signature, opener in _COMPRESSORS.items():
        if content.startswith(signature):
            with _as_damage("compressed file"):
                return _read_within(opener(io.BytesIO(content)), budget)
    return content


def zip_members(content: bytes, budget: SizeBudget) -> dict[str, bytes]:
    """Sizes are counted as the bytes come out, since the directory may lie about them."""
    with _as_damage("archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
        if len(entries) > MAX_SHEETS:
            raise FileTooLarge("file", f"it holds {len(entries):,} files and the limit is {MAX_SHEETS:,}")
        return {entry.filename: _read_within(archive.open(entry), budget) for entry in entries}


def numpy_array(content: bytes, budget: SizeBudget) -> NDArray[Any] | None:
    """The array in a .npy file; None if it holds pickled objects."""
    stream = io.BytesIO(content)
    with _as_damage("NumPy file"):
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read_header(stream)
        if dtype.hasobject:
            return None
        if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize > len(content):
            raise ValueError("it is shorter than its header says")
        budget.spend_cells(math.prod(max(1, size) for size in shape))
        return np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)


def workbook_sheets(content: bytes, budget: SizeBudget) -> list[tuple[Grid, bool]]:
    """Each sheet, and whether it is hidden."""
    sheets = json.loads(_run_unpacker("workbook", content, budget))
    for sheet in sheets:
        budget.spend_cells(len(sheet["rows"]), len(sheet["rows"][0]) if sheet["rows"] else 0)
    return [(Grid.from_rows(s["rows"], tidy(s["name"]), s["first_line"]), s["hidden"]) for s in sheets]


def matlab_members(content: bytes, budget: SizeBudget) -> dict[str, bytes]:
    """Each variable as a .npy file. A structure's fields are named `a.b`, and cells `a{1}`."""
    if content.startswith(b"MATLAB 7.3"):
        raise InputError("file", "MATLAB's -v7.3 format (HDF5) is not supported; save it with the -v7 option")
    if content.startswith(b"MATLAB"):
        _measure_matlab(content, budget)
    return zip_members(_run_unpacker("matlab", content, budget), SizeBudget(budget.max_bytes))


def _measure_matlab(content: bytes, budget: SizeBudget) -> None:
    tag = struct.Struct("<II" if content[126:128] == b"IM" else ">II")
    position = 128
    with _as_damage("MATLAB file"):
        while position + tag.size <= len(content):
            kind, size = tag.unpack_from(content, position)
            position += tag.size + size
            pending, inflater = content[position - size : position], zlib.decompressobj()
            while kind == _MATLAB_COMPRESSED and pending and not inflater.eof:
                budget.spend_bytes(len(inflater.decompress(pending, _PIECE)))
                pending = inflater.unconsumed_tail


def _run_unpacker(kind: str, content: bytes, budget: SizeBudget) -> bytes:
    memory = _UNPACKER_BASE_MEMORY + 4 * budget.max_bytes
    # -P keeps this folder off the path, where its numbers.py would hide the standard module.
    command = [sys.executable, "-P", unpacker.__file__, kind, str(budget.cells_left), str(memory)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONWARNINGS": "ignore"}
    try:
        done = subprocess.run(
            command,
            input=content,
            capture_output=True,
            timeout=_UNPACKER_SECONDS,
            env=environment,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise FileTooLarge("file", f"it takes over {_UNPACKER_SECONDS} s to open; save it as CSV") from None
    message = done.stderr.decode(errors="replace").strip()
    if done.returncode == unpacker.TOO_LARGE or re.search("memory allocation|limit exceeded", message):
        budget.spend_cells(budget.cells_left + 1)
    if done.returncode != 0:
        cause = quoted(message.splitlines()[-1]) if message else "its reader crashed"
        what = "workbook" if kind == "workbook" else "MATLAB file"
        raise InputError("file", f"this {what} can't be opened ({cause}); save it again, with no password")
    return done.stdout
