"""The library's variables at every place of a posted field."""

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.statistics import root_mean_square
from blade.core.likelihood.fields.grid import grid_of
from blade.core.likelihood.fields.smoothing import DEGREE, Smoothed, smooth_field
from blade.core.likelihood.fields.stencils import local_polynomials
from blade.core.measurements import Field
from blade.core.settings import CampaignSettings

_AGREEMENT = 2.0
_TOLERABLE_NOISE = 0.05


def field_variables(settings: CampaignSettings, field: Field) -> dict[str, Floats]:
    """Each indexed [t][x] in the field's own order, smoothed as its noise needs, and NaN where unknown."""
    system, orders = settings.system, settings.library.spatial_order
    t, x, values = grid_of(settings, field)
    for state in system.states:
        grid = values[state]
        usable = np.isfinite(grid).sum(axis=1) > orders + 1
        derivatives = np.full((orders + 1, *grid.shape), np.nan)
        if usable.any():
            stated = field.uncertainty.get(state, 0.0)
            derivatives[:, usable] = _pointwise(x, smooth_field(t[usable], x, grid[usable], orders, stated))
        derivatives[:, ~np.isfinite(grid)] = np.nan
        for order, derivative in enumerate(derivatives):
            values[f"{state}_{system.space[0] * order}" if order else state] = derivative
    posted_order = np.ix_(np.argsort(np.argsort(field.t)), np.argsort(np.argsort(field.x)))
    return {name: values[name][posted_order] for name in settings.variables}


def _pointwise(x: Floats, smoothed: Smoothed) -> Floats:
    """At each place, the widest fit that agrees with all the narrower ones, within their noise.

    No window averages these values afterwards, so one width would blur a front or leave flat parts noisy.
    """
    orders, along_t = len(smoothed.derivatives) - 1, smoothed.along_t
    steadied = along_t @ smoothed.raw
    noise = smoothed.noise * np.sqrt((along_t * along_t).sum(axis=1))
    best, errors = np.zeros((2, orders + 1, *steadied.shape))
    low, high, width = best - np.inf, best + np.inf, DEGREE + 3
    growing = np.ones(steadied.shape, dtype=bool)
    previous: tuple[Floats, Floats] | None = None
    while growing.any() and width <= max(min(len(x) // 3, 300), DEGREE + 3):
        matrices = local_polynomials(x, x, width, DEGREE, orders)
        values = np.array([(matrix @ steadied.T).T for matrix in matrices])
        stds = np.array([np.outer(noise, np.sqrt((matrix * matrix).sum(axis=1))) for matrix in matrices])
        low, high = np.maximum(low, values - _AGREEMENT * stds), np.minimum(high, values + _AGREEMENT * stds)
        growing &= (low <= high).all(axis=0)
        # The last width that agrees already carries a bias as large as its noise; take the one before.
        narrower, narrower_stds = previous or (values, stds)
        best[:, growing], errors[:, growing] = narrower[:, growing], narrower_stds[:, growing]
        previous, width = (values, stds), int(width * 1.3) | 1
    # At an edge a fit is one-sided, and its noise can dwarf the derivative itself.
    sizes = np.array([root_mean_square(derivative[:, 3:-3]) for derivative in best])[:, None, None]
    at_edge = np.minimum(np.arange(len(x)), np.arange(len(x))[::-1]) < max(len(x) // 20, DEGREE)
    return np.where(at_edge & (errors > _TOLERABLE_NOISE * sizes).any(axis=0), np.nan, best)
