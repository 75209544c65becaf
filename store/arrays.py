"""The arrays of fields: raw little-endian bytes in chunks, named by their content.

A measurement's JSON holds a reference in place of each array. So a restored measurement shares its arrays,
no statement moves more than one chunk, and a few snapshots can be read without the rest.
"""

import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, bindparam, insert, select

from blade.store.tables import array_chunks

# Part of the stored format: a chunk's number gives its place.
_CHUNK_BYTES = 2**22
_CHUNK = select(array_chunks.c.content).where(
    array_chunks.c.campaign_id == bindparam("campaign"),
    array_chunks.c.digest == bindparam("digest"),
    array_chunks.c.number == bindparam("number"),
)
_KNOWN = _CHUNK.with_only_columns(array_chunks.c.number)


class Reference(NamedTuple):
    digest: str
    dtype: str
    shape: Sequence[int]

    @classmethod
    def to(cls, array: NDArray[Any]) -> "Reference":
        digest = hashlib.sha256()
        for chunk in _chunks(array):
            digest.update(chunk)
        return cls(digest.hexdigest(), array.dtype.newbyteorder("<").str, array.shape)


def save_arrays(connection: Connection, campaign_id: str, arrays: Mapping[str, NDArray[Any]]) -> None:
    """`arrays` are by digest. Those that the campaign has already are left as they are."""
    for digest, array in arrays.items():
        if connection.execute(_KNOWN, {"campaign": campaign_id, "digest": digest, "number": 0}).first():
            continue
        for number, content in enumerate(_chunks(array)):
            row = {"campaign_id": campaign_id, "digest": digest, "number": number, "content": content}
            connection.execute(insert(array_chunks), row)


def load_array(
    connection: Connection, campaign_id: str, reference: Reference, parts: Sequence[slice]
) -> NDArray[Any]:
    """The array, or a slice along each axis. Only the chunks that hold those snapshots are read."""

    @lru_cache(maxsize=1)
    def chunk(number: int) -> NDArray[Any]:
        keys = {"campaign": campaign_id, "digest": reference.digest, "number": number}
        return np.frombuffer(connection.execute(_CHUNK, keys).scalar_one(), reference.dtype)

    kept = [range(length)[part] for length, part in zip(reference.shape, parts, strict=True)]
    array = np.empty([*map(len, kept)], reference.dtype)
    size, per_chunk = math.prod(reference.shape[1:]), _CHUNK_BYTES // array.itemsize
    for row, step in enumerate(kept[0]):
        start, end = step * size, (step + 1) * size
        pieces = [
            chunk(number)[max(start - number * per_chunk, 0) : end - number * per_chunk]
            for number in range(start // per_chunk, (end - 1) // per_chunk + 1)
        ]
        array[row] = np.concatenate(pieces).reshape(reference.shape[1:])[tuple(parts[1:])]
    return array


def _chunks(array: NDArray[Any]) -> Iterator[bytes]:
    """In the order of the indices, however the array lies in memory."""
    size, per_chunk = math.prod(array.shape[1:]), _CHUNK_BYTES // array.itemsize
    for start in range(0, array.size, per_chunk):
        snapshots = array[start // size : math.ceil((start + per_chunk) / size)]
        flat = snapshots.reshape(-1)[start % size :][:per_chunk]
        yield flat.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
