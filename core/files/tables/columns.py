"""The cells under one header, as a typed column."""

import numpy as np

from blade.core.base.arrays import Indices
from blade.core.base.errors import InputError, quoted
from blade.core.files.notation.numbers import reads_either_way, split_unit
from blade.core.files.notation.timestamps import parse_timestamps, past_midnight
from blade.core.files.notation.units import conversion, is_unit
from blade.core.files.options import ReadOptions
from blade.core.files.report import counted
from blade.core.files.tables.cells import ABSENT, NUMBER, STAMP, TEXT, Cells
from blade.core.files.tables.grid import cell_text, place
from blade.core.files.tables.table import Column

# What loggers write in place of a reading; 9.9e37 is overload in SCPI.
SENTINELS = (-999.0, -9999.0, -99999.0, -999.9, -999.25, -99.99, 9999.0, 99999.0, 9.9e37, -9.9e37, 9.91e37)
_SWITCHES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0, "wahr": 1.0, "falsch": 0.0}


def build_column(
    cells: Cells, index: int, rows: Indices, header: str, unit: str | None, options: ReadOptions
) -> Column:
    column = Column.headed(header, index + 1, cells.values[rows, index], unit)
    kinds = cells.kinds[rows, index]
    texts, numbers, stamps = (int((kinds == kind).sum()) for kind in (TEXT, NUMBER, STAMP))
    if stamps > numbers and stamps >= texts:
        _hold_timestamps(column, _texts(cells, index, rows), options)
    elif texts + stamps > numbers:
        labels = _texts(cells, index, rows)
        column.hold_texts(
            ["" if kind == ABSENT else text for kind, text in zip(kinds.tolist(), labels, strict=True)]
        )
        _hold_switch(column)
        column.has_numbers = numbers > texts / 10
    else:
        column.unit = cells.units[index] or column.unit
        _read_odd_cells(column, cells, index, rows, np.flatnonzero((kinds == TEXT) | (kinds == STAMP)))
        _check_decimal_mark(column, cells, index, rows)
        drop_sentinels(column)
    return column


def _texts(cells: Cells, index: int, rows: Indices) -> list[str]:
    source = cells.grid.columns[index]
    return [cell_text(source[row]) for row in rows.tolist()]


def _where(cells: Cells, row: int) -> str:
    return place(int(cells.grid.lines[row]), cells.grid.sheet)


def _hold_timestamps(column: Column, texts: list[str], options: ReadOptions) -> None:
    header = f"{column.header} {column.unit or ''}".strip()
    try:
        stamps = parse_timestamps(texts, header, options.time_format)
    except InputError as problem:
        # Beside a date, 12:30 is a time of day after all, and in an unused column nothing matters.
        column.problem = problem
        stamps = parse_timestamps(texts, f"{header} dd/mm hh:mm", None)
    column.origin, column.unit = stamps.origin, None
    column.values = stamps.seconds if stamps.has_date else past_midnight(stamps.seconds)
    column.kind = "clock" if not stamps.has_date else "timestamp" if stamps.has_clock else "date"


def _hold_switch(column: Column) -> None:
    """Switch positions as 0 and 1."""
    if not all(text.casefold() in _SWITCHES for text in column.texts):
        return
    levels = np.array([*(_SWITCHES[text.casefold()] for text in column.texts), np.nan])
    column.values = levels[np.nan_to_num(column.values, nan=-1).astype(np.intp)]
    column.kind, column.texts, column.is_switch = "number", [], True


def _read_odd_cells(column: Column, cells: Cells, index: int, rows: Indices, odd: Indices) -> None:
    """Text among numbers: a value in another unit is converted, and anything else is missing."""
    unread = []
    for position in odd.tolist():
        row = int(rows[position])
        text = cells.grid.text(row, index)
        number, unit = split_unit(text) or ("", "")
        value = cells.number(number, index)
        if value is None or not is_unit(unit):
            unread.append(row)
        elif factor := conversion(unit, column.unit) if column.unit else None:
            column.values[position] = value * factor
        elif column.problem is None:
            column.problem = InputError(
                "file",
                f"{_where(cells, row)} has {quoted(text)}, but the rest of {quoted(column.title)} is "
                f"{f'in {column.unit}' if column.unit else 'without a unit'}; use one unit for the column",
            )
    if unread:
        column.remarks.append(
            f"{quoted(column.title)} has text in {counted(len(unread), 'cell')}, read as missing: "
            + ", ".join(
                f"{quoted(cells.grid.text(row, index))} on {_where(cells, row)}" for row in unread[:3]
            )
            + ("." if len(unread) <= 3 else " and more.")
        )


def _check_decimal_mark(column: Column, cells: Cells, index: int, rows: Indices) -> None:
    if cells.marks[index] is not None:
        return
    for row in rows.tolist():
        cell = cells.grid.columns[index][row]
        if isinstance(cell, str) and reads_either_way((split_unit(cell) or (cell,))[0]):
            column.problem = InputError(
                "decimal",
                f"{_where(cells, row)} has {quoted(cell.strip())}, where the mark may be a decimal one or "
                "may group thousands; set `decimal=point` or `decimal=comma`",
            )
            return


def drop_sentinels(column: Column) -> None:
    marked = np.isin(column.values, SENTINELS)
    others = column.values[~marked & column.present] if marked.any() else np.empty(0)
    if others.size < 3:
        return
    low, high = float(others.min()), float(others.max())
    for sentinel in np.unique(column.values[marked]).tolist():
        if max(low - sentinel, sentinel - high) > 2 * (high - low) or (sentinel < 0 <= low):
            found = column.values == sentinel
            column.values[found] = np.nan
            column.remarks.append(
                f"{quoted(column.title)} has {sentinel:g} in {counted(int(found.sum()), 'cell')}, "
                "far from its other values; that was read as missing."
            )
