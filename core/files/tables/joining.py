"""Several tables as one: sheets and blocks one under another, or channels merged in time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.errors import InputError, quoted
from blade.core.files.notation.names import time_rank
from blade.core.files.notation.timestamps import DAY
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.table import Column, Part, Table, in_unit


def join_tables(tables: list[Table], declared: Sequence[str], options: ReadOptions, log: ReadingLog) -> Table:
    """The tables that hold the data, as one. `declared` are names that it should have."""
    tables = [table for table in tables if len(table)]
    if not tables:
        raise InputError("file", "it holds no table of numbers; check `delimiter=NAME` and `header=LINE`")
    if len(tables) == 1:
        return tables[0]

    def merit(table: Table) -> tuple[int, bool, int]:
        return sum(bool(table.matching(name)) for name in declared), _clock(table) is not None, len(table)

    main = max(tables, key=merit)
    names = _variables(main)
    alike = [table for table in tables if _variables(table) & names and merit(table)[1] == merit(main)[1]]
    alike = alike or [main]
    others = [table for table in tables if not any(table is kept for kept in alike)]
    rivals = [table for table in others if merit(table)[1] == merit(main)[1] and len(table) > len(main) / 5]
    if rivals and options.groups == "variables" and _clock(main):
        channels = [_stack(alike, log), *rivals]
        alike = [join_channels(channels, log)]
        others = [table for table in others if not any(table is rival for rival in rivals)]
    elif (
        rivals
        and (not declared or merit(main)[0] < len(declared))
        and _is_headed(rivals[0]) == _is_headed(main)
    ):
        raise InputError(
            "sheet",
            f"the tables at {main.place(0)} and {rivals[0].place(0)} have different columns; choose with "
            "`sheet=NAME` or `states=NAMES`, or merge them in time with `groups=variables`",
        )
    for table in others:
        table.report_skipped(np.arange(len(table)), "another table, with other columns", log)
    return _stack(alike, log)


def join_channels(tables: list[Table], log: ReadingLog) -> Table:
    """Channels with a clock each, as rows of one run in order of time."""
    for table in tables:
        if clock := _clock(table):
            clock.label = "time"
    joined = _stack(tables, log)
    clock = _clock(joined) or joined.columns[0]
    joined.keep(np.argsort(clock.values, kind="stable"))
    joined.parts = [Part(part.sheet, continues=True) for part in joined.parts]
    return joined


def _clock(table: Table) -> Column | None:
    ranked = [(time_rank(column.label, column.unit), -column.position, column) for column in table.columns]
    rank, _, column = max(ranked, key=lambda entry: entry[:2], default=(0, 0, None))
    return column if rank > 1 else None


def _is_headed(table: Table) -> bool:
    return any(column.header for column in table.columns)


def _keys(table: Table) -> list[str]:
    """What makes a column the same one in another table."""
    clock = _clock(table)
    labels = [column.label for column in table.columns]
    by_case = len({label.casefold() for label in labels}) < len(set(labels))
    keys = [label if by_case else label.casefold() for label in labels]
    return [
        "\ttime" if column is clock else key or f"\t{column.position}"
        for column, key in zip(table.columns, keys, strict=True)
    ]


def _variables(table: Table) -> set[str]:
    return {key for key, c in zip(_keys(table), table.columns, strict=True) if c.kind == "number"} - {
        "\ttime"
    }


def _stack(tables: list[Table], log: ReadingLog) -> Table:
    if len(tables) == 1:
        return tables[0]
    ends = np.cumsum([len(table) for table in tables]).tolist()
    merged: dict[str, Column] = {}
    for table, end in zip(tables, ends, strict=True):
        for key, column in zip(_keys(table), table.columns, strict=True):
            if key not in merged or (column.present.any() and not merged[key].present.any()):
                log.budget.spend_cells(ends[-1] - len(table))
                merged[key] = replace(column, values=np.full(ends[-1], np.nan), texts=[], remarks=[])
            merged[key].values[end - len(table) : end] = _adapted(column, merged[key], table, log)
    offsets = np.cumsum([0, *(len(table.parts) for table in tables)])
    return Table(
        list(merged.values()),
        np.concatenate([table.lines for table in tables]),
        [part for table in tables for part in table.parts],
        np.concatenate([table.part_of_row + offset for table, offset in zip(tables, offsets, strict=False)]),
        tables[0].settings,
        tables[0].header_numbers if all(len(t.columns) == len(merged) for t in tables) else None,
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
    if (column.kind == "number") != (target.kind == "number") or column.kind == "text":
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
