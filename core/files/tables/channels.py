"""Files, groups or sheets that each hold other channels of the same run."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.errors import quoted
from blade.core.files.notation.names import folded, is_index_name, is_run_label, is_run_name, shared_length
from blade.core.files.notation.timestamps import DAY
from blade.core.files.notation.units import seconds_in
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.joining import clock_of, join_channels, main_table, stack
from blade.core.files.tables.progressions import is_counter, rises
from blade.core.files.tables.stated_settings import setting, stated_step
from blade.core.files.tables.table import Column, Part, Table

_CHANNEL_TAG = re.compile(r"(?<![a-z])(?:ch|chan|channel|kanal|ai)[ _-]?\d+", re.IGNORECASE)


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


def merge_channels(
    tables: list[Table], names: Sequence[str], options: ReadOptions, log: ReadingLog
) -> list[Table]:
    """The tables, with those of one run merged. `names` are the variables that are asked for."""
    tables = [table for table in tables if len(table)]
    if len(tables) < 2 or any(table.header_numbers is not None for table in tables):
        return tables
    if options.groups == "runs":
        _name_alike(tables, log)
        return tables
    if len(_families(tables)) == 1:
        _name_apart(tables, names, options, log)
    main = main_table(tables, names)
    own, *others = sorted(_families(tables), key=lambda family: not any(table is main for table in family))
    lacking = [name for name in names if not main.matching(name)]
    if names and not lacking and options.groups is None:
        return tables
    families = [own, *(family for family in others if _belongs(family, own, lacking, options))]
    if len(families) == 1:
        return tables
    merged = {id(table) for family in families for table in family}
    rest = [table for table in tables if id(table) not in merged]
    places = {id(table): place for place, table in enumerate(tables)}
    families.sort(key=lambda family: places[id(family[0])])
    runs = _paired(families)
    if runs is None and options.groups is None:
        return tables
    log.use("groups")
    if runs is None:
        return [join_channels([stack(family, log) for family in families], log), *rest]
    return [*(_one_run(label, channels, log) for label, channels in runs.items()), *rest]


def _values(table: Table) -> list[Column]:
    clock = clock_of(table)
    return [
        column
        for column in table.columns
        if column.kind == "number" and column is not clock and column.present.any() and not column.auxiliary
        if not (column.labels_runs or is_run_name(column.label))
        if not (column.header and is_index_name(column.label) and is_counter(column.values))
        if not (table.is_field and column is table.columns[1])
    ]


def _key(column: Column) -> str:
    return column.label.casefold() or f"#{column.position}"


def _families(tables: list[Table]) -> list[list[Table]]:
    """Tables that share a variable, and so are runs or stretches of one another."""
    families: list[list[Table]] = []
    homes: dict[str, list[Table]] = {}
    for table in tables:
        keys = [_key(column) for column in _values(table)]
        family = next((homes[key] for key in keys if key in homes), None)
        if family is None:
            families.append(family := [])
        family.append(table)
        homes = dict.fromkeys(keys, family) | homes
    return families


def _title(table: Table) -> str:
    return table.source or f"{table.parts[0].sheet} {table.parts[0].label}".strip()


def _distinct_parts(titles: list[str]) -> list[str]:
    """Each without the words that all start or end with: `hare` of `counts_hare.csv`."""
    words = [re.findall(r"[^\W_]+", title) for title in titles]
    start = shared_length(words)
    end = shared_length([own[start:][::-1] for own in words])
    return [" ".join(own[start : len(own) - end]) for own in words]


def _name_clock(table: Table) -> None:
    first = next(column for column in table.columns if column.kind != "text")
    is_unnamed = clock_of(table) is None and not first.header and len(_values(table)) > 1
    if is_unnamed and rises(first.values) and not is_counter(first.values):
        first.label = "time"
        first.unit = setting(table.settings, re.compile(r"(horizontal|x|time) units?"))[1] or None


def _name_alike(tables: list[Table], log: ReadingLog) -> None:
    """Tables of one column each are runs of one variable, whatever they call it."""
    columns = [_values(table) for table in tables]
    if all(len(own) == 1 for own in columns):
        for (column,) in columns:
            column.label = columns[0][0].label
    log.use("groups")


def _name_apart(tables: list[Table], names: Sequence[str], options: ReadOptions, log: ReadingLog) -> None:
    """Tables with the same columns are runs, unless their titles or the options make them channels."""
    titles = [_title(table) for table in tables]
    parts, tags = _distinct_parts(titles), [_CHANNEL_TAG.findall(title) for title in titles]
    is_single = all(len(_values(table)) <= 2 - (clock_of(table) is not None) for table in tables)
    is_distinct = all(parts) and len(set(parts)) == len(parts)
    asked = {folded(name) for name in names if not tables[0].matching(name)}
    if is_single and all(tags) and len({own[-1] for own in tags}) > 1:
        parts = [own[-1] for own in tags]
    elif not is_distinct or any(map(_has_repeated_times, tables)):
        return
    elif not (options.groups and log.is_unused("groups")) and not (asked and asked <= {*map(folded, parts)}):
        if tables[0].source and not all(map(is_run_label, parts)):
            log.note(
                f"{quoted(titles[0])} and {quoted(titles[1])} were read as runs; "
                "if they hold different variables, set `groups=variables`."
            )
        return
    for table in tables:
        _name_clock(table)
    uses = Counter(_key(column) for table in tables for column in _values(table))
    for table, part in zip(tables, parts, strict=True):
        columns = _values(table)
        for column in columns:
            if uses[_key(column)] > 1:
                column.label = part if len(columns) == 1 else f"{part} {column.label or column.position}"


def _has_repeated_times(table: Table) -> bool:
    clock = clock_of(table)
    return clock is not None and not table.is_field and len(np.unique(clock.values)) < len(table) * 0.6


def _times(table: Table) -> Floats | None:
    """In seconds, where the unit is known."""
    clock = clock_of(table)
    if clock is None or clock.kind == "text" or not clock.present.any():
        return None
    if clock.kind == "number":
        return clock.values * (seconds_in(clock.unit) or 1.0)
    return clock.values + clock.origin * DAY


def _overlap(first: Table, second: Table) -> bool:
    """Whether they cover mostly the same time."""
    times, other = _times(first), _times(second)
    if times is None or other is None:
        is_same_step = stated_step(first.settings) == stated_step(second.settings)
        return times is None and other is None and len(first) == len(second) and is_same_step
    starts, ends = (np.nanmin(times), np.nanmin(other)), (np.nanmax(times), np.nanmax(other))
    return bool(min(ends) - max(starts) >= (max(ends) - min(starts)) / 2)


def _belongs(family: list[Table], own: list[Table], lacking: list[str], options: ReadOptions) -> bool:
    table = family[0]
    is_asked = any(table.matching(name) for name in lacking)
    if not _values(table):
        return False
    if options.groups == "variables" and _times(table) is not None and _times(own[0]) is not None:
        return is_asked or bool(table.source) or len(table) > len(own[0]) / 5
    # A workbook's sheets may well be unrelated, but whoever gives files together means one system.
    is_apart = bool(table.source) and table.source != own[0].source
    # Columns with no header take the names that are asked for only later.
    may_be_asked = not lacking or not any(column.header for column in table.columns)
    is_meant = is_asked or options.groups == "variables" or (is_apart and may_be_asked)
    return is_meant and any(_overlap(table, other) for other in own)


def _paired(families: list[list[Table]]) -> dict[str, list[Table]] | None:
    """The channels of each run. Where there are several runs, the titles must say which go together."""
    if all(len(family) == 1 for family in families):
        return {"": [family[0] for family in families]}
    keyed = []
    for family in families:
        titles = [_title(table) for table in family]
        start = shared_length(titles)
        end = shared_length([title[start:][::-1] for title in titles])
        keyed.append({title[start : len(title) - end]: t for title, t in zip(titles, family, strict=True)})
    if any(
        len(own) < len(family) or own.keys() != keyed[0].keys()
        for own, family in zip(keyed, families, strict=True)
    ):
        return None
    labels = _distinct_parts([_CHANNEL_TAG.sub("", _title(table)) for table in families[0]])
    labels = labels if len(set(labels)) == len(labels) else list(keyed[0])
    return {label: [own[key] for own in keyed] for label, key in zip(labels, keyed[0], strict=True)}


def _one_run(label: str, channels: list[Table], log: ReadingLog) -> Table:
    first, titles = channels[0], [_title(table) for table in channels]
    if all(_has_same_rows(first, table) for table in channels[1:]):
        columns = list(first.columns)
        for table in channels[1:]:
            values = _values(table)
            columns += [
                c for c in table.columns if c in values or not any(_is_same(c, own) for own in first.columns)
            ]
        merged = first.with_columns(columns)
    else:
        merged = join_channels(channels, log)
    for position, column in enumerate(merged.columns, start=1):
        column.position = position
    log.note(
        f"{' and '.join(map(quoted, titles[:4]))}{' and more' * (len(titles) > 4)} were read as channels of "
        "one run; if they are runs of one variable, set `groups=runs`."
    )
    return replace(merged, parts=[Part(label)], part_of_row=np.zeros(len(merged), dtype=np.intp), source="")


def _is_same(column: Column, other: Column) -> bool:
    is_alike = (column.texts, column.origin, column.unit) == (other.texts, other.origin, other.unit)
    return is_alike and np.array_equal(column.values, other.values, equal_nan=True)


def _has_same_rows(first: Table, second: Table) -> bool:
    """Whether the rows have the same times, and the same positions and run labels if there are any."""

    def axes(table: Table) -> list[Column]:
        values, clock = _values(table), clock_of(table)
        return [
            c
            for c in table.columns
            if c is clock
            or (c not in values and (c.kind == "number" or c.labels_runs or is_run_name(c.label)))
        ]

    own, other = axes(first), axes(second)
    return len(first) == len(second) and len(own) == len(other) and all(map(_is_same, own, other))
