"""Bodies with binary arrays. A bundle is a NumPy .npz file, which may also hold `document.json`.

With that member, the bundle stands for the document, in which `{"$array": "u"}` stands for `u.npy`. Without
it, the bundle is one field or run, whose arrays are named as its axes and variables are.
"""

import io
import zipfile
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from blade.app.api.problems import Problem
from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.files import FileTooLarge
from blade.core.files.formats.archives import numpy_array, zip_members
from blade.core.files.limits import SizeBudget
from blade.core.measurements import FIELD_AXES, Field, Measurement, Trajectory
from blade.core.measurements.grids import nested_lists
from blade.store.limits import Limits

MEDIA_TYPE = "application/zip"
_DOCUMENT, _REFERENCE, _UNCERTAINTY = "document.json", "$array", "uncertainty."
# No variable has a dot in its name.
_HELD, _CONTINUES, _LABEL = "held.", "run.continues", "run.label"

Arrays = dict[str, NDArray[Any]]
Kind = TypeVar("Kind", bound=Measurement)


def is_bundle(body: bytes) -> bool:
    """However small it is, it may unpack to much, so it is opened off the event loop."""
    return body.startswith(b"PK\x03\x04")


def open_bundle(body: bytes, limits: Limits, parse: Callable[[bytes], Any]) -> Any:
    """The document that it stands for. `parse` reads JSON."""
    budget = SizeBudget(limits.max_unpacked_bytes)
    try:
        members = zip_members(body, budget)
        text = members.pop(_DOCUMENT, None)
        bundle = _Bundle({name.removesuffix(".npy"): own for name, own in members.items()}, budget, limits)
        return bundle.as_measurement() if text is None else bundle.filled_in(parse(text))
    except FileTooLarge as error:
        raise Problem(413, f"body: {error.reason}, or raise BLADE_MAX_UNPACKED_BYTES") from None
    except InputError as error:
        raise type(error)("body", error.reason) from None


def write_bundle(arrays: Mapping[str, NDArray[Any]], document: str | None = None) -> memoryview:
    stream = io.BytesIO()
    # Noise doesn't compress, so trying would only cost time.
    with zipfile.ZipFile(stream, "w") as archive:
        if document is not None:
            archive.writestr(_DOCUMENT, document, zipfile.ZIP_DEFLATED)
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    return stream.getbuffer()


def arrays_of(run: Field | Trajectory) -> Arrays:
    """As a bundle without a document has them."""
    axes = run.positions if isinstance(run, Field) else {"t": run.t}
    numbers = {name: values for name, values in run.values.items() if not isinstance(values, str)}
    # A state may be called `y` where the field has no such axis.
    numbers = {f"values.{name}" if name in FIELD_AXES else name: own for name, own in numbers.items()}
    spreads = {_UNCERTAINTY + name: spread for name, spread in run.uncertainty.items()}
    named: dict[str, Any] = axes | numbers | spreads
    if isinstance(run, Trajectory):
        notes = {_LABEL: run.label, _CONTINUES: run.continues} | {_HELD + name: True for name in run.held}
        named |= {name: np.array(note) for name, note in notes.items() if note}
    return {name: own if isinstance(own, np.ndarray) else np.array(own, float) for name, own in named.items()}


def with_references(measurement: Kind, arrays: Arrays) -> Kind:
    """Moves its arrays to `arrays`. What is left can be written as JSON, but is no longer valid."""
    values: dict[str, Any] = dict(measurement.values)
    for name, grid in values.items():
        if isinstance(grid, np.ndarray):
            arrays[member := str(len(arrays))] = grid
            values[name] = {_REFERENCE: member}
    return measurement.model_copy(update={"values": values})  # type: ignore[return-value]


def _flag(name: str, value: object) -> bool:
    if isinstance(value, np.ndarray) or value not in (0, 1):
        raise InputError("", f"{quoted(name)} must be a single true or false")
    return bool(value)


class _Bundle:
    """Each use of an array is counted against the limits, since one may be named many times."""

    def __init__(self, members: dict[str, bytes], budget: SizeBudget, limits: Limits) -> None:
        self._members, self._budget, self._limits, self._listed = members, budget, limits, 0

    def as_measurement(self) -> dict[str, Any]:
        found = {name: self._array(name) for name in self._members}
        is_field = any(isinstance(own, np.ndarray) for own in found.values())
        axes = FIELD_AXES if is_field else ("t",)
        measurement: dict[str, Any] = {"kind": "field" if is_field else "trajectory", "values": {}}
        for name, own in found.items():
            if name == "suggestion_id" or (name in axes and not isinstance(own, np.ndarray)):
                measurement[name] = own
            elif name.startswith(_UNCERTAINTY):
                measurement.setdefault("uncertainty", {})[name.removeprefix(_UNCERTAINTY)] = own
            elif name == _LABEL:
                measurement["label"] = own
            elif name == _CONTINUES:
                measurement["continues"] = _flag(name, own)
            elif name.startswith(_HELD):
                measurement.setdefault("held", []).extend([name.removeprefix(_HELD)] * _flag(name, own))
            else:
                measurement["values"][name.removeprefix("values.")] = own
        return measurement

    def filled_in(self, node: Any, path: tuple[str, ...] = ()) -> Any:
        if isinstance(node, list) and node and isinstance(node[0], dict):
            return [self.filled_in(inner, path) for inner in node]
        if not isinstance(node, dict):
            return node
        if node.keys() != {_REFERENCE} or not isinstance(node[_REFERENCE], str):
            return {name: self.filled_in(inner, (*path, name)) for name, inner in node.items()}
        found = self._array(node[_REFERENCE])
        if isinstance(found, np.ndarray) and path[-2:-1] != ("values",):
            raise InputError("", f"{quoted('.'.join(path))} is a grid, and only a field's values can be")
        return found

    def _array(self, name: str) -> Any:
        """A grid stays an array. An axis, a series or a single value becomes what JSON would have given."""
        if name not in self._members:
            raise InputError("", f"it has no array {quoted(name)}; {nearest_hint(name, self._members)}")
        if not self._members[name].startswith(b"\x93NUMPY"):
            raise InputError(
                "", f"{quoted(name)} is no .npy array; send other files to the campaign's /files"
            )
        if (array := numpy_array(self._members[name], self._budget)) is None:
            raise InputError("", f"{quoted(name)} holds pickled objects, which could run code; send numbers")
        if array.ndim > 1:
            return array
        if array.dtype.kind == "U" and array.ndim == 0:
            return str(array)
        if array.dtype.kind not in "fiub":
            raise InputError("", f"{quoted(name)} holds {array.dtype.name}; send real numbers")
        self._listed += array.size
        self._limits.check("max_json_values", self._listed, "body")
        return nested_lists(array)
