"""The noise of one variable of a field, which may depend on its value, as a camera's does."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import eye_array

from blade.core.base.arrays import Floats, Mask
from blade.core.base.statistics import MEDIAN_TO_STD
from blade.core.likelihood.fields.grid import surveyed
from blade.core.likelihood.fields.stencils import local_polynomials

_DEGREE = 6
# So many samples give a noise level to 6%, and levels that differ by this factor don't do so by chance.
_SAMPLES_A_LEVEL, _UNEQUAL = 400, 1.6
_EDGES = 10
# Smoothing carries noise from loud places into quiet ones, so no level is under this share of the usual one.
_QUIETEST = 0.2


@dataclass(frozen=True)
class FieldNoise:
    usual: float
    """The root mean square of one sample's error."""
    least: float
    """What no estimate may fall below: the floor, a stated uncertainty, or the sensor's rounding."""
    loud: float
    """The same as `usual`, with each sample weighed by its squared distance from the mean."""
    values: Floats
    levels: Floats
    """The standard deviation at each of `values`. There is only one if the noise is the same everywhere."""

    def at(self, values: Floats) -> Floats:
        return np.interp(values, self.values, self.levels) if len(self.levels) > 1 else np.array(self.usual)


def estimate_noise(axes: Sequence[Floats], values: Floats, measured: Mask, least: float) -> FieldNoise:
    """From what a tight polynomial fit leaves, on the axis where that is least, and so holds no signal."""
    found = [
        _residuals(grid, values, measured, k) for k, grid in enumerate(axes) if values.shape[k] > _DEGREE + 2
    ]
    found = [(sizes, fitted) for sizes, fitted in found if len(sizes)]
    if not found:
        return FieldNoise(least, least, least, np.zeros(1), np.array([least]))
    sizes, fitted = min(found, key=lambda pair: float(np.median(pair[0])))
    order = np.argsort(fitted)
    sizes, fitted, starts = sizes[order], fitted[order], [0]
    # Groups are narrow both in rank and in value, so that a rare peak has its own.
    ranks = np.linspace(0, len(sizes), _EDGES).astype(np.intp)
    for edge in np.union1d(ranks, fitted.searchsorted(np.linspace(fitted[0], fitted[-1], _EDGES))).tolist():
        if starts[-1] + _SAMPLES_A_LEVEL <= edge <= len(sizes) - _SAMPLES_A_LEVEL:
            starts.append(edge)
    centres, levels = (np.array([*map(np.median, np.split(own, starts[1:]))]) for own in (fitted, sizes))
    levels = np.maximum(MEDIAN_TO_STD * levels, least)
    if levels.max() < _UNEQUAL * levels.min():
        level = max(MEDIAN_TO_STD * float(np.median(sizes)), least)
        return FieldNoise(level, least, level, np.zeros(1), np.array([level]))
    variances = np.interp(fitted, centres, levels) ** 2
    usual = float(np.sqrt(variances.mean()))
    loud = float(np.sqrt(np.average(variances, weights=((fitted - fitted.mean()) / np.ptp(fitted)) ** 2)))
    return FieldNoise(usual, least, loud, centres, np.maximum(levels, _QUIETEST * usual))


def _residuals(grid: Floats, values: Floats, measured: Mask, axis: int) -> tuple[Floats, Floats]:
    """Their sizes, scaled to those of the noise, and the fitted values."""
    fit = local_polynomials(grid, grid, _DEGREE + 3, _DEGREE)[0]
    residual, lines, known = eye_array(len(grid)) - fit, surveyed(values, axis), surveyed(measured, axis)
    gains = np.sqrt((residual * residual).sum(axis=1))
    sizes = np.abs(residual @ lines) / np.maximum(gains, 1e-12)[:, None]
    # A value that was filled in shares the noise of its neighbours, and would hide it.
    intact = abs(residual) @ ~known == 0
    known = intact if intact.sum() > _SAMPLES_A_LEVEL else known
    return sizes[known], (fit @ lines)[known]
