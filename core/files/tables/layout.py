"""Where the tables are in a grid, among titles, settings, comments and totals."""

import math
import re
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from blade.core.base.arrays import Indices, Mask
from blade.core.base.errors import InputError
from blade.core.files.notation.names import folded, header_time_rank, tidy
from blade.core.files.notation.numbers import parse_number
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.cells import ABSENT, EMPTY, NUMBER, STAMP, TEXT, Cells, classify
from blade.core.files.tables.columns import build_column
from blade.core.files.tables.grid import Grid
from blade.core.files.tables.header_rows import HeaderRows, find_header, header_at, settings_in
from blade.core.files.tables.ragged import align_header, misaligned_rows
from blade.core.files.tables.table import Part, Table

_SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|min(imum)?|max(imum)?"
    r"|std|st ?dev|sd|standard deviation|count|moyenne"
)
_MAX_BLOCKS = 5_000


@dataclass
class _Block:
    header: HeaderRows | None
    rows: list[Indices]
    label: str = ""


def find_tables(grid: Grid, options: ReadOptions, log: ReadingLog) -> list[Table]:
    if not grid.columns:
        return []
    cells = classify(_upright(grid, log), options, log)
    settings = _take_settings_beside(cells, log)
    valued = (cells.kinds >= NUMBER) & ~_comment_rows(cells)[:, None]
    log.use("header")
    first = 0 if not options.header else _row_of_line(cells.grid, options.header) + 1
    valued[:first] = False
    if not valued.any():
        return []
    core, typical = _typical_row(valued)
    is_data = _data_rows(cells, valued, core, typical)
    is_data[0] &= options.header == 0 or not _numbers_columns(cells)
    if not is_data.any():
        return []
    start = int(np.argmax(is_data))
    if options.header is None:
        if cells.kinds[start, core[0]] <= ABSENT and find_header(cells, range(start), core) is None:
            # Numbers over the columns, and an empty corner.
            numbered = find_header(cells, range(start, start + 1), core)
            is_data[start] = numbered is None
            start += numbered is not None
        header = find_header(cells, range(start), core)
    else:
        header = header_at(cells, first - 1, range(start), core) if first else None
    blocks = _blocks(cells, is_data, core, header)
    settings = settings_in(cells.grid.row(row) for row in range(min(start, 500))) | settings
    _report_other_rows(cells, is_data, blocks, log)
    return [_table(cells, block, core, settings, options, log) for block in blocks]


def _numbers_columns(cells: Cells) -> bool:
    """pandas heads unnamed columns with 0, 1, 2. As a first sample, that would keep step with the next."""
    width = len(cells.grid.columns)
    if len(cells.kinds) < 3 or width < 2 or cells.grid.row(0) != [str(number) for number in range(width)]:
        return False
    first, second = cells.values[1:3, 0].tolist()
    return math.isfinite(first + second) and not math.isclose(2 * first, second, rel_tol=0.01)


def _row_of_line(grid: Grid, line: int) -> int:
    rows = np.flatnonzero(grid.lines == line)
    if rows.size == 0:
        raise InputError("header", f"there is no line {line}; lines are counted from 1")
    return int(rows[0])


def _upright(grid: Grid, log: ReadingLog) -> Grid:
    """A table with a row for each variable, turned so that time runs down."""
    rows = [row for row in range(min(len(grid.lines), 300)) if len(grid.columns) > 3 and grid.text(row, 3)]
    if not 1 < len(rows) < len(grid.columns) - 1 or len(grid.lines) > 300:
        return grid
    names = [tidy(grid.text(row, 0)) for row in rows]
    if any(parse_number(name) is not None for name in names) or parse_number(grid.text(rows[0], 3)) is None:
        return grid
    if not any(header_time_rank(name) > 1 for name in names):
        return grid
    log.note("Each row holds one variable, so the table was turned; its columns count as lines here.")
    turned = Grid.from_rows([[column[row] for row in rows] for column in grid.columns], grid.sheet)
    turned.delimiter = grid.delimiter
    return turned


def _take_settings_beside(cells: Cells, log: ReadingLog) -> dict[str, str]:
    """Blank out lists of names and values that an empty column sets apart from the table."""
    filled = (cells.kinds != EMPTY).sum(axis=0)
    groups = [list(group) for used, group in groupby(range(len(filled)), lambda i: filled[i] > 0) if used]
    counts = [int((cells.kinds[:, group] >= NUMBER).sum()) for group in groups]
    settings: dict[str, str] = {}
    for group, count in zip(groups, counts, strict=True):
        keys = cells.kinds[:, group[0]]
        if count == max(counts) or len(group) > 3 or (keys == TEXT).sum() <= (keys >= NUMBER).sum():
            continue
        rows = np.flatnonzero((cells.kinds[:, group] != EMPTY).any(axis=1))[:500].tolist()
        texts = [[cells.grid.text(row, column) for column in group] for row in rows]
        if len({row[0] for row in texts}) < 0.7 * len(texts):
            continue
        settings |= settings_in(texts)
        cells.kinds[:, group], cells.values[:, group] = EMPTY, np.nan
        for column in group:
            cells.grid.columns[column] = [""] * len(cells.kinds)
        where = (
            f"Column {group[0] + 1} holds"
            if len(group) == 1
            else f"Columns {group[0] + 1} to {group[-1] + 1} hold"
        )
        log.note(f"{where} notes or settings beside the table, not data.")
    return settings


def _comment_rows(cells: Cells) -> Mask:
    comments = np.zeros(len(cells.kinds), dtype=bool)
    rows = np.flatnonzero(cells.kinds[:, 0] == TEXT)
    first = cells.grid.columns[0]
    comments[rows] = [str(first[row]).lstrip().startswith(("#", "%", "//")) for row in rows.tolist()]
    has_values = (cells.kinds >= NUMBER).any(axis=1)
    # Where every row starts so, the mark is part of a label such as `#3`.
    return comments if (has_values & ~comments).any() else np.zeros_like(comments)


def _typical_row(valued: Mask) -> tuple[Indices, int]:
    """The columns that hold values in the commonest kind of row, and the first such row."""
    rows = np.flatnonzero(valued.any(axis=1))
    sample = valued[rows[:: max(1, len(rows) // 2000)]]
    _, examples, counts = np.unique(
        np.packbits(sample, axis=1), axis=0, return_index=True, return_counts=True
    )
    sizes = sample[examples].sum(axis=1)
    # A long list of settings has one value to a row, and must not outweigh a short table.
    pattern = sample[examples[np.argmax((counts - 0.5) * (sizes - 0.95))]]
    return np.flatnonzero(pattern), int(np.argmax(valued[:, pattern].all(axis=1)))


def _data_rows(cells: Cells, valued: Mask, core: Indices, typical: int) -> Mask:
    kinds = cells.kinds
    numeric = valued[typical:].sum(axis=0) > (kinds[typical:] == TEXT).sum(axis=0)
    numeric[core] = True
    is_data: Mask = valued[:, numeric].sum(axis=1) > 0
    usual = kinds[typical, core[0]]
    foreign = (kinds[:, core[0]] == TEXT) | (kinds[:, core[0]] == (STAMP if usual == NUMBER else NUMBER))
    worded = ~is_data & (kinds[:, core] == TEXT).any(axis=1) & ~_comment_rows(cells)
    worded |= (kinds[:, core] == TEXT).all(axis=1)
    barriers = np.flatnonzero(((foreign | worded) & ~_commented_data(cells, core))[:typical])
    if barriers.size:
        is_data[: barriers[-1] + 1] = False
    is_data[np.flatnonzero(is_data & ~foreign)[-1] + 1 :] = False
    for row in np.flatnonzero(is_data)[-10:].tolist():
        labels = [
            cells.grid.text(row, column)
            for column in np.flatnonzero(kinds[row, : core[0] + 1] == TEXT).tolist()
        ]
        if row > typical and any(_SUMMARY.fullmatch(folded(label[:50])) for label in labels):
            above = [cells.grid.text(row - 1, column) for column in range(core[0] + 1)]
            is_data[row] = is_data[row - 1] and set(labels) <= set(above)
    return is_data


def _commented_data(cells: Cells, core: Indices) -> Mask:
    commented: Mask = _comment_rows(cells) & (cells.kinds[:, core[1:]] >= NUMBER).all(axis=1)
    return commented if len(core) > 1 else np.zeros_like(commented)


def _blocks(cells: Cells, is_data: Mask, core: Indices, header: HeaderRows | None) -> list[_Block]:
    """The data, divided wherever a new header stands between its rows."""
    rows = np.flatnonzero(is_data)
    worded = np.cumsum(~is_data & (cells.kinds[:, core] == TEXT).any(axis=1))
    breaks = np.flatnonzero(np.diff(worded[rows]) > 0) + 1
    blocks = [_Block(header, [], _title_over(cells, header, range(rows[0])))]
    for begin, end in pairwise([0, *breaks.tolist(), len(rows)]):
        between = range(rows[begin - 1] + 1, rows[begin])
        found = find_header(cells, between, core) if begin and len(blocks) < _MAX_BLOCKS else None
        if found is not None and _starts_block(cells, found, blocks[-1].header, between, core):
            blocks.append(_Block(found, [], _title_over(cells, found, between)))
        blocks[-1].rows.append(rows[begin:end])
    return blocks


def _starts_block(
    cells: Cells, found: HeaderRows, current: HeaderRows | None, between: range, core: Indices
) -> bool:
    names = [folded(tidy(found.names[column])) for column in core]
    set_apart = found.row > between.start
    if current is None:
        return len(set(names)) == len(names) and (len(core) > 1 or set_apart)
    earlier = [folded(tidy(current.names[column])) for column in core]
    if names == earlier and found.units == current.units:
        return set_apart
    is_comment = cells.grid.text(found.row, 0).startswith(("#", "%"))
    return not set(names).isdisjoint(earlier) or (set_apart and not is_comment and len(set(names)) > 1)


def _title_over(cells: Cells, header: HeaderRows | None, above: range) -> str:
    if header is None or (row := min(header.rows) - 1) not in above:
        return ""
    texts = list(filter(None, cells.grid.row(row)))
    return tidy(texts[0]).lstrip("# ") if len(texts) == 1 else ""


def _report_other_rows(cells: Cells, is_data: Mask, blocks: list[_Block], log: ReadingLog) -> None:
    grid, rows = cells.grid, np.arange(len(is_data))
    other = ~is_data
    other[[row for block in blocks if block.header for row in block.header.rows]] = False
    filled = (cells.kinds != EMPTY).any(axis=1)
    above, below = rows < blocks[0].rows[0][0], rows > blocks[-1].rows[-1][-1]
    for reason, chosen in (
        ("above the table", above & filled),
        ("below the table", below & filled),
        ("a comment, or no values", ~above & ~below & filled),
        ("empty", ~above & ~below & ~filled),
    ):
        log.skip(reason, grid.lines[other & chosen].tolist(), grid.sheet)


def _table(
    cells: Cells,
    block: _Block,
    core: Indices,
    settings: dict[str, str],
    options: ReadOptions,
    log: ReadingLog,
) -> Table:
    grid, rows, blank = cells.grid, np.concatenate(block.rows), [""] * len(cells.grid.columns)
    header = block.header and align_header(cells, block.header, rows)
    rows = rows[~misaligned_rows(cells, header, rows, log)]
    names, units = (header.names, header.units or blank) if header else (blank, blank)
    used = (cells.kinds[rows] != EMPTY).any(axis=0)
    columns = []
    for index, (name, unit) in enumerate(zip(names, units, strict=True)):
        if not used[index] and parse_number(unit) is not None:
            settings = {tidy(name): unit, **settings}
        elif used[index] or name:
            columns.append(build_column(cells, index, rows, name, unit, options))
            if header and header.groups and not columns[-1].group:
                columns[-1].group = header.groups[index]
    table = Table.single(columns, grid.lines[rows], Part(grid.sheet, block.label), settings)
    positions = [
        cells.number(column.header.rpartition("=")[2], column.position - 1) for column in columns[1:]
    ]
    if len(positions) > 1 and None not in positions:
        table.header_numbers = np.array(positions, dtype=np.float64)
    return table
