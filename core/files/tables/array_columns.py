"""A one-dimensional array of any type, as a typed column."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blade.core.base.errors import InputError, quoted
from blade.core.files.notation.timestamps import from_datetimes
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.cells import classify
from blade.core.files.tables.columns import build_column
from blade.core.files.tables.grid import Cell, Grid
from blade.core.files.tables.table import Column

_ROUNDING = 1e-6


def array_column(name: str, position: int, array: NDArray[Any], log: ReadingLog) -> Column:
    if array.dtype.kind in "OUS":
        return _from_cells(name, position, array, log)
    column = Column.headed(name, position, np.full(len(array), np.nan))
    with np.errstate(all="ignore"):
        if array.dtype.kind in "fiubc":
            column.values = array.real.astype(np.float64)
            column.values[np.isinf(column.values)] = np.nan
        if array.dtype.kind == "c":
            # An inverse Fourier transform leaves real data complex.
            if np.abs(np.nan_to_num(array.imag)).max() > _ROUNDING * np.abs(np.nan_to_num(array.real)).max():
                reason = f"{quoted(name)} is complex; save its real and imaginary parts as two variables"
                column.problem = InputError("file", reason)
            column.remarks.append(
                f"{quoted(name)} is complex with no imaginary part to speak of; it was read as real."
            )
        elif array.dtype.kind == "m":
            column.values, column.unit = array.astype("m8[ns]") / np.timedelta64(1, "s"), "s"
        elif array.dtype.kind == "M" and not np.isnat(array).all():
            stamps = from_datetimes(array)
            column.values, column.origin = stamps.seconds, stamps.origin
            column.kind = "timestamp" if stamps.has_clock else "date"
    return column


def _from_cells(name: str, position: int, array: NDArray[Any], log: ReadingLog) -> Column:
    cells: list[Cell] = [_cell(item) for item in array.tolist()]
    rows = np.arange(len(cells))
    options = ReadOptions()
    column = build_column(classify(Grid([cells], rows + 1), options, log), 0, rows, name, None, options)
    column.position = position
    return column


def _cell(item: object) -> Cell:
    if isinstance(item, Real):
        return float(item)
    return item.decode(errors="replace") if isinstance(item, bytes) else str(item)
