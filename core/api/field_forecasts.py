"""Forecasts that start from a measured field's snapshots, to set beside its later ones."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt

from blade.core.base.arrays import Floats
from blade.core.base.errors import InputError
from blade.core.likelihood.fields.pointwise import field_variables
from blade.core.likelihood.fields.regions import wide_holes
from blade.core.measurements import Field
from blade.core.settings import CampaignSettings

_DRAWS = 4
# By the number of axes of space: the samples on any axis, beyond which a field is thinned.
_MOST_SAMPLES = {1: math.inf, 2: 100, 3: 32}


class FieldForecasts:
    def __init__(self, settings: CampaignSettings, field: Field) -> None:
        system, most = settings.system, _MOST_SAMPLES[len(settings.system.space)]
        kept = [np.argsort(axis)[:: max(math.ceil(len(axis) / most), 1)] for axis in field.axes.values()]
        pairs = zip(field.axes.values(), kept, strict=True)
        self.axes = dict(zip(("t", *system.space), (axis[own] for axis, own in pairs), strict=True))
        self.periods = [np.ptp(axis) * len(axis) / (len(axis) - 1) for axis in [*field.axes.values()][1:]]
        self.measured = {name: field.grid(name)[np.ix_(*kept)] for name in system.states}
        self.inputs = {name: field.grid(name)[np.ix_(*kept)] for name in system.inputs}
        velocities = field_variables(settings, field, system.velocities, kept) if system.velocities else {}
        self.starts = self.measured | velocities
        # On a line, positions that were never measured are more likely dead sensors than an obstacle.
        self.obstacle = wide_holes(np.isnan(self.measured[system.states[0]])).all(axis=0) & (len(kept) > 2)

    def simulated(self, forecast: Callable[..., Any], rows: slice, boundary: str) -> dict[str, Floats]:
        initial = {name: _filled(name, grid[rows][0]) for name, grid in self.starts.items()}
        mean: dict[str, Floats] = forecast(
            {name: np.where(self.obstacle, np.nan, snapshot) for name, snapshot in initial.items()},
            self.axes["t"][rows],
            **dict(zip("xyz", [*self.axes.values()][1:], strict=False)),
            inputs={name: _filled(name, grid[rows]) for name, grid in self.inputs.items()},
            boundary=boundary,
            period=self.periods if boundary == "periodic" else None,
            draws=_DRAWS,
        ).mean
        return mean


def _filled(name: str, values: Floats) -> Floats:
    """Each missing value takes that of its nearest neighbour."""
    if not (missing := np.isnan(values)).any():
        return values
    if missing.all():
        raise InputError(name, "the snapshot that a simulation starts from has no values")
    return np.asarray(
        values[tuple(distance_transform_edt(missing, return_distances=False, return_indices=True))]
    )
