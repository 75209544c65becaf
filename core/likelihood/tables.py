"""Point tables: from posted points, and by the paper's finite differences from trajectories and fields."""

from collections.abc import Sequence

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.likelihood.fields.grid import grid_of
from blade.core.likelihood.fields.stencils import derivative_matrix
from blade.core.likelihood.points import PointTable
from blade.core.likelihood.trajectories.segments import columns_of, cut
from blade.core.measurements import Field, Point, Trajectory
from blade.core.model.library import Library
from blade.core.settings import CampaignSettings, SystemSettings


def point_table(library: Library, points: Sequence[Point]) -> PointTable:
    names = (*library.variables, *library.targets)
    stated = {name for point in points for name in point.uncertainty}
    return PointTable(
        values={name: np.array([point.values.get(name) for point in points], dtype=float) for name in names},
        uncertainty={
            name: np.array([point.uncertainty.get(name) for point in points], dtype=float)
            for name in names
            if name in stated
        },
        time=np.full(len(points), np.nan),
    )


def differenced_trajectory(
    system: SystemSettings, library: Library, trajectory: Trajectory
) -> list[PointTable]:
    tables = []
    for segment in cut(system, 0, *columns_of(trajectory, library.variables), {}):
        t, first = np.unique(segment.t, return_index=True)
        values = dict(zip(library.variables, segment.values[:, first], strict=False))
        values |= {name: signal(t) for name, signal in segment.inputs.items()}
        for state, target in zip(system.states, system.targets, strict=True):
            values[target] = _difference(t, values[state], system.order)
        for state, velocity in zip(system.states, system.velocities, strict=False):
            if not np.isfinite(values[velocity]).any():
                values[velocity] = _difference(t, values[state], 1)
        tables.append(PointTable(values, {}, t))
    return tables


def differenced_field(settings: CampaignSettings, field: Field) -> PointTable:
    system = settings.system
    t, x, values = grid_of(field, [*system.states, *system.inputs])
    in_space = derivative_matrix(x, 1, 3)
    for state, target in zip(system.states, system.targets, strict=True):
        values[target] = derivative_matrix(t, 1, 3) @ values[state] if len(t) > 2 else values[state] * np.nan
        derivative = values[state]
        # Repeating the central difference passes on far less noise than a compact stencil would.
        for order in range(1, settings.library.spatial_order + 1):
            derivative = values[f"{state}_{system.space[0] * order}"] = derivative @ in_space.T
    return PointTable({name: grid.ravel() for name, grid in values.items()}, {}, np.repeat(t, len(x)))


def joined(tables: Sequence[PointTable]) -> PointTable:
    values = {name: np.concatenate([table.values[name] for table in tables]) for name in tables[0].values}
    return PointTable(values, {}, np.concatenate([table.time for table in tables]))


def _difference(t: Floats, series: Floats, order: int) -> Floats:
    seen, result = np.isfinite(series), np.full(len(t), np.nan)
    if seen.sum() >= 3:
        result[seen] = derivative_matrix(t[seen], order, 3) @ series[seen]
    return result
