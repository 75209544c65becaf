"""Runs, or channels with clocks of their own, that stand side by side in one table."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from blade.core.base.errors import InputError, quoted
from blade.core.files.notation.names import folded, is_index_name, time_rank, time_unit_in
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.joining import join_channels
from blade.core.files.tables.table import Column, Table

_CHOICE = "set `groups=runs` or `groups=variables`"


def separate(table: Table, options: ReadOptions, log: ReadingLog) -> list[Table]:
    """One table for each run, in which no two columns have the same label."""
    _restore_labels(table.columns)
    clocks = _clocks(table.columns)
    if table.header_numbers is not None:
        tables = [table]
    elif len(clocks) > 1:
        tables = _by_clock(table, clocks, options, log)
    else:
        tables = _by_repetition(table, options, log)
    for result in tables:
        _number_repeats(result.columns)
    return tables


def _restore_labels(columns: list[Column]) -> None:
    labels = {column.label for column in columns}
    units: dict[str, set[str | None]] = {}
    for column in columns:
        # pandas saves a second `x` as `x.1`.
        if (
            (mangled := re.fullmatch(r"(.+)\.\d+", column.label))
            and mangled[1] in labels
            and not column.unit
            and not is_index_name(mangled[1])
        ):
            column.label = mangled[1]
        if not column.group and not time_rank(column.label, column.unit):
            units.setdefault(column.label, set()).add(column.unit)
    for column in columns:
        if column.unit and len(units.get(column.label, ())) > 1:
            column.label = f"{column.label} {column.unit}"


def _number_repeats(columns: list[Column]) -> None:
    seen: Counter[str] = Counter()
    for column in columns:
        seen[label := column.label] += 1
        if label and seen[label] > 1:
            column.label = f"{label} {seen[label]}"


def _clocks(columns: list[Column]) -> list[int]:
    """The positions of time columns that are named alike, with values between them."""
    families: dict[str, list[int]] = {}
    for index, column in enumerate(columns):
        rank = time_rank(column.label, column.unit)
        if (rank > 1 or re.match(r"t[_ ]", column.label)) and column.kind != "text":
            steps = np.diff(column.values[column.present])
            if steps.size and (steps >= 0).mean() > 0.8:
                words = re.sub(r"\d", "", folded(column.label)).split()
                stem = next((word for word in words if time_rank(word) > 1), "")
                families.setdefault(f"{stem} {column.kind}", []).append(index)
    for family in families.values():
        same_label = len({columns[index].label for index in family}) == 1
        followed = family[-1] < len(columns) - 1 or family[0] > 0
        if len(family) > 1 and all(b - a > 1 for a, b in pairwise(family)) and (same_label or followed):
            return family
    return []


def _by_clock(table: Table, clocks: list[int], options: ReadOptions, log: ReadingLog) -> list[Table]:
    columns = table.columns
    leads = clocks[-1] == len(columns) - 1 or columns[0].label == columns[clocks[1] - clocks[0]].label
    offset = clocks[0] if leads else 0
    starts = [0, *(max(clock - offset, before + 1) for before, clock in pairwise(clocks))]
    blocks = []
    for clock, (start, end) in zip(clocks, pairwise([*starts, len(columns)]), strict=True):
        others = [
            column for column in columns[start:end] if column is not columns[clock] and column.present.any()
        ]
        time = replace(
            columns[clock], label="time", unit=columns[clock].unit or time_unit_in(columns[clock].label)
        )
        block = table.with_columns([time, *others], time.group or f"columns from {time.position}")
        block.keep(np.any([column.present for column in block.columns], axis=0))
        blocks.append(block)
    labels = [[column.label for column in block.columns[1:] if column.kind == "number"] for block in blocks]
    stems = [[re.sub(r"[ _.-]*\d+$", "", label) for label in block] for block in labels]
    clocks_numbered = len({columns[clock].label for clock in clocks}) > 1
    groups = options.groups
    log.use("groups")
    if groups is None and all(block == labels[0] for block in labels):
        groups = "runs"
    elif groups is None and clocks_numbered and all(block == stems[0] for block in stems):
        if len(stems[0]) == 1:
            raise InputError(
                "groups",
                f"{quoted(labels[0][0])} and {quoted(labels[1][0])} may be runs or variables; {_CHOICE}",
            )
        groups = "runs"
    if groups != "runs":
        if len({label for block in labels for label in block}) < sum(map(len, labels)):
            for number, block in enumerate(blocks, start=1):
                for column in block.columns[1:]:
                    column.label = f"{column.label} {column.group or number}"
        log.note(f"{len(blocks)} groups of columns have a clock each, and were merged into one record.")
        return [join_channels(blocks, log)]
    for block in blocks:
        numeric = [column for column in block.columns[1:] if column.kind == "number"]
        names = labels[0] if labels[0] == labels[1] or stems[0] != stems[1] else stems[0]
        for column, name in zip(numeric, names, strict=False):
            column.label = name
    log.note(
        f"{len(blocks)} runs stand side by side; if they are different variables, set `groups=variables`."
    )
    return blocks


def _by_repetition(table: Table, options: ReadOptions, log: ReadingLog) -> list[Table]:
    """Runs that share one time column."""
    measured = [c for c in table.columns if c.kind == "number" and c.present.any() and (c.label or c.group)]
    counts = Counter(column.label for column in measured)
    repeated = [column for column in measured if counts[column.label] > 1]
    if not repeated:
        return [table]
    log.use("groups")
    # Titles such as `Hare` and `Lynx` over the same names may well be variables.
    tagged = all(re.search(r"\d|^.$", column.group) for column in repeated)
    titled = any(column.group for column in repeated)
    is_regular = len(set(counts.values()) - {1}) == 1
    if options.groups == "variables":
        for column in repeated:
            column.label = f"{column.label} {column.group}".strip()
        return [table]
    lone = [
        column
        for column in measured
        if counts[column.label] == 1 and not time_rank(column.label, column.unit)
    ]
    is_clear = tagged or (len({column.label for column in repeated}) > 1 and not lone and not titled)
    if not is_regular or not (is_clear or options.groups):
        first, second = [column.position for column in repeated if column.label == repeated[0].label][:2]
        raise InputError(
            "groups",
            f"columns #{first} and #{second} are both named {quoted(repeated[0].label)}; "
            f"{_CHOICE if is_regular else 'set `groups=variables`'}, "
            f"or rename one with `columns=NAME=#{second}`",
        )
    runs: dict[int, list[Column]] = {}
    seen: Counter[str] = Counter()
    for column in repeated:
        runs.setdefault(seen[column.label], []).append(column)
        seen[column.label] += 1
    shared = [column for column in table.columns if column not in repeated]
    log.note(f"{len(runs)} runs stand side by side; if they are different variables, set `groups=variables`.")
    blocks = []
    for own in runs.values():
        own = [replace(column, label=column.label or "x") for column in own]
        block = table.with_columns([*shared, *own], own[0].group or f"columns from {own[0].position}")
        block.keep(np.any([column.present for column in own], axis=0))
        blocks.append(block)
    return blocks
