"""Several tables as one: sheets and blocks one under another, or channels merged in time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.errors import InputError, quoted
from blade.core.files.notation.names import time_rank
from blade.core.files.notation.timestamps import DAY
from blade.core.files.report import ReadingLog
from blade.core.files.tables.table import Column, Part, Table, in_unit


def join_tables(tables: list[Table], names: Sequence[str], log: ReadingLog) -> Table:
    """The tables that hold the data, one under another. `names` are variables that they should have."""
    tables = [table for table in tables if len(table)]
    if not tables:
        raise InputError("file", "it holds no table of numbers; check `delimiter=NAME` and `header=LINE`")
    if len(tables) == 1:
        return tables[0]
    main = main_table(tables, names)
    variables = _variables(main)
    timed_alike = [table for table in tables if (clock_of(table) is None) == (clock_of(main) is None)]
    alike = [table for table in timed_alike if _variables(table) & variables] or [main]
    kept = {id(table) for table in alike}
    others = [table for table in tables if id(table) not in kept]
    rivals = [table for table in timed_alike if id(table) not in kept and len(table) > len(main) / 5]
    is_settled = names and all(map(main.matching, names))
    if rivals and not is_settled and _is_headed(rivals[0]) == _is_headed(main):
        raise InputError(
            "sheet",
            f"the tables at {_where(main)} and {_where(rivals[0])} have different columns; choose with "
            "`sheet=NAME` or `states=NAMES`, or merge them in time with `groups=variables`",
        )
    for table in others:
        table.report_skipped(np.arange(len(table)), "another table, with other columns", log)
    return stack(alike, log)


def main_table(tables: list[Table], names: Sequence[str]) -> Table:
    """The one with most of the names; then one with a clock; then the longest."""
    return max(
        tables, key=lambda t: (sum(bool(t.matching(name)) for name in names), clock_of(t) is not None, len(t))
    )


def _where(table: Table) -> str:
    return quoted(table.source) if table.source else table.place(0)


def join_channels(tables: list[Table], log: ReadingLog) -> Table:
    """Channels with a clock each, as rows of one run in order of time."""
    for table in tables:
        if clock := clock_of(table):
            clock.label = "time"
    joined = stack(tables, log)
    clock = clock_of(joined) or joined.columns[0]
    joined.keep(np.argsort(clock.values, kind="stable"))
    joined.parts = [Part(part.sheet, continues=at > 0) for at, part in enumerate(joined.parts)]
    return joined


def clock_of(table: Table) -> Column | None:
    ranked = [(time_rank(column.label, column.unit), -column.position, column) for column in table.columns]
    rank, _, column = max(ranked, key=lambda entry: entry[:2], default=(0, 0, None))
    return column if rank > 1 else None


def _is_headed(table: Table) -> bool:
    return any(column.header for column in table.columns)


def _keys(table: Table) -> list[str]:
    """What makes a column the same one in another table."""
    clock = clock_of(table)
    labels = [column.label for column in table.columns]
    by_case = len({label.casefold() for label in labels}) < len(set(labels))
    keys = [label if by_case else label.casefold() for label in labels]
    return [
        "\ttime" if column is clock else key or f"\t{column.position}"
        for column, key in zip(table.columns, keys, strict=True)
    ]


def _variables(table: Table) -> set[str]:
    columns = zip(_keys(table), table.columns, strict=True)
    return {key for key, column in columns if column.kind == "number" and key != "\ttime"}


def stack(tables: list[Table], log: ReadingLog) -> Table:
    if len(tables) == 1:
        return tables[0]
    shapes = {len(table.space) if table.has_frames else 0 for table in tables}
    if len(shapes) > 1:
        raise InputError(
            "file", "its parts are not all arrays with the same axes of space; give them one at a time"
        )
    ends = np.cumsum([len(table) for table in tables]).tolist()
    merged: dict[str, Column] = {}
    for table, end in zip(tables, ends, strict=True):
        for key, column in zip(_keys(table), table.columns, strict=True):
            if key not in merged or (column.present.any() and not merged[key].present.any()):
                log.budget.spend_cells(ends[-1] - len(table))
                merged[key] = replace(column, values=np.full(ends[-1], np.nan), texts=[], remarks=[])
                merged[key].frames = None if column.frames is None else np.full(ends[-1], None)
            if (frames := merged[key].frames) is not None and column.frames is not None:
                frames[end - len(table) : end] = column.frames
            merged[key].values[end - len(table) : end] = _adapted(column, merged[key], table, log)
    offsets = np.cumsum([0, *(len(table.parts) for table in tables)])
    return Table(
        list(merged.values()),
        np.concatenate([table.lines for table in tables]),
        [replace(p, settings=p.settings or table.settings) for table in tables for p in table.parts],
        np.concatenate([table.part_of_row + offset for table, offset in zip(tables, offsets, strict=False)]),
        tables[0].settings,
        tables[0].header_numbers if all(len(t.columns) == len(merged) for t in tables) else None,
        is_field=all(table.is_field for table in tables),
    )


def _adapted(column: Column, target: Column, table: Table, log: ReadingLog) -> Floats:
    """A column's values in the terms of the column that it is appended to."""
    target.problem = target.problem or column.problem
    target.remarks += column.remarks
    if not column.present.any():
        return column.values
    if target.kind == "text":
        levels, codes = np.unique(column.values, return_inverse=True)
        known = {text: float(code) for code, text in enumerate(target.texts)}
        texts = [column.text_of(level) for level in levels]
        recoded = np.array([known.setdefault(text, float(len(known))) if text else np.nan for text in texts])
        target.texts = list(known)
        return recoded[codes]
    forms = {(own.kind == "number", own.frames is None) for own in (column, target)}
    if len(forms) > 1 or column.kind == "text":
        reason = f"{quoted(column.title)} changes its type at {table.place(0)}; choose with `sheet=NAME`"
        target.problem = target.problem or InputError("sheet", reason)
    if column.kind != "number":
        target.kind = target.kind if column.kind == target.kind else "timestamp"
        return column.values + (column.origin - target.origin) * DAY
    target.unit = target.unit or column.unit
    try:
        return in_unit(column, column.values, target.unit, log)
    except InputError as problem:
        target.problem = target.problem or problem
        return column.values
