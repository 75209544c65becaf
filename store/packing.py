"""Documents that hold arrays, as bytes: a line of JSON, then the arrays' little-endian contents."""

import json
import math
from typing import Any

import numpy as np

_MAGIC = b"BLADE1\n"
# No variable, term or pool column can have this name, as text with a NUL is refused.
_ARRAY = "\x00array"


def pack(document: object) -> bytes:
    contents = bytearray()

    def encode(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        kind, offset = value.dtype.newbyteorder("<"), len(contents)
        contents.extend(value.astype(kind, copy=False).tobytes())
        return {_ARRAY: [kind.str, value.shape, offset]}

    header = json.dumps(document, default=encode).encode()
    return b"".join([_MAGIC, header, b"\n", contents])


def unpack(packed: bytes) -> Any:
    if not packed.startswith(_MAGIC):
        raise ValueError("these arrays were packed by another version of BLADE")
    start = packed.index(b"\n", len(_MAGIC)) + 1

    def decode(members: dict[str, Any]) -> Any:
        if _ARRAY not in members:
            return members
        kind, shape, offset = members[_ARRAY]
        return np.frombuffer(packed, kind, math.prod(shape), start + offset).reshape(shape).copy()

    return json.loads(packed[len(_MAGIC) : start], object_hook=decode)
