"""Which rows belong to which run."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.files.notation.names import is_run_name
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.table import Column, Table

_SHORTEST_RUN = 3
_MOST_LABELS_TRIED = 100
# A measurement's label takes 1,000 characters, and a part or a replicate may still be added.
_LONGEST_LABEL = 900


@dataclass
class Run:
    label: str
    rows: Indices
    number: int = 0
    """Its place among all the runs of the data, counted from 1."""

    @property
    def title(self) -> str:
        return self.label or str(self.number)


def answer_column(table: Table) -> Column | None:
    """The column that says which suggestion each row answers."""
    return next((column for column in table.columns if column.label.casefold() == "suggestion_id"), None)


def stated_run_columns(table: Table, taken: Collection[Column], options: ReadOptions) -> list[Column]:
    """The columns that the options, the format or their own names mark as labels of runs."""
    answers = answer_column(table)
    marked = [column for column in table.columns if column.labels_runs or column is answers]
    if options.run:
        return list(dict.fromkeys([*marked, *(table.find(name, "run") for name in options.run)]))
    named = [
        c for c in _free(table, taken) if is_run_name(c.label) and _has_few_levels(c) and not table.is_field
    ]
    return list(dict.fromkeys([*marked, *named]))


def _free(table: Table, taken: Collection[Column]) -> list[Column]:
    return [c for c in table.columns if c not in taken and c.present.any() and not c.auxiliary]


def run_columns(table: Table, time: Floats, taken: Collection[Column], options: ReadOptions) -> list[Column]:
    """The columns that label runs: those named so, and those that explain why times repeat."""
    chosen = stated_run_columns(table, taken, options)
    if options.run or table.is_field:
        return chosen
    if table.variable_of_row is not None:
        # Rows of one time that hold different variables are no repeats.
        time = cell_numbers(time, table.variable_of_row.astype(np.float64))
    repeats = _repeats(table, chosen, time)
    for column in _free(table, taken)[:_MOST_LABELS_TRIED]:
        if repeats and column not in chosen and _has_few_levels(column):
            remaining = _repeats(table, [*chosen, column], time)
            if remaining < repeats and _labels_whole_runs(table, chosen, column, time, remaining):
                chosen, repeats = [*chosen, column], remaining
    return sorted(chosen, key=lambda column: column.position)


def labelled_runs(table: Table, labels: list[Column]) -> list[Run]:
    """The runs that labels, sheets and blocks set apart, in the order of the file."""
    codes = _codes(table, labels)
    order = np.argsort(codes, kind="stable")
    filled = [filled_down(column.values) for column in labels]
    runs = []
    for rows in sorted(np.split(order, np.flatnonzero(np.diff(codes[order])) + 1), key=lambda rows: rows[0]):
        part = table.parts[table.part_of_row[rows[0]]]
        names = [part.sheet, part.label] if len(table.parts) > 1 else []
        for column, values in zip(labels, filled, strict=True):
            text = column.text_of(values[rows[0]])
            names.append(text if column.kind == "text" else f"{column.label.rstrip(' #')} {text}")
        runs.append(Run(", ".join(filter(None, names))[:_LONGEST_LABEL], rows))
    return runs


def split_at_restarts(table: Table, runs: list[Run], time: Floats, log: ReadingLog) -> list[Run]:
    """The runs divided wherever the clock starts again, each with its rows in order of time."""
    divided, restarts, disorder = [], [], []
    for run in runs:
        pieces = [run.rows[piece] for piece in _at_restarts(time[run.rows])]
        restarts += [rows[0] for rows in pieces[1:2]]
        for number, rows in enumerate(pieces, start=1):
            disorder += rows[1:][np.diff(time[rows]) < 0][:1].tolist()
            label = f"{run.label}, part {number}" if run.label and len(pieces) > 1 else run.label
            divided.append(Run(label, rows[np.argsort(time[rows], kind="stable")]))
    if restarts:
        log.note(f"A new run starts wherever the clock starts again, as on {table.place(restarts[0])}.")
    if disorder:
        log.note(f"Rows are out of order, as on {table.place(disorder[0])}, and were sorted by time.")
    return divided


def split_replicates(runs: list[Run], time: Floats) -> list[Run]:
    """Where a run has several rows for each time: the first of each as one run, the second as the next."""
    replicates = []
    for run in runs:
        times = time[run.rows]
        ranks = np.arange(len(times)) - np.searchsorted(times, times)
        order = np.argsort(ranks, kind="stable")
        pieces = np.split(run.rows[order], np.flatnonzero(np.diff(ranks[order])) + 1)
        for number, rows in enumerate(pieces, start=1):
            label = f"{run.label} replicate {number}".strip() if len(pieces) > 1 else run.label
            replicates.append(Run(label, rows))
    return replicates


def cell_numbers(*axes: Floats) -> Floats:
    """One number for each combination of values, such as a time and a position."""
    cells = axes[0]
    for axis in axes[1:]:
        outer, inner = (np.unique(own, return_inverse=True)[1] for own in (cells, axis))
        cells = np.asarray(outer * (inner.max(initial=0) + 1) + inner, dtype=np.float64)
    return cells


def filled_down(values: Floats) -> Floats:
    """A label is often written once, at the top of its rows, or in a merged cell."""
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]


def _codes(table: Table, labels: list[Column]) -> Indices:
    starts_anew = [not part.continues for part in table.parts[1:]]
    codes: Indices = np.cumsum([0, *starts_anew])[table.part_of_row]
    for column in labels:
        levels = np.unique(filled_down(column.values), return_inverse=True)[1]
        codes = np.unique(codes * (levels.max(initial=0) + 1) + levels, return_inverse=True)[1]
    return codes


def _repeats(table: Table, labels: list[Column], time: Floats) -> int:
    """How many rows have the time of another row with the same labels."""
    if (np.diff(time) > 0).all():
        return 0
    codes = _codes(table, labels)
    order = np.lexsort((time, codes))
    return int(((np.diff(time[order]) == 0) & (np.diff(codes[order]) == 0)).sum())


def _has_few_levels(column: Column) -> bool:
    return len(np.unique(filled_down(column.values))) * _SHORTEST_RUN <= len(column.values)


def _is_nominal(column: Column) -> bool:
    values = column.values[column.present]
    return column.kind != "number" or bool((values == np.round(values)).all())


def _labels_whole_runs(
    table: Table, chosen: list[Column], column: Column, time: Floats, remaining: int
) -> bool:
    """Unlike a status or a coarse reading, a label changes only where the clock doesn't move on."""
    values, codes = filled_down(column.values), _codes(table, chosen)
    changes = np.flatnonzero((np.diff(values) != 0) & (np.diff(codes) == 0))
    steps, is_interleaved = np.diff(time)[changes], len(changes) > len(table) / 3
    # An input's step is often logged twice at one time, as it was before and after.
    is_step = steps.size and (steps == 0).all() and not is_interleaved
    if (steps <= 0).all() and not is_step and _is_nominal(column):
        return True
    return remaining == 0 and is_interleaved and _repeats(table, chosen, time) > len(table) / 3


def _at_restarts(time: Floats) -> list[Indices]:
    """Pieces of a clock that starts again. Rows that are merely out of order stay together."""
    rows = np.arange(len(time))
    steps = np.diff(time)
    if (steps < 0).sum() > 3 * (steps > 0).sum():
        time, steps = -time, -steps
    starts = np.flatnonzero(steps < 0) + 1
    if starts.size == 0:
        return [rows]
    # Two clocks laid over each other would meet, or nearly so, somewhere.
    if (gaps := np.diff(np.sort(time))).min() > 0.9 * np.median(gaps):
        return [rows]
    if len(starts) > len(time) / 4 and not (time[starts] == time[0]).all():
        return [rows]
    bounds = [0, *starts.tolist(), len(time)]
    restarts = []
    for before, start, end in zip(bounds, bounds[1:], bounds[2:], strict=False):
        earlier, later = time[before:start], time[start:end]
        shared = min(_count_within(earlier, later), _count_within(later, earlier))
        if shared >= 2 and shared >= min(len(earlier), len(later)) / 4:
            restarts.append(start)
    return np.split(rows, restarts)


def _count_within(values: Floats, span: Floats) -> int:
    # One misplaced row at either end would stretch the span over the whole record.
    low, high = (span[1], span[-2]) if len(span) > 6 and len(values) > 6 else (span[0], span[-1])
    return int(((values >= low) & (values <= high)).sum())
