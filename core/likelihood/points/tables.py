"""Point tables: from posted points, and by the paper's finite differences from trajectories and fields."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.likelihood.fields.grid import grid_of
from blade.core.likelihood.fields.stencils import derivative_matrix
from blade.core.likelihood.readings import beyond_range, check_readings
from blade.core.likelihood.trajectories.segments import segments_of
from blade.core.measurements import Field, Point, Trajectory
from blade.core.settings import CampaignSettings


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


def point_table(settings: CampaignSettings, points: Mapping[int, Point]) -> PointTable:
    names, listed = (*settings.variables, *settings.system.targets), points.values()
    values = {name: np.array([point.values.get(name) for point in listed], dtype=float) for name in names}
    stated = {name for point in listed for name in point.uncertainty}.intersection(names)
    uncertainty = {n: np.array([point.uncertainty.get(n) for point in listed], dtype=float) for n in stated}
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
    return PointTable(
        values, np.full(len(points), np.nan), np.array(list(points)), uncertainty, steady, counted
    )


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
    system = settings.system
    t, x, values = grid_of(settings, field)
    in_space = derivative_matrix(x, 1, 3)
    for state, target in zip(system.states, system.targets, strict=True):
        values[target] = derivative_matrix(t, 1, 3) @ values[state] if len(t) > 2 else values[state] * np.nan
        derivative = values[state]
        # Repeating the central difference passes on far less noise than a compact stencil would.
        for order in range(1, settings.library.spatial_order + 1):
            derivative = values[f"{state}_{system.space[0] * order}"] = derivative @ in_space.T
    times = np.repeat(t, len(x))
    return PointTable(
        {name: grid.ravel() for name, grid in values.items()}, times, np.full(len(times), index)
    )


def joined(tables: Sequence[PointTable]) -> PointTable:
    values = {name: np.concatenate([table.values[name] for table in tables]) for name in tables[0].values}
    time = np.concatenate([table.time for table in tables])
    return PointTable(values, time, np.concatenate([table.measurements for table in tables]))


def _difference(t: Floats, series: Floats, order: int) -> Floats:
    seen, result = np.isfinite(series), np.full(len(t), np.nan)
    if seen.sum() >= 3:
        result[seen] = derivative_matrix(t[seen], order, 3) @ series[seen]
    return result
