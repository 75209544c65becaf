"""The library's variables at every place of a posted field."""

import numpy as np

from blade.core.arrays import Floats
from blade.core.measurements import Field
from blade.core.rows.field.grid import grid_of
from blade.core.rows.field.smoothing import smooth_field
from blade.core.settings import CampaignSettings


def field_variables(settings: CampaignSettings, field: Field) -> dict[str, Floats]:
    """Each indexed [t][x] in the field's own order, smoothed as its noise needs, and NaN where unknown."""
    system, orders = settings.system, settings.library.spatial_order
    t, x, values = grid_of(field, [*system.states, *system.inputs])
    for state in system.states:
        grid = values[state]
        usable = np.isfinite(grid).sum(axis=1) > orders + 1
        derivatives = np.full((orders + 1, *grid.shape), np.nan)
        if usable.any():
            stated = field.uncertainty.get(state, 0.0)
            derivatives[:, usable] = smooth_field(t[usable], x, grid[usable], orders, stated).derivatives
        derivatives[:, ~np.isfinite(grid)] = np.nan
        for order, derivative in enumerate(derivatives):
            values[f"{state}_{system.space[0] * order}" if order else state] = derivative
    posted_order = np.ix_(np.argsort(np.argsort(field.t)), np.argsort(np.argsort(field.x)))
    return {name: values[name][posted_order] for name in settings.variables}
