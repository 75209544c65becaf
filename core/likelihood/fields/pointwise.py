"""A posted field's variables at single places, for the candidates of a ranking."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.base.statistics import root_mean_square
from blade.core.likelihood.fields.cleaning import Cleaned, cleaned
from blade.core.likelihood.fields.compression import needed_nodes
from blade.core.likelihood.fields.grid import Orders, along, along_each, grid_of, outer, part_of
from blade.core.likelihood.fields.layout import stated_noise
from blade.core.likelihood.fields.regions import wide_holes
from blade.core.likelihood.fields.splines import Splines
from blade.core.likelihood.fields.stencils import local_polynomials
from blade.core.measurements import Field
from blade.core.settings import CampaignSettings

_DEGREE, _WIDEST = 6, 300
_AGREEMENT = 2.0
_TOLERABLE_NOISE = 0.05


def field_variables(
    settings: CampaignSettings,
    field: Field,
    names: Sequence[str] | None = None,
    wanted: Sequence[Indices] | None = None,
) -> dict[str, Floats]:
    """Each on the field's axes in their posted order, smoothed as its noise needs, and NaN where unknown.

    `names` are the campaign's variables by default. `wanted` picks some indices on each axis.
    """
    names, meanings = names or settings.variables, settings.system.field_derivatives
    axes, values = grid_of(settings, field)
    ranks = [np.argsort(np.argsort(positions)) for positions in field.axes.values()]
    places = [rank[own] for rank, own in zip(ranks, wanted, strict=True)] if wanted else ranks
    shape = tuple(map(len, places))
    found = {name: np.broadcast_to(part_of(grid, places), shape) for name, grid in values.items()}
    for state in settings.system.states:
        own = [state, *(name for name in names if name != state and meanings[name].variable == state)]
        missing, estimates = np.isnan(values[state]), np.full((len(own), *shape), np.nan)
        if (times := np.flatnonzero(~missing.all(axis=tuple(range(1, len(axes)))))).size:
            grids, is_seen = [axes[0][times], *axes[1:]], np.isin(places[0], times)
            whole = cleaned(grids, part_of(values[state], [times]), stated_noise(settings, field, state))
            at = [times.searchsorted(places[0][is_seen]), *places[1:]]
            holes = wide_holes(missing[times])[at[0]]
            if is_seen.any():
                estimates[:, is_seen] = _pointwise(grids, whole, holes, at, [meanings[n].orders for n in own])
        estimates[:, part_of(missing, places)] = np.nan
        found |= zip(own, estimates, strict=True)
    return {name: found[name] for name in names}


def _pointwise(
    axes: list[Floats], state: Cleaned, holes: Mask, places: list[Indices], wanted: list[Orders]
) -> Floats:
    """At each place, the widest local fit that agrees with all the narrower ones, within their noise.

    No window averages these values afterwards, so one width would blur a front or leave flat parts noisy.
    """
    in_time = _in_time(axes, state, places[0], {orders[0] for orders in wanted})
    shape = tuple(map(len, places))
    best, errors = np.full((2, len(wanted), *shape), np.nan)
    low, high, growing = np.full(best.shape, -np.inf), np.full(best.shape, np.inf), np.ones(shape, dtype=bool)
    previous: tuple[Floats, Floats] | None = None
    width, widest = _DEGREE + 3, [max(min(len(grid) // 3, _WIDEST), _DEGREE + 3) for grid in axes[1:]]
    while growing.any() and width <= max(widest):
        fits = [
            local_polynomials(grid, grid[at], min(width, most), _DEGREE, max(map(max, wanted)))
            for grid, at, most in zip(axes[1:], places[1:], widest, strict=True)
        ]
        values, stds = np.empty((2, *best.shape))
        for index, (order, *orders) in enumerate(wanted):
            matrices = [fit[j] for fit, j in zip(fits, orders, strict=True)]
            values[index] = along_each(matrices, in_time[order][0])
            stds[index] = outer([in_time[order][1], *(np.sqrt((m * m).sum(axis=1)) for m in matrices)])
        if holes.any():
            growing &= along_each([abs(fit[0]) for fit in fits], holes.astype(float)) == 0
        low, high = np.maximum(low, values - _AGREEMENT * stds), np.minimum(high, values + _AGREEMENT * stds)
        growing &= (low <= high).all(axis=0)
        # The last width that agrees already carries a bias as large as its noise; take the one before.
        narrower, narrower_stds = previous or (values, stds)
        best[:, growing], errors[:, growing] = narrower[:, growing], narrower_stds[:, growing]
        previous, width = (values, stds), int(width * 1.3) | 1
    # At an edge a fit is one-sided, and its noise can dwarf the derivative itself.
    depths = [np.minimum(at, len(grid) - 1 - at) for grid, at in zip(axes[1:], places[1:], strict=True)]
    rims = [depth < max(len(grid) // 20, _DEGREE) for depth, grid in zip(depths, axes[1:], strict=True)]
    inner = reduce(np.logical_and.outer, [depth >= 3 for depth in depths])
    sizes = np.array([root_mean_square(each[:, inner]) or math.inf for each in best])
    is_noisy = (_TOLERABLE_NOISE * sizes < errors.T).T.any(axis=0)
    return np.where(reduce(np.logical_or.outer, rims) & is_noisy, np.nan, best)


def _in_time(
    axes: list[Floats], state: Cleaned, times: Indices, orders: set[int]
) -> dict[int, tuple[Floats, Floats]]:
    """By order in time: the steadied snapshots at those times, and the noise of each."""
    t, count = axes[0], len(axes[0])
    nodes = count
    if count > 2 * _DEGREE:
        nodes = math.ceil(1.2 * needed_nodes(axes, state.values, state.noise.loud)[0])
    if nodes < 0.8 * count:
        spline = Splines(t, nodes)
        matrices = [spline.at(t[times], j) @ spline.fitted @ spline.sampled for j in range(max(orders) + 1)]
    else:
        matrices = list(local_polynomials(t, t[times], 5, 4, max(orders)))
    return {
        j: (along(matrices[j], state.values, 0), state.noise.loud * np.sqrt((matrices[j] ** 2).sum(axis=1)))
        if j < count
        else (np.full((len(times), *state.values.shape[1:]), np.nan), np.zeros(len(times)))
        for j in orders
    }
