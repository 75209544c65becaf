"""Point tables: from posted points, and by the paper's finite differences from trajectories and fields."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.statistics import thinned
from blade.core.likelihood.fields.grid import along, grid_of
from blade.core.likelihood.fields.stencils import derivative_matrix
from blade.core.likelihood.readings import beyond_range, check_readings
from blade.core.likelihood.term_values import require_in_range
from blade.core.likelihood.trajectories.segments import segments_of
from blade.core.measurements import Field, Trajectory
from blade.core.measurements.dataset import Dataset
from blade.core.model.expressions import names_in
from blade.core.model.library import build_library
from blade.core.settings import CampaignSettings

_MOST_DIFFERENCES = 1_000_000


@dataclass(frozen=True)
class PointTable:
    """Columns by variable and target, with NaN where a value or its uncertainty is not given."""

    values: dict[str, Floats]
    time: Floats
    measurements: Indices
    uncertainty: dict[str, Floats] = field(default_factory=dict)
    steady: tuple[str, ...] = ()
    """Targets whose noise is known not to grow with them."""
    counted: tuple[str, ...] = ()
    """Targets whose variance is at least their true value."""


def point_table(settings: CampaignSettings, data: Dataset) -> PointTable:
    names, points = (*settings.variables, *settings.system.targets), data.points
    values = {name: points.column(name).copy() for name in names}
    for extreme in (np.nanmin, np.nanmax):
        require_in_range({n: extreme(own) for n, own in points.uncertainty.items()}, "the uncertainty of ")
    uncertainty = {name: points.uncertainty[name] for name in names if name in points.uncertainty}
    targets = settings.system.targets
    counted = tuple(n for n, s in settings.sensors.items() if s.noise == "poisson" and n in targets)
    for name, sensor in settings.sensors.items():
        values[name][beyond_range(sensor, values[name])] = np.nan
        sizes = np.abs(values[name]) if sensor.noise == "lognormal" else np.ones(len(points))
        if (sensor.noise == "poisson" and name not in counted) or sensor.known_scale is not None:
            usual = sensor.known_scale * sizes if sensor.known_scale else np.sqrt(np.maximum(values[name], 1))
            own = uncertainty.get(name, usual)
            uncertainty[name] = np.where(np.isnan(own), usual, own)
    # A rate may well be negative, with noise in proportion to its size.
    check_readings(settings.sensors, {name: values[name] for name in settings.variables})
    steady = tuple(name for name, sensor in settings.sensors.items() if sensor.noise == "normal")
    timed = (
        any("t" in names_in(term.expression) for term in build_library(settings).terms)
        if settings.library.terms or settings.library.require
        else False
    )
    times = points.column("t") if timed else np.full(len(points), np.nan)
    return PointTable(values, times, data.point_positions, uncertainty, steady, counted)


def differenced_trajectory(
    settings: CampaignSettings, index: int, trajectory: Trajectory
) -> list[PointTable]:
    tables, system = [], settings.system
    for segment in segments_of(settings, index, trajectory):
        t, first = np.unique(segment.t, return_index=True)
        values = dict(zip(settings.variables, segment.values[:, first], strict=False))
        values |= {name: signal.smooth(t) for name, signal in segment.inputs.items()}
        for state, target in zip(system.states, system.targets, strict=True):
            values[target] = _difference(t, values[state], system.order)
        for state, velocity in zip(system.states, system.velocities, strict=False):
            if not np.isfinite(values[velocity]).any():
                values[velocity] = _difference(t, values[state], 1)
        tables.append(PointTable(values, t, np.full(len(t), index)))
    return tables


def differenced_field(settings: CampaignSettings, index: int, field: Field) -> PointTable:
    system, (axes, grids) = settings.system, grid_of(settings, field)
    meanings, values = system.field_derivatives, {}
    differences = [derivative_matrix(grid, 1, 3) for grid in axes[1:]]
    # Differences are local, so a large field can spare some of its snapshots.
    t, times = axes[0], thinned(len(axes[0]), max(_MOST_DIFFERENCES // math.prod(field.shape[1:]), 1))
    for name in (name for name in (*settings.variables, *system.targets) if name not in system.space):
        variable, (in_time, *orders) = meanings[name]
        grid = np.broadcast_to(grids[variable], field.shape)
        if in_time and len(t) > 2:
            grid = along(derivative_matrix(t, in_time, 3)[times], grid, 0)
        else:
            grid = grid[times] * (np.nan if in_time else 1.0)
        # Repeating the central difference passes on far less noise than a compact stencil would.
        for axis, order in enumerate(orders):
            for _ in range(order):
                grid = along(differences[axis], grid, axis + 1)
        values[name] = grid.ravel()
    moments, *positions = (grid.ravel() for grid in np.meshgrid(t[times], *axes[1:], indexing="ij"))
    values |= zip(system.space, positions, strict=True)
    return PointTable(values, moments, np.full(len(moments), index))


def joined(tables: Sequence[PointTable]) -> PointTable:
    values = {name: np.concatenate([table.values[name] for table in tables]) for name in tables[0].values}
    time = np.concatenate([table.time for table in tables])
    return PointTable(values, time, np.concatenate([table.measurements for table in tables]))


def _difference(t: Floats, series: Floats, order: int) -> Floats:
    seen, result = np.isfinite(series), np.full(len(t), np.nan)
    if seen.sum() >= 3:
        result[seen] = derivative_matrix(t[seen], order, 3) @ series[seen]
    return result
