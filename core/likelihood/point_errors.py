"""The errors of one target at a set of points, learnt from its residuals."""

import math
from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Columns, Floats, Mask
from blade.core.likelihood.noise import MEDIAN_TO_STD, estimate_growth, outlier_threshold
from blade.core.likelihood.source import root_mean_square, spread, thinned


@dataclass(frozen=True)
class PointErrors:
    unexplained: Floats
    """The variance beyond what the given uncertainties account for."""
    kept: Mask
    noise: float
    relative_noise: float = 0.0


def errors_beyond_known(
    squares: Floats, kept: Mask, known: Floats, stated: Mask, floor: float
) -> PointErrors:
    """`stated` marks the points that came with an uncertainty on the target itself."""
    unexplained = np.zeros_like(known)
    for group in (stated, ~stated):
        unexplained[group] = _excess_variance(squares[group & kept], known[group & kept])
    unexplained = np.maximum(unexplained, floor**2 - known)
    return PointErrors(unexplained, kept, math.sqrt(np.mean((known + unexplained)[kept])))


def unknown_errors(squares: Floats, kept: Mask, signal: Floats, floor: float) -> PointErrors:
    growth = estimate_growth(np.sqrt(squares[kept]), signal[kept])
    shape = growth.shape(signal)
    level = max(float(np.mean(squares[kept] / shape[kept])), floor**2 / float(shape.mean()))
    if growth.crossover is None:
        return PointErrors(level * shape, kept, math.sqrt(level))
    return PointErrors(level * shape, kept, math.sqrt(level) * growth.crossover, math.sqrt(level))


def inliers(residuals: Floats, predicted: Floats, known: Floats, fitted: int, floor: float) -> Mask:
    measured = np.isfinite(residuals)
    count = int(measured.sum())
    if count < 15 + fitted or not fitted:
        return measured
    sizes = np.abs(residuals[measured])
    # With few rows their median is itself uncertain, so the bar is higher.
    bar = outlier_threshold(count) * (1 + 12 / (count - fitted)) * MEDIAN_TO_STD
    extreme = sizes > np.maximum(bar * np.sqrt(known[measured]), 10 * floor)
    # A spike stands out whether the noise is steady or grows with the signal.
    signal = predicted[measured]
    for shape in (np.ones(count), np.hypot(0.1 * root_mean_square(signal), signal)):
        extreme &= sizes > bar * np.median(sizes / shape) * shape if shape.all() else False
    kept = measured.copy()
    if extreme.mean() <= 0.1:
        kept[np.flatnonzero(measured)[extreme]] = False
    return kept


def shared_error(variables: Columns, residuals: Floats, kept: Mask, floor: float) -> tuple[float, float]:
    """Noise differs between neighbouring points, but what a model misses is shared by them.

    Returns the size of the shared part, and how many rows' worth it is.
    """
    rows = np.flatnonzero(kept)
    rows = rows[thinned(len(rows), 500)]
    if len(rows) < 15:
        return 0.0, 0.0
    places = np.array([(v[rows] - v[rows].mean()) / spread(v[rows]) for v in variables.values()]).T
    lengths = np.sum(places**2, axis=1)
    distances = lengths[:, None] + lengths - 2 * places @ places.T
    np.fill_diagonal(distances, np.inf)
    signs, size = np.sign(residuals[rows]), float(root_mean_square(residuals[rows]))
    agreement = float(np.mean(signs * signs[distances.argmin(axis=1)]))
    # About 60% of points are their neighbour's neighbour, and so count twice.
    if agreement * math.sqrt(len(rows) / 1.6) < 3.3 or size < 0.1 * floor:
        return 0.0, 0.0
    correlation = math.sin(math.pi / 2 * agreement)
    return size * math.sqrt(correlation), correlation * int(kept.sum())


def _excess_variance(squares: Floats, known: Floats) -> float:
    """The variance to add to the known one for the residuals to be plausible; zero if they already are."""
    count = len(squares)
    if count == 0 or (known.all() and np.mean(squares / known) < 1 + 2 * math.sqrt(2 / count)):
        return 0.0
    candidates = max(float(squares.mean()), np.finfo(float).tiny) * np.logspace(-6, 0, 61)
    return float(next((c for c in candidates if np.mean(squares / (known + c)) <= 1), candidates[-1]))
