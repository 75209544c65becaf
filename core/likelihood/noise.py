"""How large the noise is, and which values it can't account for."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from blade.core.base.arrays import Floats, Indices, Mask

MEDIAN_TO_STD = 1.4826
_CROSSOVERS = (1.0, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001, 0.0003)
# Twice the log likelihood ratio at which noise counts as growing with the signal: chance gives it 1 in 1,000.
GROWTH_EVIDENCE = 9.5


@dataclass(frozen=True)
class Growth:
    """Noise whose variance is proportional to crossover^2 + signal^2; steady if there is no crossover."""

    crossover: float | None = None

    def shape(self, signal: Floats) -> Floats:
        return np.ones_like(signal) if self.crossover is None else self.crossover**2 + signal**2


def estimate_growth(residuals: Floats, signal: Floats) -> Growth:
    """Steady noise, unless the residuals clearly grow with the signal."""
    squares, size = residuals**2, math.sqrt(float(signal @ signal) / max(len(signal), 1))
    if len(squares) < 10 or size == 0 or not squares.any():
        return Growth()
    best, least = Growth(), len(squares) * math.log(squares.mean()) - GROWTH_EVIDENCE
    for share in _CROSSOVERS:
        growth = Growth(share * size)
        shape = growth.shape(signal)
        deviance = len(squares) * math.log(np.mean(squares / shape)) + float(np.log(shape).sum())
        if deviance < least:
            best, least = growth, deviance
    return best


def group_variances(squares: Floats, freedom: Floats, groups: Indices) -> Floats:
    """For each square: the weighted mean of its group if that clearly differs, else of all the others."""
    counts = np.bincount(groups, freedom) + 1e-100
    totals = np.bincount(groups, squares * freedom) + 1e-290
    own, common = totals / counts, totals.sum() / counts.sum()
    differs = (counts >= 12) & (np.abs(np.log(own) - np.log(common)) > 3.5 * np.sqrt(2 / counts))
    if counts[~differs].sum() >= 12:
        common = totals[~differs].sum() / counts[~differs].sum()
    return np.asarray(np.where(differs, own, common)[groups])


def outlier_threshold(count: int) -> float:
    """In standard deviations: Gaussian noise passes it in about one data set of a thousand."""
    return max(4.5, math.sqrt(2 * math.log(200 * max(count, 1))))


def obvious_spikes(values: Floats, least_step: float) -> Mask:
    """Samples of an ordered series that jump far more than their neighbours move."""
    if len(values) < 7:
        return np.zeros(len(values), dtype=bool)
    steps = np.abs(np.diff(values, append=values[-2]))
    usual = np.maximum(median_filter(steps, 11, mode="mirror"), max(float(np.median(steps)), least_step))
    return np.asarray(np.abs(values - median_filter(values, 5, mode="nearest")) > 7 * usual)


def isolated_outliers(scores: Floats) -> Mask:
    """Standardised residuals that are extreme, also beside their neighbours: a poor stretch is no spike."""
    sizes, threshold = np.abs(scores), outlier_threshold(len(scores))
    extreme = sizes > threshold
    places = np.flatnonzero(extreme)
    around = np.clip(places[:, None] + np.arange(-7, 8), 0, len(sizes) - 1)
    extreme[places] = sizes[places] > 0.8 * threshold * MEDIAN_TO_STD * np.median(sizes[around], axis=1)
    return extreme


def sensor_step(values: Floats) -> float:
    """The step of a sensor that reports on a lattice coarse enough for readings to repeat, else zero."""
    if len(values) < 8 or np.mean(values[1:] == values[:-1]) < 0.1:
        return 0.0
    gaps = np.diff(np.unique(values))
    if len(gaps) < 2:
        return 0.0
    multiples = gaps / gaps.min()
    on_lattice = np.abs(multiples - np.round(multiples)) < 0.1
    return float(gaps.min()) if np.mean(on_lattice) > 0.9 and np.median(multiples) < 20 else 0.0


def plateau_lengths(values: Floats) -> Floats:
    """For each sample, how many equal ones stand in a row with it."""
    plateau = np.cumsum(np.diff(values, prepend=values[0]) != 0)
    return np.asarray(np.bincount(plateau)[plateau].astype(float))
