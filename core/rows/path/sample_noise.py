"""The noise on one channel's samples, learnt from their distance to the path."""

from dataclasses import dataclass

import numpy as np

from blade.core.arrays import Floats, Mask
from blade.core.rows.noise import estimate_growth, group_variances, isolated_outliers
from blade.core.rows.path.record import Channel
from blade.core.rows.source import thinned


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

    def revised(self, channel: Channel, fitted: Floats, absorbed: float) -> "SampleNoise":
        """`absorbed` is how many samples' worth of noise the fit itself took up."""
        residuals = channel.values - fitted
        kept = ~isolated_outliers(residuals / np.sqrt(self.variance))
        if kept.mean() < 0.85:
            kept = self.kept
        count = int(kept.sum())
        squares = residuals**2 * count / max(count - absorbed, 0.05 * count)
        stated = channel.given > 0
        shape = np.where(stated, channel.given, 1.0)
        groups = 2 * channel.run + stated
        if stated.any() and (kept & ~stated).any() and (kept & stated).any():
            # Stated and unstated samples may differ by any factor, however few there are of either.
            shape[~stated] = squares[kept & ~stated].mean() / np.mean((squares / shape)[kept & stated])
        if not stated.any():
            some = np.flatnonzero(kept)[thinned(count, 2000)]
            by_run = _by_group(squares, groups, kept)
            if not (np.abs(residuals[some]) < 3 * np.sqrt(self.least[some])).all():
                growth = estimate_growth(residuals[some], fitted[some])
                grown = growth.shape(fitted) * _by_group(squares / growth.shape(fitted), groups, kept)
                if _deviance(squares[some], grown[some]) < _deviance(squares[some], by_run[some]):
                    by_run = grown
            return SampleNoise(np.maximum(by_run, self.least), self.least, kept)
        variance = shape * _by_group(squares / np.maximum(shape, 1e-300), groups, kept)
        return SampleNoise(np.maximum(variance, self.least), self.least, kept)


def _by_group(squares: Floats, groups: np.ndarray, kept: Mask) -> Floats:
    variances = group_variances(squares[kept], groups[kept])
    return np.asarray(variances[np.minimum(groups, len(variances) - 1)])


def _deviance(squares: Floats, variance: Floats) -> float:
    variance = np.maximum(variance, 1e-300)
    return float(np.sum(squares / variance + np.log(variance)))
