"""Outliers: any one value may be wild, and is then drawn from a broad normal that knows no model.

A value is left out when that explains it better than the prediction from all the other values does.
"""

import math

import numpy as np
from scipy.ndimage import median_filter

from blade.core.base.arrays import Floats, Mask
from blade.core.base.statistics import MEDIAN_TO_STD

# The broad normal is at least this many times as wide as the signal, and as the noise.
_BREADTH = 3.0
_NEIGHBOURS = 7


def wild_penalty(count: int) -> float:
    """Minus twice the log prior of one wild value. One record in ten has one; at most one value in 100."""
    return 2 * math.log(max(10 * count, 100))


def wild_variance(deviations: Floats, signal_spread: float, variance: Floats) -> Floats:
    """Wide enough for the value itself, so that no wild value pulls on the fit, however large."""
    return np.asarray(np.maximum(_BREADTH**2 * np.maximum(signal_spread**2, variance), deviations**2))


def wild_samples(residuals: Floats, variance: Floats, signal_spread: float) -> Mask:
    """Of a series, from each sample's distance to the prediction without it, which has that `variance`.

    Where the neighbours scatter more than that, their scatter counts: a poor stretch is no spike.
    """
    scores, penalty = residuals**2 / variance, wild_penalty(len(residuals))
    wild = scores > penalty
    places = np.flatnonzero(wild)
    if places.size:
        around = np.clip(places[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1), 0, len(scores) - 1)
        local = variance[places] * np.maximum(MEDIAN_TO_STD**2 * np.median(scores[around], axis=1), 1)
        broad = wild_variance(residuals[places], signal_spread, local)
        wild[places] = residuals[places] ** 2 * (1 / local - 1 / broad) > penalty + np.log(broad / local)
    return wild


def running_outliers(values: Floats, least_step: float, signal_spread: float) -> Mask:
    """A first guess with no model: the prediction is the running median, and its error the usual step."""
    if len(values) < _NEIGHBOURS:
        return np.zeros(len(values), dtype=bool)
    steps = np.abs(np.diff(values, append=values[-2]))
    usual = np.maximum(median_filter(steps, 11, mode="mirror"), max(float(np.median(steps)), least_step))
    return wild_samples(values - median_filter(values, 5, mode="nearest"), usual**2, signal_spread)
