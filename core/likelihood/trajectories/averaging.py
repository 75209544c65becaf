"""Averaging samples that are far denser than the signal needs, which loses next to nothing."""

from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.likelihood.noise.outliers import wild_samples
from blade.core.likelihood.trajectories.segments import Segment

# Enough to learn the noise from, and to see whether it is correlated.
_LEAST_MEANS, _LEAST_IN_A_PIECE = 200, 20


def group_size(segment: Segment, stride: float) -> int:
    """Half the samples between two knots. An input that varies is needed at every sample."""
    if any(signal.varies for signal in segment.inputs.values()):
        return 1
    return max(
        min(
            int(stride / 2),
            (segment.cut_from or len(segment.t)) // _LEAST_MEANS,
            len(segment.t) // _LEAST_IN_A_PIECE,
        ),
        1,
    )


def mean_times(t: Floats, size: int) -> Floats:
    starts = np.arange(0, len(t), size)
    return np.asarray(t[0] + np.add.reduceat(t - t[0], starts) / np.diff(starts, append=len(t)))


def averaged(
    segment: Segment, size: int, at_samples: Floats, at_means: Floats, variances: Floats, spreads: Floats
) -> tuple[Segment, Mask]:
    """The means of groups of `size` samples, and the outliers that they leave out.

    A mean is s(mean t) + mean(y - s(t)), for the smoothed path s, so the path's curvature adds no bias.
    """
    residuals, wild = segment.values - at_samples, segment.spikes.copy()
    for channel in np.flatnonzero(~segment.counted):
        seen = np.isfinite(residuals[channel])
        variance = np.full(seen.sum(), max(variances[channel], segment.given[channel]))
        wild[channel, seen] = wild_samples(residuals[channel, seen], variance, spreads[channel])
    weights = segment.weights * (np.isfinite(residuals) & ~wild)
    starts = np.arange(0, len(segment.t), size)
    totals = np.add.reduceat(weights, starts, axis=1)
    sums = np.add.reduceat(weights * np.nan_to_num(residuals), starts, axis=1)
    means = at_means + np.divide(sums, totals, out=np.full(sums.shape, np.nan), where=totals > 0)
    spikes = np.zeros(means.shape, dtype=bool)
    return replace(segment, t=mean_times(segment.t, size), values=means, weights=totals, spikes=spikes), wild
