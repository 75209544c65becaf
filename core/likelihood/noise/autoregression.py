"""Correlated sensor error as an autoregression, which covers filters, hum and drift alike."""

import math

import numpy as np
from scipy.special import chdtrc

from blade.core.base.arrays import Floats, Indices

_HIGHEST_ORDER = 32
_SAMPLES_FOR_EACH_ORDER = 10
# This share of the variance is taken as white. Whitening filtered noise would otherwise amplify rounding.
_WHITE_SHARE = 1e-3
SIGNIFICANCE = 1e-3
"""The chance at which a test of the residuals counts as failed."""


def estimate_correlations(errors: Floats, series: Indices) -> tuple[Floats, float]:
    """Partial autocorrelations by Burg's (1975) method, pooled over `series`, and their penalty.

    The order p has the least n log(innovation variance) + p log n, which is BIC.
    """
    count, white = len(errors), _WHITE_SHARE * float(np.mean(errors**2))
    forward, backward, polynomial = errors, errors, np.ones(1)
    found, deviances = [], [0.0]
    for order in range(1, min(_HIGHEST_ORDER, count // _SAMPLES_FOR_EACH_ORDER) + 1):
        within = series[order:] == series[:-order]
        ahead, behind = forward[1:] * within, backward[:-1] * within
        # The white share adds to the sums what it would add on average.
        padded, extra = np.append(polynomial, 0.0), white * within.sum()
        power = (ahead @ ahead + behind @ behind) / 2 + extra * (padded @ padded)
        if not power > 0 or within.sum() < count / 2:
            break
        correlation = float((ahead @ behind + extra * (padded @ padded[::-1])) / power)
        forward, backward = ahead - correlation * behind, behind - correlation * ahead
        polynomial = padded - correlation * padded[::-1]
        found.append(correlation)
        deviances.append(deviances[-1] + count * math.log1p(-(correlation**2)) + math.log(count))
    order = int(np.argmin(deviances))
    return np.array(found[:order]), order * math.log(count) + 2 * math.log(_HIGHEST_ORDER) * (order > 0)


def autoregression(correlations: Floats) -> tuple[Floats, float, Floats]:
    """For s_i = sum_l a_l s_(i-l) + e_i of variance one: a, the variance of e, and the autocorrelations.

    By the recursion of Levinson and Durbin. The autocorrelations are at the lags 0 to len(a).
    """
    weights, variance, autocorrelations = np.zeros(0), 1.0, [1.0]
    for correlation in correlations:
        autocorrelations.append(correlation * variance + float(weights @ autocorrelations[:0:-1]))
        weights = np.append(weights - correlation * weights[::-1], correlation)
        variance *= 1 - correlation**2
    return weights, variance, np.array(autocorrelations)


def power_below(correlations: Floats, frequencies: Floats) -> Floats:
    """The share of the variance below each of these radians per sample."""
    grid = np.union1d(np.geomspace(1e-7, np.pi, 2000), np.linspace(0, np.pi, 16_000))
    weights = autoregression(correlations)[0]
    density = np.abs(np.polynomial.polynomial.polyval(np.exp(-1j * grid), np.append(1, -weights))) ** -2
    cumulative = np.append(0, np.cumsum((density[1:] + density[:-1]) * np.diff(grid)))
    return np.asarray(np.interp(frequencies, grid, cumulative / cumulative[-1]))


def is_white(innovations: Floats, among: int = 1) -> bool:
    """By the test of Box and Pierce (1970), in the form that allows the variance to change along a series.

    Innovations well below their variance of one lie under a floor of the noise, which covers their pattern.
    `among` many channels each test is stricter, so that chance fails one no more often than among four.
    """
    if len(innovations) < _SAMPLES_FOR_EACH_ORDER or innovations.var() < 0.5:
        return True
    lags = range(1, min(len(innovations) // _SAMPLES_FOR_EACH_ORDER, 10) + 1)
    products = [innovations[lag:] * innovations[:-lag] for lag in lags]
    scores = np.array([each.sum() ** 2 / (each @ each + 1e-300) for each in products])
    # Lag one is also tested alone, since that is where most correlations show best.
    return bool(
        min(chdtrc(len(scores), scores.sum()), chdtrc(1, scores[0])) > SIGNIFICANCE * min(4 / among, 1)
    )
