"""What to call the columns of tables that may each hold a channel of one run."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from blade.core.base.errors import quoted
from blade.core.files.notation.names import folded, is_index_name, is_run_label, is_run_name, shared_length
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.joining import clock_of
from blade.core.files.tables.progressions import is_counter, rises
from blade.core.files.tables.stated_settings import setting, stated_time_unit
from blade.core.files.tables.table import Column, Table

CHANNEL_TAG = re.compile(r"(?<![a-z])(?:ch|chan|channel|kanal|ai)[ _-]?\d+", re.IGNORECASE)


def name_from_settings(table: Table) -> None:
    """An oscilloscope saves one channel with no header, and gives its name and unit among the settings."""
    # Settings beside the table fill only its first rows.
    columns = [c for c in table.columns if c.kind == "number" and c.present.mean() > 0.25]
    if any(c.header or c.label for c in table.columns) or not 1 <= len(columns) <= 2:
        return
    if len(columns) == 2 and not rises(columns[0].values):
        return
    columns[-1].unit = setting(table.settings, re.compile(r"(vertical|y) units?"))[1] or None
    columns[-1].label = setting(table.settings, re.compile(r"source|channel"))[1]
    if columns[-1].label:
        _name_clock(table)


def name_alike(tables: list[Table], log: ReadingLog) -> None:
    """Tables of one column each are runs of one variable, whatever they call it."""
    columns = [value_columns(table) for table in tables]
    if all(len(own) == 1 for own in columns):
        for (column,) in columns:
            column.label = columns[0][0].label
    log.use("groups")


def name_apart(tables: list[Table], names: Sequence[str], options: ReadOptions, log: ReadingLog) -> None:
    """Tables with the same columns are runs, unless their titles or the options make them channels."""
    titles = [title_of(table) for table in tables]
    parts, tags = distinct_parts(titles), [CHANNEL_TAG.findall(title) for title in titles]
    is_single = all(len(value_columns(table)) <= 2 - (clock_of(table) is not None) for table in tables)
    is_titled = all(table.source or table.parts[0].sheet for table in tables)
    is_distinct = all(parts) and len(set(parts)) == len(parts)
    asked = {folded(name) for name in names if not tables[0].matching(name)}
    is_settled = names and not asked and not options.groups
    if is_single and all(tags) and len({own[-1] for own in tags}) > 1 and not is_settled:
        parts = [own[-1] for own in tags]
    elif not is_distinct or any(map(_has_repeated_times, tables)):
        return
    elif not (is_titled and log.is_unused("groups")) and not (asked and asked <= {*map(folded, parts)}):
        if tables[0].source and not all(map(is_run_label, parts)):
            log.note(
                f"{quoted(titles[0])} and {quoted(titles[1])} were read as runs; "
                "if they hold different variables, set `groups=variables`."
            )
        return
    for table, title in zip(tables, titles, strict=True):
        table.source = title
        _name_clock(table)
    uses = Counter(key_of(column) for table in tables for column in value_columns(table))
    for table, part in zip(tables, parts, strict=True):
        columns = value_columns(table)
        for column in columns:
            if uses[key_of(column)] > 1:
                column.label = part if len(columns) == 1 else f"{part} {column.label or column.position}"


def value_columns(table: Table) -> list[Column]:
    clock = clock_of(table)
    return [
        column
        for column in table.columns
        if column.kind == "number" and column is not clock and column.present.any() and not column.auxiliary
        if not (column.labels_runs or is_run_name(column.label))
        if not (column.header and is_index_name(column.label) and is_counter(column.values))
        if not (table.is_field and column.is_position)
    ]


def key_of(column: Column) -> str:
    return column.label.casefold() or f"#{column.position}"


def title_of(table: Table) -> str:
    return table.source or f"{table.parts[0].sheet} {table.parts[0].label}".strip()


def distinct_parts(titles: list[str]) -> list[str]:
    """Each without the words that all start or end with: `hare` of `counts_hare.csv`."""
    words = [re.findall(r"[^\W_]+", title) for title in titles]
    start = shared_length(words)
    end = shared_length([own[start:][::-1] for own in words])
    return [" ".join(own[start : len(own) - end]) for own in words]


def _name_clock(table: Table) -> None:
    first = next(column for column in table.columns if column.kind != "text")
    is_unnamed = clock_of(table) is None and not first.header and len(value_columns(table)) > 1
    if is_unnamed and rises(first.values) and not is_counter(first.values):
        first.label = "time"
        first.unit = stated_time_unit(table.settings)


def _has_repeated_times(table: Table) -> bool:
    clock = clock_of(table)
    return clock is not None and not table.is_field and len(np.unique(clock.values)) < len(table) * 0.6
