"""A one-dimensional array of any type, as a typed column."""

import re
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from blade.core.base.errors import quoted
from blade.core.files.notation.numbers import parse_number
from blade.core.files.notation.timestamps import from_datetimes, is_timestamp, parse_timestamps
from blade.core.files.notation.units import seconds_in
from blade.core.files.options import ReadOptions
from blade.core.files.report import IN_MEMORY, ReadingLog
from blade.core.files.tables.cells import classify
from blade.core.files.tables.columns import SENTINELS, build_column, drop_sentinels
from blade.core.files.tables.grid import Cell, Grid
from blade.core.files.tables.table import Column

Array: TypeAlias = NDArray[Any]

# These hold what a program has worked out, where -999 is a value rather than a logger's mark.
_TAKEN_AS_THEY_ARE = (IN_MEMORY, "NumPy", "MATLAB", "MATLAB 7.3")
_TIME_SINCE = re.compile(r"(\w+) since (\d{4}-.+)")


@dataclass(frozen=True, eq=False)
class NamedArray:
    """An array, with what its file says about it."""

    values: Array
    unit: str | None = None
    dims: tuple[str, ...] | None = None
    """The names of its dimensions."""


def array_column(
    name: str, position: int, array: Array, unit: str | None, options: ReadOptions, log: ReadingLog
) -> Column:
    if array.dtype.kind in "OUS":
        cells, rows = [_cell(item) for item in array.tolist()], np.arange(len(array))
        column = build_column(classify(Grid([cells], rows + 1), options, log), 0, rows, name, unit, options)
        column.position = position
        return column
    column = Column.headed(name, position, np.full(len(array), np.nan), unit)
    with np.errstate(all="ignore"):
        if array.dtype.kind in "fiub":
            column.values = array.astype(np.float64)
            _drop_missing(column, options, log)
            _recognise_time_since(column)
        elif array.dtype.kind == "m":
            column.values, column.unit = array.astype("m8[ns]") / np.timedelta64(1, "s"), "s"
        elif array.dtype.kind == "M" and not np.isnat(array).all():
            stamps = from_datetimes(array)
            column.values, column.origin = stamps.seconds, stamps.origin
            column.kind = "timestamp" if stamps.has_clock else "date"
    return column


def frames_column(
    name: str, position: int, array: NamedArray, options: ReadOptions, log: ReadingLog
) -> tuple[Column, Array]:
    """A column without its rows yet, and the numbers for it: the same array, unless some must be dropped."""
    values = array.values
    is_plain = values.dtype.kind in "fiub" and values.dtype.itemsize <= 8
    if is_plain and not options.missing and not np.isinf(values).any():
        is_marked = log.format not in _TAKEN_AS_THEY_ARE and np.isin(values, SENTINELS).any()
        if not is_marked:
            return Column.headed(name, position, np.empty(0), array.unit), values
    column = array_column(name, position, values.ravel(), array.unit, options, log)
    return column, column.values.reshape(values.shape)


def _drop_missing(column: Column, options: ReadOptions, log: ReadingLog) -> None:
    column.values[np.isinf(column.values)] = np.nan
    for mark in options.missing:
        if (marked := column.values == parse_number(mark)).any():
            column.values[marked] = np.nan
            log.use("missing", mark)
    if log.format not in _TAKEN_AS_THEY_ARE:
        drop_sentinels(column)


def _recognise_time_since(column: Column) -> None:
    """NetCDF gives time in units such as `hours since 2024-01-31`."""
    parts = _TIME_SINCE.fullmatch(column.unit or "")
    if parts is None or (seconds := seconds_in(parts[1])) is None:
        return
    column.unit = parts[1]
    start = parse_timestamps([parts[2]], "", None) if is_timestamp(parts[2]) else None
    if start is not None and np.isfinite(start.seconds[0]):
        column.values = column.values * seconds + start.seconds[0]
        column.origin, column.kind = start.origin, "timestamp"
    else:
        column.remarks.append(f"{quoted(column.title)} counts {parts[1]} since {quoted(parts[2])}.")


def _cell(item: object) -> Cell:
    return float(item) if isinstance(item, Real) and not isinstance(item, bool) else item_text(item)


def item_text(item: object) -> str:
    return item.decode(errors="replace") if isinstance(item, bytes) else str(item)
