"""The rows of one run, as a trajectory."""

from collections.abc import Collection

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.errors import InputError
from blade.core.files.meaning.runs import Run
from blade.core.files.report import ReadingLog
from blade.core.files.tables.table import Table
from blade.core.measurements import Trajectory
from blade.core.measurements.grids import nested_lists


def run_uncertainty(spreads: dict[str, Floats], rows: Indices) -> dict[str, float]:
    """A run has one standard deviation for each variable: the median of its rows'."""
    given = {name: spread[rows][spread[rows] > 0] for name, spread in spreads.items()}
    return {name: float(np.quantile(own, 0.5, method="lower")) for name, own in given.items() if own.size}


def build_trajectory(
    table: Table,
    run: Run,
    time: Floats,
    values: dict[str, Floats],
    spreads: dict[str, Floats],
    inputs: Collection[str],
    log: ReadingLog,
) -> Trajectory:
    """The run's rows are in order of time."""
    rows = run.rows
    times, block = time[rows], np.column_stack([column[rows] for column in values.values()])
    if (times[1:] == times[:-1]).any():
        times, block = _merge_equal_times(table, rows, times, block, log)
    series: dict[str, list[float | None] | float | str] = {}
    for name, column in zip(values, block.T, strict=True):
        is_constant = name in inputs and np.fmin.reduce(column) == np.fmax.reduce(column)
        series[name] = float(np.fmin.reduce(column)) if is_constant else nested_lists(column)
    # Every value is known to be finite, and validating a million of them again takes seconds.
    return Trajectory.model_construct(
        label=run.label or None, t=times.tolist(), values=series, uncertainty=run_uncertainty(spreads, rows)
    )


def _merge_equal_times(
    table: Table, rows: Indices, times: Floats, block: Floats, log: ReadingLog
) -> tuple[Floats, Floats]:
    """Rows of one time are one sample if they agree or fill each other's gaps. Others stay as they are."""
    is_first = np.concatenate([[True], times[1:] != times[:-1]])
    starts, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    low, high = np.fmin.reduceat(block, starts), np.fmax.reduceat(block, starts)
    clashing = (low < high).sum(axis=1)[group] > 0
    if clashing.any():
        first, second = rows[clashing][:2]
        clash = f"{table.place(first)} and {table.place(second)} have the same time but other values"
        if (clashing & ~is_first).sum() > max(2, len(rows) / 10):
            raise InputError(
                "time",
                f"{clash}, as do many more; name the runs' label with `run=COLUMN`, take such rows as "
                "replicates with `groups=runs`, give a finer clock with `time=COLUMN` or `step=NUMBER`, or "
                "name a position with `space=COLUMN`",
            )
        log.note(f"{clash[0].upper()}{clash[1:]}; both were kept.")
    same_gaps = np.concatenate([[False], (np.isnan(block[1:]) == np.isnan(block[:-1])).all(axis=1)])
    table.report_skipped(rows[~is_first & ~clashing & same_gaps], "a repeat of another row", log)
    kept = is_first | clashing
    return times[kept], np.where(clashing[:, None], block, low[group])[kept]
