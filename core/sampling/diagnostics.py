"""Split R-hat and effective sample size (Gelman et al., Bayesian Data Analysis, 3rd edition, chapter 11)."""

import math

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.compilation import compiled
from blade.core.sampling.triangular import span


def diagnose(draws: Floats) -> tuple[float, float]:
    """The worst R-hat and the least ESS of draws shaped (sweeps, chains, quantities).

    R-hat is also taken of the distance from the mean, which exposes chains that differ only in width.
    """
    sweeps, chains, quantities = draws.shape
    half = sweeps // 2
    halves = draws[sweeps - 2 * half :].transpose(2, 1, 0).copy().reshape(quantities, 2 * chains, half)
    halves -= halves.mean(axis=(1, 2), keepdims=True)
    folded_r_hat, _ = _worst(np.abs(halves), 0)
    r_hat, ess = _worst(halves, half - 1)
    return max(r_hat, folded_r_hat), ess


@compiled
def _worst(series: Floats, most_lags: int) -> tuple[float, float]:
    """Centres each chain of `series` (quantities, chains, sweeps) in place."""
    quantities, chains, length = series.shape
    r_hat, longest_time = 1.0, 1.0
    for quantity in range(quantities):
        sum_of_means = sum_of_squared_means = 0.0
        for chain in range(chains):
            total = 0.0
            for i in span(0, length):
                total += series[quantity, chain, i]
            mean = total / length
            for i in span(0, length):
                series[quantity, chain, i] -= mean
            sum_of_means += mean
            sum_of_squared_means += mean * mean
        between = max(sum_of_squared_means - sum_of_means**2 / chains, 0.0) / (chains - 1)
        biased_within = _autocovariance(series, quantity, 0)
        within, pooled = biased_within * length / (length - 1), biased_within + between
        if pooled == 0.0:
            continue
        r_hat = max(r_hat, math.sqrt(pooled / max(within, 1e-12 * pooled)))
        # Geyer's rule: sum pairs of autocorrelations while they are positive, forcing them to fall.
        time, pair = -1.0, 2.0
        for lag in range(0, most_lags, 2):
            covariance = _autocovariance(series, quantity, lag) + _autocovariance(series, quantity, lag + 1)
            pair = min(pair, 2.0 - (2.0 * within - covariance) / pooled)
            if pair <= 0.0:
                break
            time += 2.0 * pair
        longest_time = max(longest_time, time)
    return r_hat, chains * length / longest_time


@compiled
def _autocovariance(series: Floats, quantity: int, lag: int) -> float:
    _, chains, length = series.shape
    total, offset = 0.0, np.uint64(lag)
    for chain in range(chains):
        for i in span(0, length - lag):
            total += series[quantity, chain, i] * series[quantity, chain, i + offset]
    return float(total / (chains * length))
