"""The lines above a table: which holds the names, which the units, and what settings the rest give."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from blade.core.base.arrays import Indices
from blade.core.files.notation.names import header_time_rank, tidy, unbracketed
from blade.core.files.notation.units import is_unit
from blade.core.files.tables.cells import ABSENT, EMPTY, NUMBER, TEXT, Cells

_SEARCHED_ROWS = 60
_STACKED_ROWS = 4
_COMMENT_MARK = re.compile(r"^(?:#+|%+|//)\s*(?=[^\W\d])")
_RULE = re.compile(r"[-=_*:+ ]{3,}")


@dataclass
class HeaderRows:
    names: list[str]
    row: int
    units: list[str] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)
    """What stands over the names, such as `Run 1`, carried on to the right."""
    rows: list[int] = field(default_factory=list)
    """Every row that was used."""


def find_header(cells: Cells, above: range, core: Indices) -> HeaderRows | None:
    """The header among the rows `above` a table whose numbers are in the columns `core`."""
    filled = [row for row in above[-_SEARCHED_ROWS:] if _has_content(cells, row, core)]
    covering = [row for row in filled if _covers(cells, row, core)]
    if cells.grid.delimiter == "space":
        # Any sentence may happen to have as many words as there are columns.
        covering = [row for row in covering if row in filled[-2:] or _time_rank(cells, row, core) > 1]
    if (
        filled
        and _is_numbered(cells, filled[-1], core)
        and (not covering or _time_rank(cells, filled[-1], core))
    ):
        return header_at(cells, filled[-1], above, core)
    if not covering:
        return None
    stack = covering[-1:]
    while len(stack) < _STACKED_ROWS and (row := stack[-1] - 1) in above:
        is_numbered = _is_numbered(cells, row, core) and _holds_units(cells, stack[-1], core)
        if not (row in covering or is_numbered):
            break
        stack.append(row)
    # A comment with commas in it may stand between the header and the data.
    stack += [row for row in covering if row not in stack and _time_rank(cells, row, core) == 4][-1:]

    def merit(row: int) -> tuple[bool, bool, bool, int]:
        names = [cells.grid.text(row, column) for column in core]
        has_time = _time_rank(cells, row, core) > 1
        return not _holds_units(cells, row, core), has_time, len(set(names)) == len(names), row

    best = max(stack, key=merit)
    return header_at(cells, best if merit(best)[0] else min(stack), above, core)


def header_at(cells: Cells, row: int, above: range, core: Indices) -> HeaderRows:
    grid = cells.grid
    names = grid.row(row)
    names[0] = _COMMENT_MARK.sub("", names[0])
    header = HeaderRows(names, row, rows=[row])
    below = [
        later for later in range(row + 1, above.stop)[:_STACKED_ROWS] if _has_content(cells, later, core)
    ]
    units = [later for later in below if _holds_units(cells, later, core)] or [
        later
        for later in below[:1]
        if _covers(cells, later, core) and not grid.text(later, 0).startswith(("#", "%"))
    ]
    if units:
        header.units = [_COMMENT_MARK.sub("", text) for text in grid.row(units[0])]
        header.rows.append(units[0])
    repeats = len({names[column] for column in core}) < len(core)
    if repeats and row - 1 in above and len(set(filter(None, grid.row(row - 1)))) > 1:
        for text in grid.row(row - 1):
            header.groups.append(tidy(text) or (header.groups[-1] if header.groups else ""))
        header.rows.append(row - 1)
    return header


def settings_in(rows: Iterable[list[str]]) -> dict[str, str]:
    """Pairs such as `Sample Interval,2e-10`, `Rate: 100 Hz` or `dt = 0.1`."""
    settings: dict[str, str] = {}
    for row in rows:
        texts = [text[:200] for text in row[:20] if text]
        pair = re.fullmatch(r"[#% ]*([^:=]+)[:=](.+)", " ".join(texts))
        key, value = pair.groups() if pair else (texts[0] if texts else "", " ".join(texts[1:3]))
        if value.strip():
            settings.setdefault(tidy(key), tidy(value))
    return settings


def _has_content(cells: Cells, row: int, core: Indices) -> bool:
    filled = core[cells.kinds[row, core] != EMPTY]
    return any(not _RULE.fullmatch(cells.grid.text(row, column)) for column in filled)


def _covers(cells: Cells, row: int, core: Indices) -> bool:
    """Whether it has a word over (nearly) every column of numbers. `NA` and `Inf` are fine names."""
    kinds, widths = cells.kinds[row, core], cells.grid.widths
    if cells.grid.delimiter == "space" and widths is not None:
        width = int(np.median(widths[row + 1 : row + 200])) if row + 1 < len(widths) else 0
        if widths[row] == width - 1 and _counts_rows(cells, row + 1):
            return bool((cells.kinds[row, : width - 1] == TEXT).all())
        if widths[row] != max(width, core[-1] + 1) or cells.grid.text(row, 0) == "@":
            return False
    worded = (kinds == TEXT) | (kinds == ABSENT)
    if not (kinds == TEXT).any() or (kinds == NUMBER).sum() > (len(core) - 1) // 3:
        return False
    return bool(worded[1:].all() or (worded.sum() >= max(2, len(core) / 2)))


def _counts_rows(cells: Cells, row: int) -> bool:
    return np.array_equal(cells.values[row : row + 3, 0], [1, 2, 3])


def _is_numbered(cells: Cells, row: int, core: Indices) -> bool:
    """Such as `t,1,2,3`, or the positions over a field."""
    steps = np.diff(cells.values[row, core[1:]])
    in_order = (steps > 0).all() or (steps < 0).all()
    numbered = len(core) > 1 and (cells.kinds[row, core[1:]] == NUMBER).all() and in_order
    return bool(
        numbered and cells.kinds[row, core[0]] != NUMBER and (len(core) > 2 or _time_rank(cells, row, core))
    )


def _time_rank(cells: Cells, row: int, core: Indices) -> int:
    names = (_COMMENT_MARK.sub("", tidy(cells.grid.text(row, column))) for column in core[:50])
    return max(header_time_rank(name) for name in names)


def _holds_units(cells: Cells, row: int, core: Indices) -> bool:
    texts = [
        _COMMENT_MARK.sub("", text) for column in core[:50] if (text := tidy(cells.grid.text(row, column)))
    ]
    like_units = sum(text != unbracketed(text) or is_unit(text) for text in texts)
    return like_units > texts.count("1") and 2 * like_units >= len(texts) and _time_rank(cells, row, core) < 4
