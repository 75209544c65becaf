"""What each cell of a grid holds: nothing, a number, a timestamp or text."""

from collections import Counter
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import NDArray

from blade.core.base.arrays import Floats
from blade.core.files.notation.numbers import (
    MISSING,
    Mark,
    mark_evidence,
    parse_number,
    prevailing_mark,
    reads_either_way,
    split_unit,
)
from blade.core.files.notation.timestamps import are_plain_iso, depends_on_format, is_timestamp
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.grid import Cell, Grid

EMPTY, ABSENT, TEXT, NUMBER, STAMP = range(5)

_CHUNK = 512
_SAMPLE = 200


@dataclass
class Cells:
    grid: Grid
    kinds: NDArray[np.int8]
    """Indexed [row, column]. ABSENT is a mark such as `NA`."""
    values: Floats
    units: list[str | None]
    """By column, the unit that is written in its cells."""
    marks: list[Mark | None]
    """By column, the decimal mark; None where nothing settles it."""

    def number(self, text: str, column: int) -> float | None:
        return parse_number(text, self.marks[column] or "point")


def classify(grid: Grid, options: ReadOptions, log: ReadingLog) -> Cells:
    shape = (len(grid.lines), len(grid.columns))
    kinds, values = np.empty(shape, np.int8, order="F"), np.empty(shape, order="F")
    sample_size = max(10, min(_SAMPLE, 20_000 // max(1, shape[1])))
    samples = [_texts(column[:: max(1, len(column) // sample_size)]) for column in grid.columns]
    units = [_shared_unit(sample) for sample in samples]
    samples = [[_without(unit, cell) for cell in sample] for sample, unit in zip(samples, units, strict=True)]
    marks = _marks(grid, samples, cast(Mark | None, options.decimal or grid.decimal), log)
    missing = {mark.strip().casefold() for mark in options.missing}
    readers = [_ColumnReader(mark or "point", unit, missing) for mark, unit in zip(marks, units, strict=True)]
    # Across before down, since the cells of a line lie together in memory.
    for start in range(0, shape[0], _CHUNK):
        rows = slice(start, start + _CHUNK)
        for index, (reader, column) in enumerate(zip(readers, grid.columns, strict=True)):
            kinds[rows, index], values[rows, index] = reader.read(column[rows])
    numeric_marks = [number for mark in missing if (number := parse_number(mark)) is not None]
    _record_options_used(samples, readers, values, options, log)
    absent = (kinds == NUMBER) & (~np.isfinite(values) | np.isin(values, numeric_marks))
    kinds[absent], values[absent] = ABSENT, np.nan
    return Cells(grid, kinds, values, units, marks)


def _record_options_used(
    samples: list[list[str]],
    readers: list["_ColumnReader"],
    values: Floats,
    options: ReadOptions,
    log: ReadingLog,
) -> None:
    cells = [cell for sample in samples for cell in sample]
    if options.decimal and any(
        ("." in cell or "," in cell) and parse_number(cell) is not None for cell in cells
    ):
        log.use("decimal")
    if options.time_format and any(depends_on_format(cell, options.time_format) for cell in cells):
        log.use("time_format")
    for mark in options.missing:
        is_found = any(mark.strip().casefold() in reader.marks_found for reader in readers)
        if is_found or (values == parse_number(mark)).any():
            log.use("missing", mark)


def _texts(cells: list[Cell]) -> list[str]:
    return [cell for cell in cells if isinstance(cell, str) and cell.strip()]


def _shared_unit(sample: list[str]) -> str | None:
    units = Counter(parts[1] for cell in sample if not cell[-1].isdigit() or cell[0] in "$€£¥-"
                    if (parts := split_unit(cell)) and parse_number(cell) is None)  # fmt: skip
    unit, count = units.most_common(1)[0] if units else (None, 0)
    return unit if count >= 3 and count > len(sample) / 3 else None


def _without(unit: str | None, cell: str) -> str:
    parts = split_unit(cell) if unit else None
    return parts[0] if parts and parts[1] == unit else cell


def _marks(grid: Grid, samples: list[list[str]], given: Mark | None, log: ReadingLog) -> list[Mark | None]:
    """Each column's decimal mark: from its own cells, else from the other columns, else from custom."""
    if given:
        log.decimal = given
        return [given] * len(samples)
    evidence = [mark_evidence(sample) for sample in samples]
    overall = prevailing_mark(sum(evidence, Counter()))
    if grid.delimiter:
        log.decimal = overall or log.decimal
    marks: list[Mark | None] = []
    for column, sample, own in zip(grid.columns, samples, evidence, strict=True):
        doubtful = [cell for cell in sample if reads_either_way(cell)]
        if doubtful and not own:
            own = mark_evidence(_without(_shared_unit(sample), cell) for cell in _texts(column[:20_000]))
        mark = prevailing_mark(own) if own else overall
        if doubtful and not own and "." in doubtful[0]:
            # Thousands would leave the smaller values bare; a fixed three decimals leaves none so.
            has_bare = any(cell.strip().lstrip("-").isdecimal() and len(cell.strip()) > 1 for cell in sample)
            if mark is None and (
                grid.delimiter == "comma" or not (has_bare or grid.delimiter == "semicolon")
            ):
                mark = "point"
        marks.append(mark or (None if doubtful or own else "point"))
    return marks


class _ColumnReader:
    def __init__(self, mark: Mark, unit: str | None, missing: set[str]) -> None:
        self.mark, self.unit, self.missing = mark, unit, missing
        self.marks_found: set[str] = set()
        self.seen: dict[str, tuple[int, float]] = {"": (EMPTY, np.nan)}

    def read(self, cells: list[Cell]) -> tuple[int | tuple[int, ...], Floats | tuple[float, ...]]:
        try:
            return NUMBER, self._plain_numbers(cells)
        except (ValueError, TypeError):
            if all(isinstance(cell, str) for cell in cells) and are_plain_iso(cast(list[str], cells)):
                return STAMP, np.full(len(cells), np.nan)
            kinds, values = zip(*map(self._cell, cells), strict=True)
            return kinds, values

    def _plain_numbers(self, cells: list[Cell]) -> Floats:
        joined = "\x00".join(cast(list[str], cells))
        if "_" in joined or (self.mark == "comma" and "." in joined):
            raise ValueError
        texts = joined.replace(",", ".").split("\x00") if self.mark == "comma" else cells
        return np.fromiter(map(float, texts), np.float64, len(cells))

    def _cell(self, cell: Cell) -> tuple[int, float]:
        if not isinstance(cell, str):
            return NUMBER, cell
        if known := self.seen.get(cell):
            return known
        if "_" not in cell and ":" not in cell and (self.mark == "point" or "." not in cell):
            try:
                return NUMBER, float(cell.replace(",", ".") if self.mark == "comma" else cell)
            except ValueError:
                pass
        result = self._unusual_cell(cell)
        if len(self.seen) < 10_000:
            self.seen[cell] = result
        return result

    def _unusual_cell(self, cell: str) -> tuple[int, float]:
        word = cell.strip().strip("\u200b").casefold()
        if not word:
            return EMPTY, np.nan
        if word in MISSING or word in self.missing:
            self.marks_found.add(word)
            return ABSENT, np.nan
        if ":" not in cell and (number := parse_number(_without(self.unit, cell), self.mark)) is not None:
            return NUMBER, number
        return STAMP if is_timestamp(cell) else TEXT, np.nan
