"""One variable of a field made whole: its noise measured, and its spikes and missing values filled in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.base.statistics import root_mean_square, spread, thinned
from blade.core.likelihood.fields.grid import SURVEYED_SAMPLES, surveyed
from blade.core.likelihood.fields.noise import FieldNoise, estimate_noise
from blade.core.likelihood.noise.model import NOISE_FLOOR
from blade.core.likelihood.noise.outliers import running_outliers, wild_penalty
from blade.core.likelihood.noise.rounding import sensor_step

# A missing value is interpolated from this many neighbours on a line.
_NEIGHBOURS = 6
_FILLED_AT_ONCE = 500_000


@dataclass(frozen=True)
class Cleaned:
    values: Floats
    spikes: list[tuple[float, float]]
    """The time and value of each."""
    spread: float
    noise: FieldNoise
    measured_share: float


def cleaned(axes: Sequence[Floats], values: Floats, stated: float = 0.0, is_input: bool = False) -> Cleaned:
    """At least one value must be known."""
    whole, measured = filled(axes, values), np.isfinite(values)
    size = spread(whole.flat[thinned(whole.size, SURVEYED_SAMPLES)])
    step = 0.0 if is_input else sensor_step(surveyed(whole, -1).T.ravel())
    noise = estimate_noise(axes, whole, measured, max(NOISE_FLOOR * size, stated, step / math.sqrt(12)))
    spikes = _spikes(whole, noise, max(step, 1e-3 * size), size) & measured
    if is_input:
        # An input may well be a point source. Only a noisy one has spikes, and they don't last.
        spikes &= (noise.usual > noise.least) & ~np.roll(spikes, 1, axis=0) & ~np.roll(spikes, -1, axis=0)
    if not spikes.any():
        return Cleaned(whole, [], size, noise, float(measured.mean()))
    left_out = list(zip(axes[0][spikes.nonzero()[0]].tolist(), values[spikes].tolist(), strict=True))
    whole = filled(axes, np.where(spikes, np.nan, values))
    return Cleaned(whole, left_out, size, noise, float(np.mean(measured & ~spikes)))


def filled(axes: Sequence[Floats], values: Floats) -> Floats:
    """Each missing value is interpolated along whichever axis promises the least error there.

    That error is about the product of the distances to the neighbours, times the axis's differences of the
    same order.
    """
    while len(places := np.flatnonzero(~np.isfinite(values))):
        best, least = np.full(len(places), np.nan), np.full(len(places), np.inf)
        for axis, grid in enumerate(axes):
            if values.shape[axis] == 1:
                continue
            lines = surveyed(values, axis)
            roughness = root_mean_square(np.diff(lines, min(_NEIGHBOURS, len(grid) - 1), axis=0))
            moved = np.moveaxis(values, axis, -1)
            flat = moved.ravel()
            known = np.flatnonzero(np.isfinite(flat))
            for start in range(0, len(places), _FILLED_AT_ONCE):
                part = slice(start, start + _FILLED_AT_ONCE)
                at = np.unravel_index(places[part], values.shape)
                wanted = np.ravel_multi_index((*at[:axis], *at[axis + 1 :], at[axis]), moved.shape)
                estimate, distances = _interpolated(grid, flat, known, wanted)
                errors = distances * (float(roughness) or spread(lines))
                best[part] = np.where(errors < least[part], estimate, best[part])
                least[part] = np.minimum(least[part], errors)
        values = values.copy()
        values.flat[places] = best
    return values


def _interpolated(grid: Floats, flat: Floats, known: Indices, wanted: Indices) -> tuple[Floats, Floats]:
    """By Lagrange's formula, on lines laid end to end. Also the product of the distances, in samples.

    Where a line lacks neighbours on a side, the nearest value stands in, at a distance that any other beats.
    """
    offsets = np.arange(_NEIGHBOURS)[:, None] - _NEIGHBOURS // 2
    line, at = np.divmod(wanted, len(grid))
    first, stop = np.searchsorted(known, [line * len(grid), (line + 1) * len(grid)])
    following = np.searchsorted(known, wanted)
    is_inside = (first < following) & (following < stop) & (stop - first >= _NEIGHBOURS)
    middle = np.clip(following, first - offsets[0], stop - offsets[-1] - 1)
    neighbours = known[np.clip(middle + offsets, 0, len(known) - 1)]
    gaps = grid[neighbours % len(grid)] - grid[at]
    estimate = np.zeros(len(wanted))
    with np.errstate(all="ignore"):
        for index, gap in enumerate(gaps):
            others = np.delete(gaps, index, axis=0)
            estimate += flat[neighbours[index]] * np.prod(others / (others - gap), axis=0)
    nearest = known[np.clip(np.minimum(following, stop - 1), 0, len(known) - 1)]
    distances = np.where(is_inside, np.abs(neighbours - wanted).astype(float).prod(axis=0), 1e30)
    distances *= np.where(is_inside, 1, np.abs(nearest - wanted))
    return np.where(is_inside, estimate, flat[nearest]), np.where(stop > first, distances, np.inf)


def _spikes(values: Floats, noise: FieldNoise, step: float, size: float) -> Mask:
    """Along the last axis. Only lines with a bend that noise can't explain are worth the running medians."""
    lines, spikes = values.reshape(-1, values.shape[-1]), np.zeros(values.shape, dtype=bool)
    blocks = np.array_split(lines, max(lines.size // _FILLED_AT_ONCE, 1))
    bends = np.concatenate([np.abs(np.diff(block, 2)).max(axis=1, initial=0.0) for block in blocks])
    # A second difference has six times the variance of one sample.
    suspects = np.flatnonzero(
        bends > math.sqrt(6 * wild_penalty(values.size)) * max(noise.levels.max(), step)
    )
    if len(suspects):
        padded = np.pad(lines[suspects], ((0, 0), (6, 6)), mode="reflect")
        found = running_outliers(padded.ravel(), step, size).reshape(padded.shape)[:, 6:-6]
        spikes.reshape(lines.shape)[suspects] = found & (found.mean(axis=1, keepdims=True) < 0.25)
    return spikes
