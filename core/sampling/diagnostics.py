"""Rank-normalised split R-hat, and bulk and tail effective sample sizes.

As defined by Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), and as ArviZ computes them.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from blade.core.base.arrays import Floats, Indices
from blade.core.base.compilation import compiled
from blade.core.sampling.triangular import span

_TAIL = 0.05


class Convergence(NamedTuple):
    """Each is the worst over all quantities."""

    r_hat: float
    bulk_ess: float
    tail_ess: float


def diagnose(draws: Floats) -> Convergence:
    """Of draws shaped (sweeps, chains, quantities). Each chain is split into halves.

    With S draws, z = Phi^-1((rank - 3/8) / (S + 1/4)). R-hat is the larger of that of z and that of the z of
    |draw - median|, which exposes chains that differ only in width. The bulk ESS is that of z, and the tail
    ESS the smaller of those of the indicators of the 5% and the 95% quantile.
    """
    sweeps, chains, quantities = draws.shape
    half = sweeps // 2
    values = draws[sweeps - 2 * half :].transpose(2, 1, 0).copy().reshape(quantities, -1)
    order, scores = values.argsort(), _normal_scores(values.shape[1])
    ordered, shape = np.take_along_axis(values, order, axis=1), (-1, 2 * chains, half)
    r_hat, bulk_ess = _worst(_rank_normalised(values, order, scores).reshape(shape), True)

    last = values.shape[1] - 1
    folded = np.abs(values - (ordered[:, [last // 2]] + ordered[:, [(last + 1) // 2]]) / 2)
    folded_r_hat, _ = _worst(_rank_normalised(folded, folded.argsort(), scores).reshape(shape), False)
    below = [values <= ordered[:, [int(share * last)]] for share in (_TAIL, 1 - _TAIL)]
    _, tail_ess = _worst(np.array(below, dtype=np.float64).reshape(shape), True)
    return Convergence(max(r_hat, folded_r_hat), bulk_ess, tail_ess)


@lru_cache(maxsize=8)
def _normal_scores(count: int) -> Floats:
    """For the ranks 1, 1.5, 2, ..., since tied draws share their mean rank."""
    return np.asarray(ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4)))


@compiled
def _rank_normalised(values: Floats, order: Indices, scores: Floats) -> Floats:
    result = np.empty(values.shape)
    for row in range(len(values)):
        first = 0
        for last in range(values.shape[1]):
            if (
                last + 1 == values.shape[1]
                or values[row, order[row, last + 1]] != values[row, order[row, last]]
            ):
                for tied in range(first, last + 1):
                    result[row, order[row, tied]] = scores[first + last]
                first = last + 1
    return result


@compiled
def _worst(series: Floats, with_ess: bool) -> tuple[float, float]:
    """R-hat = sqrt(V / W) and ESS = S / (1 + 2 sum of rho_t), for `series` (quantities, chains, sweeps).

    W is the variance within chains, V the pooled one, and rho_t = 1 - (W - autocovariance_t) / V.
    Centres each chain in place.
    """
    quantities, chains, length = series.shape
    r_hat, longest_time = 0.0, 0.0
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
        if pooled < 1e-20:
            r_hat, longest_time = max(r_hat, 1.0), max(longest_time, 1.0)
            continue
        r_hat = max(r_hat, math.sqrt(pooled / max(within, 1e-12 * pooled)))
        # Geyer's rule: sum pairs of autocorrelations while they are positive, forcing them to fall.
        time, pair = -1.0, np.inf
        for lag in range(0, length - 1 if with_ess else 0, 2):
            even = 1.0 - (within - _autocovariance(series, quantity, lag)) / pooled if lag else 1.0
            pair = min(pair, even + 1.0 - (within - _autocovariance(series, quantity, lag + 1)) / pooled)
            if pair <= 0.0 or lag + 4 >= length:
                time += max(even, 0.0)
                break
            time += 2.0 * pair
        longest_time = max(longest_time, time)
    return r_hat, chains * length / max(longest_time, 1.0 / math.log10(chains * length))


@compiled
def _autocovariance(series: Floats, quantity: int, lag: int) -> float:
    _, chains, length = series.shape
    total, offset = 0.0, np.uint64(lag)
    for chain in range(chains):
        for i in span(0, length - lag):
            total += series[quantity, chain, i] * series[quantity, chain, i + offset]
    return float(total / (chains * length))
