"""A table with a row for each time and position, as fields."""

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.errors import InputError
from blade.core.files.meaning.declared import DeclaredSystem
from blade.core.files.meaning.trajectories import listed, run_uncertainty
from blade.core.files.notation.names import is_space_name
from blade.core.files.options import ReadOptions
from blade.core.files.tables.table import FEWEST_POSITIONS, Column, Table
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
    free = [c for c in table.columns if c.kind == "number" and c is not clock and c not in taken]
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


def cell_numbers(time: Floats, space: Floats) -> Floats:
    """One number for each pair of time and position."""
    times, positions = (np.unique(axis, return_inverse=True)[1] for axis in (time, space))
    return np.asarray(times * (positions.max(initial=0) + 1) + positions, dtype=np.float64)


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
