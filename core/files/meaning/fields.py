"""A table with a row for each time and position, as fields."""

from itertools import combinations

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.errors import InputError
from blade.core.files.meaning.declared import DeclaredSystem
from blade.core.files.meaning.runs import cell_numbers, labelled_runs, stated_run_columns
from blade.core.files.meaning.trajectories import listed, run_uncertainty
from blade.core.files.notation.names import is_space_name, may_be_coordinate
from blade.core.files.options import ReadOptions
from blade.core.files.tables.table import FEWEST_POSITIONS, Column, Table, plane_refusal
from blade.core.measurements import Field


def find_space(
    table: Table, clock: Column | None, taken: set[Column], declared: DeclaredSystem, options: ReadOptions
) -> Column | None:
    """The column of positions: one that is asked for, or one named so that forms a grid with time."""
    if declared.space == []:
        if table.is_field or options.space:
            raise InputError(
                "file", 'it holds a field, which needs a PDE campaign; set system.space to ["x"]'
            )
        return None
    if table.is_field:
        return table.columns[1]
    if options.space is not None:
        return table.find(options.space, "space")
    free = [
        c
        for c in table.columns
        if c.kind == "number" and c is not clock and c not in taken and not c.labels_runs
    ]
    named = table.matching(declared.space[0], free) if declared.space else []
    for column in named or [column for column in free if is_space_name(column.label)]:
        if declared.space or (clock is not None and _forms_grid(clock.values, column.values)):
            return column
    return None


def _forms_grid(time: Floats, space: Floats) -> bool:
    positions = np.unique(space)
    if not FEWEST_POSITIONS <= len(positions) <= len(space) / 2:
        return False
    times = np.unique(time)
    cells = np.unique(cell_numbers(time, space))
    return len(times) * FEWEST_POSITIONS <= len(cells) and len(cells) >= 0.7 * len(times) * len(positions)


def refuse_plane(
    table: Table, time: Floats, space: Column | None, taken: set[Column], options: ReadOptions
) -> None:
    """Values at the same pairs of coordinates at each time would pass for many runs, or for one line."""
    chosen = [table.find(name, "run") for name in options.run]
    axes = [
        column
        for column in table.columns
        if column is space or (column not in {*taken, *chosen} and may_be_coordinate(column.label))
        if column.kind == "number"
    ]
    if len(axes) < 2 or (options.groups == "runs" and space is not None):
        return
    stated = [column for column in stated_run_columns(table, taken, options) if column not in axes]
    rows = max((run.rows for run in labelled_runs(table, stated)), key=len)
    if space is not None and len(np.unique(space.values[rows])) == 1:
        rows = np.arange(len(table))
    times = len(np.unique(time[rows]))
    for first, second in combinations(sorted(axes, key=lambda column: column is not space)[:6], 2):
        places = cell_numbers(first.values[rows], second.values[rows])
        count, cells = len(np.unique(places)), len(np.unique(cell_numbers(time[rows], places)))
        levels = [len(np.unique(column.values[rows])) for column in (first, second)]
        # The same line, in other units or numbered, goes steadily with the first.
        steps = np.diff(second.values[rows][np.argsort(first.values[rows], kind="stable")])
        is_same_line = count == levels[0] and ((steps >= 0).all() or (steps <= 0).all())
        if min(levels) > 1 and count >= 4 and not is_same_line and cells >= max(0.7 * times, 1.5) * count:
            raise plane_refusal(first.label, second.label)


def build_field(
    table: Table,
    rows: Indices,
    axes: tuple[Floats, Floats],
    values: dict[str, Floats],
    spreads: dict[str, Floats],
) -> Field:
    (times, time_index), (positions, position_index) = (np.unique(a[rows], return_inverse=True) for a in axes)
    if len(times) * len(positions) > 4 * len(rows):
        raise InputError(
            "space",
            f"{len(rows):,} rows at {len(times):,} times and {len(positions):,} positions form no grid; "
            "a field needs the same positions at each time",
        )
    cells = time_index * len(positions) + position_index
    grids: dict[str, list[list[float | None]] | float] = {}
    for name, column in values.items():
        own, known = column[rows], ~np.isnan(column[rows])
        grid = np.full(len(times) * len(positions), np.nan)
        grid[cells[known]] = own[known]
        if (clashes := np.flatnonzero(known & (grid[cells] != own))).size:
            raise InputError(
                "run",
                f"the time and position of {table.place(rows[clashes[0]])} come again with another value of "
                f"{name}; if there are several runs, name their label with `run=COLUMN`",
            )
        grids[name] = [listed(row) for row in grid.reshape(len(times), len(positions))]
    return Field.model_construct(
        t=times.tolist(), x=positions.tolist(), values=grids, uncertainty=run_uncertainty(spreads, rows)
    )
