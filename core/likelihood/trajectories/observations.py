"""All the samples of some segments in one list, and the estimate of each channel's error."""

from collections.abc import Sequence

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.statistics import spread, thinned
from blade.core.likelihood.noise.autoregression import estimate_correlations
from blade.core.likelihood.noise.model import SensorError
from blade.core.likelihood.noise.outliers import wild_samples
from blade.core.likelihood.noise.variance import PENALTY, Growth, estimate_growth, run_variances
from blade.core.likelihood.trajectories.segments import Segment
from blade.core.settings import SensorSettings

# Added to the mean of a count for its variance, which keeps a stretch of zeros from weighing without limit.
_LEAST_MEAN_COUNT = 0.05


class Observations:
    """In the order of time, segment after segment."""

    def __init__(
        self, segments: Sequence[Segment], sensors: Sequence[SensorSettings], floors: Floats
    ) -> None:
        values = np.concatenate([segment.values for segment in segments], axis=1)
        self.sample, self.channel = np.nonzero(np.isfinite(values.T))
        self.values = values[self.channel, self.sample]
        self.segment = np.repeat(np.arange(len(segments)), [len(s.t) for s in segments])[self.sample]
        self.channels = [
            Channel(self, segments, index, sensor, floors[index]) for index, sensor in enumerate(sensors)
        ]


class Channel:
    """The samples of one state or velocity. There may be none."""

    def __init__(
        self,
        whole: Observations,
        segments: Sequence[Segment],
        index: int,
        sensor: SensorSettings,
        floor: float,
    ) -> None:
        self.rows: Indices = np.flatnonzero(whole.channel == index)
        self.sensor, self.values, self.segment = sensor, whole.values[self.rows], whole.segment[self.rows]
        sample = whole.sample[self.rows]
        self.weights = np.concatenate([segment.weights[index] for segment in segments])[sample]
        self.spikes = np.concatenate([segment.spikes[index] for segment in segments])[sample]
        self.measurement = np.array([segment.measurement for segment in segments])[self.segment]
        self.given = np.array([segment.given[index] for segment in segments])[self.segment]
        if sensor.noise == "lognormal":
            self.given = np.maximum(self.given, ((sensor.known_scale or 0.0) * self.values) ** 2)
        rounding = np.array([segment.rounding[index] for segment in segments])[self.segment]
        self.least = np.maximum(np.maximum(self.given, rounding), floor**2)
        self.spread = spread(self.values[~self.spikes])
        self.counted = np.mean([segment.counted[index] for segment in segments]) > 0.5

    @property
    def may_correlate(self) -> bool:
        return self.sensor.noise == "auto" and len(self.values) > 0

    def steady(self, variance: float) -> SensorError:
        return SensorError(np.maximum(self.least, variance), self.least, self.spikes)

    def shape(self, error: SensorError, signal: Floats) -> Floats:
        """What the variance of such an error is in proportion to, where the true values are `signal`."""
        if len(error.correlations):
            return np.ones(len(signal))
        if self.counted:
            return np.maximum(signal, 0) + _LEAST_MEAN_COUNT
        unstated = self.values**2 if self.sensor.noise == "lognormal" else error.growth.shape(signal)
        return np.where(self.given > 0, self.given, unstated)

    def independent(self, errors: Floats, variance: Floats, old: SensorError, signal: Floats) -> SensorError:
        """From each sample's `errors` against the prediction without it, which has that `variance`."""
        own = old.variance / self.weights
        # Counts are skewed, so a reading is judged by the variance halfway to it.
        judged = variance + self.counted * np.maximum(errors, 0) / (2 * self.weights)
        wild = wild_samples(errors, judged, self.spread)
        # The share of its noise that a sample's residual still shows.
        freedom = np.clip(own / variance, 1e-6, 1) * ~wild
        squares = errors**2 / variance * old.variance
        least, growth, shape = self.least, Growth(), self.shape(self.steady(0.0), signal)
        if self.counted:
            least = np.maximum(least, shape)
            ratio = (freedom @ squares) / (freedom @ least + 1e-300) if self.sensor.noise == "auto" else 1.0
            return SensorError(max(ratio, 1.0) * least, least, wild)
        stated = self.given > 0
        groups = [group for group in (stated, ~stated) if group.any()]
        found, penalty = np.empty(len(errors)), 0.0
        for group in groups:
            level, cost = run_variances((squares / shape)[group], freedom[group], self.measurement[group])
            found[group], penalty = level * shape[group], penalty + cost
        telling = np.flatnonzero((freedom > 0.3) & ~stated)
        some = telling[thinned(len(telling), 2000)]
        if self.sensor.noise == "auto" and not stated.any() and (found[some] > least[some]).any():
            growth = estimate_growth(squares[some], signal[some])
        if growth.power:
            shape = growth.shape(signal)
            level, cost = run_variances(squares / shape, freedom, self.measurement)
            deviances = [np.sum(squares[some] / v[some] + np.log(v[some])) for v in (level * shape, found)]
            if deviances[0] + cost + PENALTY < deviances[1] + penalty:
                return SensorError(
                    np.maximum(level * shape, least), least, wild, growth, penalty=cost + PENALTY
                )
        return SensorError(np.maximum(found, least), least, wild, penalty=penalty)

    def correlated(self, old: SensorError, signal: Floats) -> SensorError:
        """An autoregression of the distances to the path, with the outliers of `old`."""
        kept = np.flatnonzero(~old.wild)
        errors = ((self.values - signal) * np.sqrt(self.weights))[kept]
        errors = np.interp(np.arange(len(signal)), kept, errors) if kept.size else np.zeros(len(signal))
        variance = float(np.mean(errors**2))
        # An error well within the rounding or the floor is covered by that.
        if not self.may_correlate or variance < self.least.mean() / 2:
            return old
        correlations, penalty = estimate_correlations(errors, self.segment)
        if not len(correlations):
            return old
        # Its white share leaves the innovations smaller than it foresees, which must not shrink the scale.
        least = np.maximum(self.least, variance)
        return SensorError(least, least, old.wild, correlations=correlations, penalty=penalty)
