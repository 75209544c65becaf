"""Tests of whether errors are independent, pooled over series that may each be short."""

import numpy as np
from scipy.special import chdtrc, ndtr

from blade.core.base.arrays import Floats, Indices
from blade.core.base.statistics import root_mean_square

SIGNIFICANT = 1e-3
_LAGS = 30
# A heuristic. With fewer independent errors in a run, correlated noise can't be told from a wrong model.
_FEWEST_INDEPENDENT = 10


def error_size(values: Floats) -> float:
    """The root mean square of those that are known. One that has blown up counts as very large."""
    return float(root_mean_square(np.clip(values, -1e6, 1e6)))


def roughness_of(values: Floats, series: list[Indices]) -> Floats:
    roughness = np.full(len(values), np.nan)
    for rows in series:
        roughness[rows[1:-1]] = np.diff(values[rows], 2) / np.sqrt(6)
    return roughness


def p_value_of_structure(values: Floats, series: list[Indices]) -> float:
    """The lesser of two tests, doubled: that they are too smooth, and that of Ljung and Box (1978).

    For n independent values, the log of their mean square over their roughness's has the variance 17 / (9 n).
    """
    roughness, size = roughness_of(values, series), error_size(values)
    if not (count := np.isfinite(roughness).sum()) or not size:
        return 1.0
    ratio = size / max(error_size(roughness), 1e-300)
    p_smooth = ndtr(-2 * np.log(ratio) / np.sqrt(17 / 9 / count))
    correlations, pairs = (part[1:_LAGS] for part in autocorrelations(values, series))
    p_correlated = chdtrc(len(pairs), pairs @ correlations**2) if len(pairs) else 1.0
    return 2 * float(min(p_smooth, p_correlated))


def could_be_noise(scores: Floats, runs: list[Indices], correlations: Floats) -> bool:
    """Whether the errors are brief, and independent once each is predicted from the last.

    An error lasts twice the lag in which the correlation falls by e. Counting that fall from the neighbours'
    correlation leaves out whatever share of the errors is white.
    """
    lag = np.argmax(correlations[2:] <= max(correlations[1], 0) / np.e) + 1
    innovations = np.full(len(scores), np.nan)
    for rows in runs:
        innovations[rows[1:]] = scores[rows[1:]] - correlations[1] * scores[rows[:-1]]
    is_brief = np.median([len(rows) for rows in runs]) >= _FEWEST_INDEPENDENT * 2 * lag
    return bool(is_brief and p_value_of_structure(innovations, [rows[1:] for rows in runs]) > SIGNIFICANT)


def autocorrelations(values: Floats, series: list[Indices]) -> tuple[Floats, Floats]:
    """Pooled over the series, up to a third of the longest, with the number of pairs at each lag."""
    lags = max(map(len, series)) // 3 + 1
    sums, pairs = np.zeros((2, lags))
    for rows in series:
        if count := min(len(rows), lags):
            spectrum = np.abs(np.fft.rfft(values[rows], 2 * len(rows))) ** 2
            sums[:count] += np.fft.irfft(spectrum)[:count]
            pairs[:count] += len(rows) - np.arange(count)
    return sums / pairs / max(sums[0] / pairs[0], 1e-300), pairs
