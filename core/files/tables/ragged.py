"""Lines with more or fewer cells than their header, where values could land in the wrong column."""

from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Indices, Mask
from blade.core.base.errors import InputError
from blade.core.files.report import ReadingLog
from blade.core.files.tables.cells import EMPTY, NUMBER, TEXT, Cells
from blade.core.files.tables.grid import place
from blade.core.files.tables.header_rows import HeaderRows


def align_header(cells: Cells, header: HeaderRows, rows: Indices) -> HeaderRows:
    """R writes a row name in front of every line but the header."""
    widths = cells.grid.widths
    if widths is None or not (widths[rows] == widths[header.row] + 1).all():
        return header
    is_counter = np.array_equal(cells.values[rows, 0], np.arange(1, len(rows) + 1))
    if is_counter and (cells.kinds[rows, widths[header.row]] != EMPTY).any():
        return replace(
            header, names=["", *header.names[:-1]], units=header.units and ["", *header.units[:-1]]
        )
    return header


def misaligned_rows(cells: Cells, header: HeaderRows | None, rows: Indices, log: ReadingLog) -> Mask:
    """Which rows to leave out. A few are reported and skipped; more than that and the file is refused."""
    grid = cells.grid
    if grid.widths is None:
        return np.zeros(len(rows), dtype=bool)
    widths = grid.widths[rows]
    usual = int(np.bincount(widths).argmax())
    expected, named = usual, usual
    if header is not None:
        named = max((index + 1 for index, name in enumerate(header.names) if name), default=usual)
        expected = max(named, int(grid.widths[header.row]))
    elif grid.delimiter != "space" and (np.diff(widths) <= 0).all():
        expected = named = int(widths[0])
    wrong = np.zeros(len(rows), dtype=bool)
    if named < len(grid.columns):
        extra, last = cells.kinds[rows, named], cells.kinds[rows, named - 1]
        pushed_out = (extra == TEXT) & (last == NUMBER) & ((last == TEXT).mean() > 0.5)
        wrong = (widths > expected) & ((extra == NUMBER) | pushed_out)
    if grid.delimiter == "space":
        # Nothing marks an empty cell here, so only a missing last word is harmless.
        needed = 1 + int(np.flatnonzero((cells.kinds[rows] >= NUMBER).mean(axis=0) > 0.5).max(initial=0))
        wrong |= widths < needed
    if wrong.sum() > max(1, len(rows) // 10) or wrong.all():
        first = rows[wrong][0]
        cure = {
            "comma": "if commas are also decimal marks, save it with semicolons; else name every column",
            "space": "write NA in empty cells, or set `delimiter=NAME`",
        }.get(grid.delimiter or "", "name every column, or set `header=LINE`")
        raise InputError(
            "delimiter",
            f"{place(int(grid.lines[first]), grid.sheet)} has {grid.widths[first]} cells where "
            f"{'the header has' if header else 'others have'} {expected}; {cure}",
        )
    log.skip("its cells don't line up with the columns", grid.lines[rows[wrong]].tolist(), grid.sheet)
    return wrong
