"""Files, groups or sheets that each hold other channels of the same run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.errors import quoted
from blade.core.files.notation.names import is_run_name, shared_length
from blade.core.files.notation.timestamps import DAY
from blade.core.files.notation.units import seconds_in
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.channel_names import (
    CHANNEL_TAG,
    distinct_parts,
    key_of,
    name_alike,
    name_apart,
    title_of,
    value_columns,
)
from blade.core.files.tables.frames import distinct
from blade.core.files.tables.joining import clock_of, join_channels, main_table, stack
from blade.core.files.tables.stated_settings import stated_step
from blade.core.files.tables.table import Column, Part, Table

_MOST_COMPARED = 50


def merge_channels(
    tables: list[Table], names: Sequence[str], options: ReadOptions, log: ReadingLog
) -> list[Table]:
    """The tables, with those of one run merged. `names` are the variables that are asked for."""
    tables = [table for table in tables if len(table)]
    if len(tables) < 2 or any(table.header_numbers is not None for table in tables):
        return tables
    if options.groups == "runs":
        name_alike(tables, log)
        return tables
    if len(_families(tables)) == 1:
        name_apart(tables, names, options, log)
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


def _families(tables: list[Table]) -> list[list[Table]]:
    """Tables that share a variable, and so are runs or stretches of one another."""
    families: list[list[Table]] = []
    homes: dict[str, list[Table]] = {}
    for table in tables:
        keys = [key_of(column) for column in value_columns(table)]
        family = next((homes[key] for key in keys if key in homes), None)
        if family is None:
            families.append(family := [])
        family.append(table)
        homes |= {key: family for key in keys if key not in homes}
    return families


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
    if not value_columns(table):
        return False
    if options.groups == "variables" and _times(table) is not None and _times(own[0]) is not None:
        return is_asked or bool(table.source) or len(table) > len(own[0]) / 5
    # A workbook's sheets may well be unrelated, but whoever gives files together means one system.
    is_apart = bool(table.source) and table.source != own[0].source
    # Columns with no header take the names that are asked for only later.
    may_be_asked = not lacking or not any(column.header for column in table.columns)
    is_meant = is_asked or options.groups == "variables" or (is_apart and may_be_asked)
    return is_meant and any(_overlap(table, other) for other in own[:_MOST_COMPARED])


def _paired(families: list[list[Table]]) -> dict[str, list[Table]] | None:
    """The channels of each run. Where there are several runs, the titles must say which go together."""
    if all(len(family) == 1 for family in families):
        return {"": [family[0] for family in families]}
    keyed = []
    for family in families:
        titles = [title_of(table) for table in family]
        start = shared_length(titles)
        end = shared_length([title[start:][::-1] for title in titles])
        keyed.append({title[start : len(title) - end]: t for title, t in zip(titles, family, strict=True)})
    if any(
        len(own) < len(family) or own.keys() != keyed[0].keys()
        for own, family in zip(keyed, families, strict=True)
    ):
        return None
    labels = distinct_parts([CHANNEL_TAG.sub("", title_of(table)) for table in families[0]])
    labels = labels if len(set(labels)) == len(labels) else list(keyed[0])
    return {label: [own[key] for own in keyed] for label, key in zip(labels, keyed[0], strict=True)}


def _one_run(label: str, channels: list[Table], log: ReadingLog) -> Table:
    first, titles = channels[0], [title_of(table) for table in channels]
    if all(_has_same_rows(first, table) for table in channels[1:]):
        columns = list(first.columns)
        for table in channels[1:]:
            values = value_columns(table)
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
    if column.frames is not None and other.frames is not None:
        own, theirs = distinct(column.frames), distinct(other.frames)
        is_alike &= len(own) == len(theirs) == 1 and np.array_equal(own[0].values, theirs[0].values)
    return is_alike and np.array_equal(column.values, other.values, equal_nan=True)


def _has_same_rows(first: Table, second: Table) -> bool:
    """Whether the rows have the same times, and the same positions and run labels if there are any."""

    def axes(table: Table) -> list[Column]:
        values, clock = value_columns(table), clock_of(table)
        return [
            c
            for c in table.columns
            if c is clock
            or (c not in values and (c.kind == "number" or c.labels_runs or is_run_name(c.label)))
        ]

    own, other = axes(first), axes(second)
    return len(first) == len(second) and len(own) == len(other) and all(map(_is_same, own, other))
