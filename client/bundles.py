"""Large NumPy arrays in a request, as binary: a .npz file that also holds the JSON which refers to them."""

from __future__ import annotations

import io
import sys
import zipfile
from typing import Any

SIGNATURE = b"PK\x03\x04"
# Below this, JSON costs little, and a person can read it in the outbox.
_FEWEST_VALUES = 10_000


class Bundle:
    def __init__(self) -> None:
        self.arrays: list[Any] = []

    def take(self, value: Any) -> dict[str, str]:
        """Returns what stands for the array in the JSON."""
        numpy = sys.modules["numpy"]
        if numpy.ma.isMaskedArray(value):
            value = value.astype(value.dtype if value.dtype.kind == "f" else float).filled(numpy.nan)
        array = numpy.asarray(value)
        # As in JSON, infinity becomes a missing value.
        infinite = numpy.isinf(array)
        self.arrays.append(numpy.where(infinite, numpy.nan, array) if infinite.any() else array)
        return {"$array": str(len(self.arrays) - 1)}

    def around(self, document: bytes) -> bytes:
        """The document alone, if no array was taken."""
        if not self.arrays:
            return document
        stream = io.BytesIO()
        with zipfile.ZipFile(stream, "w") as archive:
            archive.writestr("document.json", document)
            for number, array in enumerate(self.arrays):
                with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                    sys.modules["numpy"].save(member, array, allow_pickle=False)
        return stream.getvalue()


def is_large_grid(value: Any) -> bool:
    """The client doesn't need NumPy, but whoever has such an array has imported it."""
    kind = getattr(getattr(value, "dtype", None), "kind", "")
    is_grid = kind in ("f", "i", "u", "b") and "numpy" in sys.modules and getattr(value, "ndim", 0) > 1
    return is_grid and bool(value.size >= _FEWEST_VALUES)
