"""From rough modes to the target that is sampled: runs get their own values, and channels their noise."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.inference.written.optimiser import climb, distinct
from blade.core.likelihood.written.building import Feature, with_feature
from blade.core.likelihood.written.target import WrittenTarget
from blade.core.sampling.tempering.sampling import inverses
from blade.core.settings import SensorSettings

# The prior odds of each feature.
_LOG_ODDS_OF_A_FEATURE = math.log(1 / 10)
_MARGIN, _MOST_MODES = 60.0, 8
# The integration's error, summed over all readings, is kept to about this share of one reading's noise.
_ERROR_SHARE = 1e-3


@dataclass(frozen=True)
class Refined:
    target: WrittenTarget
    modes: Floats
    """Best first."""
    log_masses: Floats
    features: tuple[tuple[int, Feature], ...] = ()
    """Each with its channel or input."""

    @property
    def log_odds(self) -> float:
        """Of those features, before the data."""
        return len(self.features) * _LOG_ODDS_OF_A_FEATURE


def refine(target: WrittenTarget, modes: Floats, sensors: Mapping[str, SensorSettings]) -> Refined:
    """A channel whose `noise` is `auto` takes each feature that makes the data more probable.

    So does an input that may or may not be held.
    """
    if len(target.having("member")):
        free = ~np.isin(range(modes.shape[1]), target.having("spread"))
        modes = distinct(climb(target, modes, free), _MARGIN, _MOST_MODES)
    best = _polished(target, modes)
    while True:
        gains = []
        for column, feature in _open_features(best, sensors):
            trial = with_feature(best.target, column, feature)
            starts = np.pad(best.modes, ((0, 0), (0, len(trial.unknowns) - best.modes.shape[1])))
            optima = climb(trial, starts[:3], precision=0.02)
            gain = optima.log_mass.max() + _LOG_ODDS_OF_A_FEATURE - best.log_masses[0]
            gains.append((gain, trial, np.concatenate([optima.positions, starts[3:]]), (column, feature)))
        if not (gains := [entry for entry in gains if entry[0] > 0]):
            return best
        _, trial, starts, added = max(gains, key=lambda entry: entry[0])
        best = replace(_polished(trial, starts), features=(*best.features, added))


def _polished(target: WrittenTarget, modes: Floats) -> Refined:
    """With the centring and the tolerance that suit the best mode."""
    for _ in range(2):
        if len(target.having("member")):
            target, modes = _centred(target, modes)
        noise = target.detail(modes[0]).noise / np.maximum(np.nanstd(target.record.readings, axis=0), 1e-300)
        tolerance = _ERROR_SHARE * np.nanquantile(noise, 0.25) / math.sqrt(np.isfinite(noise).sum())
        # Where the noise shrinks with the signal, so must the integration's error.
        least_share = float(np.fmin(np.nanmin(np.nanmin(noise, axis=0) / np.nanmax(noise, axis=0)), 1.0))
        trial = replace(target, tolerance=float(np.clip(tolerance, 1e-10, 1e-5)), least_share=least_share)
        target = trial if np.isfinite(trial(modes[:1]).log_density[0]) else target
        optima = climb(target, modes)
        modes = distinct(optima, _MARGIN, _MOST_MODES)
    return Refined(target, modes, climb(target, modes, iterations=0).log_mass)


def _centred(target: WrittenTarget, modes: Floats) -> tuple[WrittenTarget, Floats]:
    """Gives each member the c and k of its own run's data at the best mode, and the modes in those terms."""
    members, own = target.having("member"), target.having("member", "start")
    _, means, spreads = target.prior.parents[members].T
    mean, spread = modes[:, means], target.values(modes)[:, spreads]
    centre, precision = target.centring[members].T
    shrink = 1 / (1 + precision * spread**2)
    width = spread * np.sqrt(shrink)
    coordinates = shrink * mean + (1 - shrink) * centre + width * modes[:, members]

    covariance = inverses(target(modes[:1]).metric[0][np.ix_(own, own)])
    variance = covariance.diagonal()[np.isin(own, members)] * width[0] ** 2
    precision = np.maximum(1 / variance - spread[0] ** -2, 1e-3 * spread[0] ** -2)
    centre = coordinates[0] + (coordinates[0] - mean[0]) / (precision * spread[0] ** 2)
    shrink = 1 / (1 + precision * spread**2)
    centring, modes = target.centring.copy(), modes.copy()
    centring[members] = np.column_stack([centre, precision])
    modes[:, members] = (coordinates - shrink * mean - (1 - shrink) * centre) / (spread * np.sqrt(shrink))
    return replace(target, centring=centring), modes


def _open_features(fit: Refined, sensors: Mapping[str, SensorSettings]) -> Iterator[tuple[int, Feature]]:
    target, record = fit.target, fit.target.record
    noise = target.detail(fit.modes[0]).noise
    for column, (name, channel) in enumerate(zip(record.channels, target.channels, strict=True)):
        sensor, read = sensors.get(name, SensorSettings()), np.isfinite(record.readings[:, column])
        # At the floor, what is left is the integration's own error.
        if sensor.noise != "auto" or noise[read, column].max() < 2 * channel.floor:
            continue
        if channel.growth_place < 0 and channel.scale_place >= 0 and sensor.scale is None:
            yield column, "growth"
        if not channel.kind:
            yield column, "outliers"
    yield from ((index, "hold") for index in record.open_inputs if (index, "hold") not in fit.features)
