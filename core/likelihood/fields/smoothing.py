"""A field's noise, and its values and derivatives smoothed as much as that noise needs."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array

from blade.core.base.arrays import Floats, Mask
from blade.core.base.statistics import MEDIAN_TO_STD, spread, thinned
from blade.core.likelihood.fields.stencils import local_polynomials
from blade.core.likelihood.noise.model import NOISE_FLOOR
from blade.core.likelihood.noise.outliers import running_outliers
from blade.core.likelihood.noise.rounding import sensor_step

DEGREE = 6
_WIDEST = 400
_SURVEYED_LINES = 64


@dataclass(frozen=True)
class Smoothed:
    raw: Floats
    """The samples, indexed [t][x], with spikes and missing values filled in."""
    spikes: list[tuple[float, float]]
    """The time and value of each."""
    noise: float
    least_noise: float
    along_t: csr_array
    along_x: list[csr_array]
    """Gives the smoothed value, then each derivative."""
    derivatives: list[Floats]
    """The smoothed field, then its derivatives in space."""


def smooth_field(t: Floats, x: Floats, values: Floats, orders: int, stated: float = 0.0) -> Smoothed:
    """Every time must have values at two positions or more."""
    raw = fill_gaps(x, values)
    step = sensor_step(raw.ravel())
    spikes = _spikes(raw, step)
    if spikes.any():
        raw = fill_gaps(x, np.where(spikes, np.nan, values))
    least = max(NOISE_FLOOR * spread(raw), stated, step / math.sqrt(12))
    measured = np.isfinite(values) & ~spikes
    noise = min(_noise_along(x, raw.T, measured.T), _noise_along(t, raw, measured))
    noise = max(least, noise if math.isfinite(noise) else 0.0)
    along_t = _smoother(t, raw, noise, 0)[0] if len(t) > 2 * DEGREE else csr_array(eye_array(len(t)))
    steadied = np.asarray(along_t @ raw)
    noise_left = noise * math.sqrt(float((along_t * along_t).sum()) / len(t))
    along_x = _smoother(x, steadied.T, noise_left, orders)
    derivatives = [np.ascontiguousarray((matrix @ steadied.T).T) for matrix in along_x]
    rows, columns = np.nonzero(spikes & np.isfinite(values))
    left_out = list(zip(t[rows].tolist(), values[rows, columns].tolist(), strict=True))
    return Smoothed(raw, left_out, noise, least, along_t, along_x, derivatives)


def fill_gaps(x: Floats, values: Floats) -> Floats:
    filled = np.array(values)
    for row in np.flatnonzero(~np.isfinite(values).all(axis=1)):
        seen = np.isfinite(values[row])
        places = np.clip(x[~seen], x[seen][0], x[seen][-1])
        filled[row, ~seen] = local_polynomials(x[seen], places, 4, 3)[0] @ values[row, seen]
    return filled


def _spikes(values: Floats, step: float) -> Mask:
    padded = np.pad(values, ((0, 0), (6, 6)), mode="reflect")
    size = spread(values)
    spikes = running_outliers(padded.ravel(), max(step, 1e-3 * size), size).reshape(padded.shape)[:, 6:-6]
    return np.asarray(spikes & (spikes.mean(axis=1, keepdims=True) < 0.25))


def _noise_along(grid: Floats, values: Floats, measured: Mask) -> float:
    """From what a tight polynomial fit leaves, which holds next to none of a resolved signal."""
    if len(grid) < DEGREE + 3:
        return math.inf
    lines = thinned(values.shape[1], 4 * _SURVEYED_LINES)
    residual = eye_array(len(grid)) - local_polynomials(grid, grid, DEGREE + 3, DEGREE)[0]
    gains = np.sqrt((residual * residual).sum(axis=1))
    sizes = np.abs(residual @ values[:, lines]) / np.maximum(gains, 1e-12)[:, None]
    return (
        MEDIAN_TO_STD * float(np.median(sizes[measured[:, lines]])) if measured[:, lines].any() else math.inf
    )


def _smoother(grid: Floats, values: Floats, noise: float, orders: int) -> list[csr_array]:
    """The local polynomial fit whose width has the least estimated risk, by Mallows' Cp."""
    lines = values[:, thinned(values.shape[1], _SURVEYED_LINES)]
    places = thinned(len(grid), 600)
    best, least, width = DEGREE + 3, math.inf, DEGREE + 3
    while width <= min(len(grid), _WIDEST):
        matrix = local_polynomials(grid, grid[places], width, DEGREE)[0]
        leverage = float(matrix[np.arange(len(places)), places].mean())
        # Derivatives are noisier than values, so flexibility is charged above Mallows' factor of two.
        risk = float(np.mean((matrix @ lines - lines[places]) ** 2)) + 4 * noise**2 * leverage
        if risk < least:
            best, least = width, risk
        elif risk > 1.5 * least:
            break
        width = int(width * 1.35) | 1
    return local_polynomials(grid, grid, best, DEGREE, orders)
