"""A field's values: nested lists as JSON gives them, or a NumPy array that is never copied into lists."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
import pydantic
from numpy.typing import NDArray
from pydantic import GetPydanticSchema, PlainSerializer, ValidatorFunctionWrapHandler, WrapValidator

from blade.core.base.errors import InputError
from blade.core.base.schema import Number, explained

Series = Annotated[list[Number | None], pydantic.Field(fail_fast=True)]
Grid = Annotated[list[Series], pydantic.Field(fail_fast=True)]
_Planes = Annotated[list[Grid], pydantic.Field(fail_fast=True)]
_Volumes = Annotated[list[_Planes], pydantic.Field(fail_fast=True)]
_Nested = Annotated[
    Grid | _Planes | _Volumes | Number, explained("a list of numbers and nulls for each time")
]


def nested_lists(values: Any) -> Any:
    """As JSON has them, with None for what is missing."""
    if not isinstance(values, np.ndarray):
        return values
    numbers = values.astype(np.float64, copy=False)
    missing = np.isnan(numbers)
    return np.where(missing, None, numbers).tolist() if missing.any() else numbers.tolist()  # type: ignore[call-overload]


def sliced(values: Any, parts: Sequence[slice]) -> Any:
    """A part along each axis. A single value, or an axis of length 1, stands for every part."""
    if isinstance(values, np.ndarray):
        return values[parts_within(values.shape, parts)]
    if not isinstance(values, list):
        return values
    kept = values[parts[0]] if len(values) > 1 else values
    return [sliced(inner, parts[1:]) for inner in kept] if len(parts) > 1 else kept


def parts_within(shape: Sequence[int], parts: Sequence[slice]) -> tuple[slice, ...]:
    return tuple(part if length > 1 else slice(None) for length, part in zip(shape, parts, strict=True))


def shape_of(values: Any) -> tuple[int, ...] | None:
    """None if the lists of some level have unequal lengths."""
    if not isinstance(values, list):
        return tuple(getattr(values, "shape", ()))
    shape, level = [], [values]
    while True:
        if len(lengths := {*map(len, level)}) > 1:
            return None
        shape.append(lengths.pop())
        if not shape[-1] or not isinstance(level[0][0], list):
            return tuple(shape)
        level = [inner for outer in level for inner in outer]


def shape_error(name: str, shape: tuple[int, ...] | None, lengths: Mapping[str, int]) -> InputError:
    found = "its lists have unequal lengths" if shape is None else f"it is {' by '.join(map(str, shape))}"
    indices, wanted = "".join(f"[{axis}]" for axis in lengths), " by ".join(map(str, lengths.values()))
    is_turned = shape is not None and sorted(shape) == sorted(lengths.values())
    return InputError(
        f"values.{name}",
        f"it must be indexed {indices}, which is {wanted}, but {found}"
        + ("; transpose it" if is_turned else ""),
    )


def _validate(values: Any, as_lists: ValidatorFunctionWrapHandler) -> Any:
    if not isinstance(values, np.ndarray):
        return as_lists(values)
    if values.dtype.kind == "c":
        raise InputError("", "it is complex; send its real and imaginary parts as two variables")
    if values.dtype.kind not in "fiub":
        raise InputError("", f"expected an array of numbers, not of {values.dtype.name}")
    if values.ndim == 0:
        return as_lists(float(values))
    array: NDArray[Any] = np.ma.filled(values.astype(float), np.nan) if np.ma.is_masked(values) else values
    if array.dtype.itemsize > 8:
        with np.errstate(over="ignore"):
            array = array.astype(np.float64)
    if array.dtype.kind == "f" and np.isinf(array).any():
        place = ".".join(map(str, np.unravel_index(np.isinf(array).argmax(), array.shape)))
        raise InputError(place, "infinity can't be stored; send NaN if missing")
    return np.asarray(array)


# An array keeps its own type of number, so a camera's 16 bits stay 16 bits, and NaN marks what is missing.
GridValues = Annotated[
    Any,
    GetPydanticSchema(lambda _, handler: handler.generate_schema(_Nested)),
    WrapValidator(_validate),
    PlainSerializer(nested_lists, return_type=Grid | _Planes | _Volumes | Number),
]
