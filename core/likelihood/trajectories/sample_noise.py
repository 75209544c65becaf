"""The noise on one channel's samples, learnt from their distance to the path."""

from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.likelihood.noise import estimate_growth, group_variances, isolated_outliers
from blade.core.likelihood.source import thinned
from blade.core.likelihood.trajectories.record import Channel


@dataclass(frozen=True)
class SampleNoise:
    variance: Floats
    least: Floats
    """What the variance can't fall below: the floor, the stated uncertainty or the sensor's rounding."""
    kept: Mask

    @classmethod
    def steady(cls, channel: Channel, variance: float, floor: float) -> "SampleNoise":
        least = np.maximum(np.maximum(channel.given, channel.rounding), floor**2)
        return cls(np.maximum(least, variance), least, ~channel.spikes)

    def weights(self, channel: Channel) -> Floats:
        return np.asarray(self.kept / (self.variance * channel.repeats))

    def typical(self) -> float:
        """The variance that, on every sample, would give them the same weight in all."""
        return 1 / float(np.mean(1 / self.variance))

    def revised(
        self, channel: Channel, fitted: Floats, fit_variance: Floats, absorbed: float
    ) -> "SampleNoise":
        """`absorbed` is how many samples' worth of noise the coefficients took up, besides the path."""
        residuals = channel.values - fitted
        # The share of its noise that a sample's residual still shows.
        freedom = np.maximum(1 - self.weights(channel) * fit_variance, 1e-6)
        freedom *= max(1 - absorbed / freedom.sum(), 0.1)
        foreseen = np.where(
            self.kept, self.variance * np.maximum(freedom, 0.05), self.variance + fit_variance
        )
        kept = ~isolated_outliers(residuals / np.sqrt(foreseen))
        if kept.mean() < 0.85:
            kept = self.kept
        squares, freedom = residuals**2 / freedom, freedom * kept
        stated = channel.given > 0
        variance = np.empty(len(squares))
        if stated.any():
            given, runs = channel.given[stated], channel.run[stated]
            variance[stated] = given * group_variances(squares[stated] / given, freedom[stated], runs)
        if not stated.all():
            rest = ~stated if stated.any() else slice(None)
            variance[rest] = _learnt(
                squares[rest], freedom[rest], channel.run[rest], fitted[rest], self.least[rest]
            )
        return SampleNoise(np.maximum(variance, self.least), self.least, kept)


def _learnt(squares: Floats, freedom: Floats, runs: Indices, signal: Floats, least: Floats) -> Floats:
    """A variance for each run, or one that also grows with the signal if that explains the squares better."""
    steady = group_variances(squares, freedom, runs)
    telling = np.flatnonzero(freedom > 0.3)
    some = telling[thinned(len(telling), 2000)]
    if (steady[some] <= least[some]).all():
        return steady
    growth = estimate_growth(np.sqrt(squares[some]), signal[some])
    if growth.crossover is None:
        return steady
    shape = growth.shape(signal)
    growing = shape * group_variances(squares / shape, freedom, runs)
    return min(
        steady, growing, key=lambda variance: np.sum(squares[some] / variance[some] + np.log(variance[some]))
    )
