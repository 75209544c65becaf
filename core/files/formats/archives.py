"""Compressed and binary containers, opened within the size budget. Nothing here unpickles."""

import bz2
import gzip
import io
import lzma
import math
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blade.core.base.errors import InputError
from blade.core.files.limits import MAX_SHEETS, FileTooLarge, SizeBudget
from blade.core.files.notation.names import tidy

_COMPRESSORS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}

_PIECE = 2**20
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
    content = io.BytesIO()
    while piece := stream.read(_PIECE):
        budget.spend_bytes(content.write(piece))
    return content.getvalue()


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
        if len({entry.filename for entry in entries}) < len(entries):
            raise ValueError("two of its files have the same name")
        return {entry.filename: _read_within(archive.open(entry), budget) for entry in entries}


def numpy_array(content: bytes, budget: SizeBudget) -> NDArray[Any] | None:
    """The array in a .npy file, as a view of its content; None if it holds pickled objects."""
    stream = io.BytesIO(content)
    with _as_damage("NumPy file"):
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        )
        shape, by_columns, dtype = read_header(stream)
        if dtype.hasobject:
            return None
        if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize > len(content) - stream.tell():
            raise ValueError("it is shorter than its header says")
        budget.spend_cells(math.prod(max(1, size) for size in shape))
        flat = np.frombuffer(content, dtype, math.prod(shape), stream.tell())
        return flat.reshape(shape, order="F" if by_columns else "C")


def measure_matlab(content: bytes, budget: SizeBudget) -> None:
    """Counts what its compressed variables unpack to."""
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
