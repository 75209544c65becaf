"""The rows of one run, as a field."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.errors import InputError, quoted
from blade.core.files.meaning.roles import Roles
from blade.core.files.meaning.runs import Run, cell_numbers
from blade.core.files.meaning.trajectories import run_uncertainty
from blade.core.files.report import PREVIEW_ROWS
from blade.core.files.tables.frames import stacked
from blade.core.files.tables.table import Column, Table
from blade.core.measurements import FIELD_AXES, Field
from blade.core.measurements.grids import nested_lists

# A grid may be this much larger than its rows, as where only a disc or a channel was measured.
_EMPTIEST = 4


def build_field(
    table: Table,
    rows: Indices,
    time: Floats,
    roles: Roles,
    values: dict[str, Floats],
    spreads: dict[str, Floats],
) -> Field:
    space, variables = roles.space, roles.variables
    if table.has_frames:
        axes, grids = _from_frames(table, rows, time, space, variables.measured, values)
    else:
        axes, grids = _from_cells(table, rows, [time, *(column.values for column in space)], values)
    shape = tuple(map(len, axes))
    for name in grids.keys() - variables.inputs.keys():
        grids[name] = np.broadcast_to(grids[name], shape)
    uncertainty = _uncertainty(variables.uncertainties, spreads, rows, shape[1:])
    # Programs take a line's values as lists. Those of a plane would be too many.
    held = grids if len(space) > 1 else {name: nested_lists(grid) for name, grid in grids.items()}
    positions = {name: axis.tolist() for name, axis in zip(FIELD_AXES, axes, strict=False)}
    return Field.model_construct(None, **positions, values=held, uncertainty=uncertainty)


def set_aside_steady_columns(table: Table, roles: Roles, runs: list[Run]) -> None:
    """In a plane's long table, what never changes is an index, another coordinate or an input."""
    if len(roles.space) < 2 or table.has_frames:
        return
    places = cell_numbers(*(column.values for column in roles.space))
    by_place = [run.rows[np.argsort(places[run.rows], kind="stable")] for run in runs]

    def changes(column: Column) -> bool:
        return any((np.abs(np.diff(column.values[r])) > 0)[np.diff(places[r]) == 0].any() for r in by_place)

    free = [
        c for c in table.columns if c not in roles.variables.taken and c.kind == "number" and not c.auxiliary
    ]
    steady = [column for column in free if not changes(column)]
    for column in steady if len(steady) < len(free) else ():
        column.auxiliary = "the same at all times; `inputs=NAME` makes it an input"


def _uncertainty(
    columns: Mapping[str, Column], spreads: dict[str, Floats], rows: Indices, shape: tuple[int, ...]
) -> dict[str, float]:
    found: dict[str, float] = {}
    for name, spread in spreads.items():
        own, frames = spread[rows], columns[name].frames
        if frames is not None:
            own = stacked(list(frames[rows]), own, shape).ravel()
        found |= run_uncertainty({name: np.abs(own)}, np.arange(len(own)))
    return found


def first_cells(field: Field, space: list[str]) -> dict[str, list[float | str | None]]:
    """As the first rows of a table with one for each time and position."""
    cells = np.unravel_index(np.arange(min(PREVIEW_ROWS, math.prod(field.shape))), field.shape)
    axes = zip(["t", *space], field.axes.values(), cells, strict=True)
    shown = {name: axis[at] for name, axis, at in axes}
    shown |= {name: np.broadcast_to(values, field.shape)[cells] for name, values in field.values.items()}
    return {name: nested_lists(values) for name, values in shown.items()}


def _from_cells(
    table: Table, rows: Indices, coordinates: list[Floats], values: dict[str, Floats]
) -> tuple[list[Floats], dict[str, Any]]:
    axes, indices = zip(*(np.unique(own[rows], return_inverse=True) for own in coordinates), strict=True)
    shape = tuple(map(len, axes))
    if math.prod(shape) > _EMPTIEST * len(rows):
        raise InputError(
            "space",
            f"{len(rows):,} rows at {shape[0]:,} times and {' by '.join(f'{n:,}' for n in shape[1:])} "
            "positions form no grid; a field needs the same positions at each time"
            + (", in straight rows and columns, so interpolate scattered ones" if len(shape) > 2 else ""),
        )
    cells = np.ravel_multi_index(indices, shape)
    grids = {}
    for name, column in values.items():
        own, known = column[rows], ~np.isnan(column[rows])
        grid = np.full(math.prod(shape), np.nan)
        grid[cells[known]] = own[known]
        if (clashes := np.flatnonzero(known & (grid[cells] != own))).size:
            raise _clash(table, rows[clashes[0]], name)
        grids[name] = grid.reshape(shape)
    return list(axes), grids


def _from_frames(
    table: Table,
    rows: Indices,
    time: Floats,
    space: list[Column],
    columns: Mapping[str, Column],
    values: dict[str, Floats],
) -> tuple[list[Floats], dict[str, Any]]:
    times, steps = np.unique(time[rows], return_inverse=True)
    axes = [times, *(_shared_positions(column, rows) for column in space)]
    grids: dict[str, Any] = {}
    for name, numbers in values.items():
        known = ~np.isnan(numbers[rows])
        row_at = np.full(len(times), -1)
        row_at[steps[known]] = rows[known]
        if (clashes := np.flatnonzero(known & (row_at[steps] != rows))).size:
            raise _clash(table, rows[clashes[0]], name)
        own, frames = np.where(row_at < 0, np.nan, numbers[row_at]), columns[name].frames
        if frames is not None:
            snapshots = [None if row < 0 else frames[row] for row in row_at]
            grids[name] = stacked(snapshots, own, tuple(map(len, axes[1:])))
        else:
            grids[name] = float(own[0]) if (own == own[0]).all() else own.reshape(-1, *[1] * len(space))
    return axes, grids


def _shared_positions(column: Column, rows: Indices) -> Floats:
    assert column.frames is not None
    kinds = {
        (id(f.source), factor): (f, factor)
        for f, factor in zip(column.frames[rows], column.values[rows], strict=True)
    }
    first, *others = (np.asarray(frame.values * factor, dtype=float) for frame, factor in kinds.values())
    if not all(own.shape == first.shape and np.allclose(own, first, 1e-9, 0) for own in others):
        raise InputError(
            "space", f"the parts of one run differ in {quoted(column.title)}; interpolate them to one grid"
        )
    if not np.isfinite(first).all() or len(np.unique(first)) < len(first):
        raise InputError("space", f"a position in {quoted(column.title)} is missing or repeats; correct it")
    return first


def _clash(table: Table, row: int, name: str) -> InputError:
    return InputError(
        "run",
        f"the time and position of {table.place(row)} come again with another value of {name}; if there are "
        "several runs, name their label with `run=COLUMN`; if more axes, name all with `space=COLUMNS`",
    )
