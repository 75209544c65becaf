"""Whether what a model leaves unexplained looks like its noise."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from blade.core.base.arrays import Floats, Mask
from blade.core.inference.written.refinement import Refined
from blade.core.inference.written.whiteness import (
    SIGNIFICANT,
    autocorrelations,
    could_be_noise,
    error_size,
    p_value_of_structure,
    roughness_of,
)
from blade.core.likelihood.readings import UNSTATED
from blade.core.likelihood.written.noise import STUDENT
from blade.core.settings import SensorSettings

# Under heavy tails, a reading this many noise scales off is called an outlier.
_OUTLIER = 8.0
# Larger scores are cut to this, so that one wild reading decides no test.
_CLIP = 4.0
# A heuristic: the readings beyond the unknowns that a weight must leave.
_SPARE_READINGS = 6
# Residuals below this share of the signal's spread are rounding, or the integrator's error.
_EXACT = 1e-4


@dataclass(frozen=True)
class Residuals:
    """Of one channel."""

    name: str
    spread: float
    errors: Floats
    """For each row, as a share of the channel's spread; NaN where it has no reading, or an outlier."""
    roughness: Floats
    """For each row, its error less the line through its two neighbours', scaled to the same variance if they
    are independent (Gasser, Sroka and Jennen-Steinmetz 1986). It estimates the noise whatever the misfit."""
    outliers: Mask
    p_structure: float
    """The chance of so much structure in the scores, if the model were right and its noise independent."""
    is_noise: bool
    """Whether such structure could be a sensor's."""
    correlation_time: float
    """1 + 2 * the sum of the scores' autocorrelations within runs: so many readings are worth one."""
    excess: float
    """Where the noise was stated, and is significantly exceeded: the scores' root mean square."""

    @property
    def error(self) -> float:
        return error_size(self.errors)

    @property
    def noise(self) -> float:
        return min(error_size(self.roughness), self.error) or self.error


def residuals_of(fit: Refined, column: int) -> Residuals:
    target, detail = fit.target, fit.target.detail(fit.modes[0])
    record, channel = target.record, target.channels[column]
    values, scores = record.readings[:, column], detail.scores[:, column]
    outliers = (np.abs(scores) > _OUTLIER) & (channel.kind == STUDENT)
    usable = (values > channel.low) & (values < channel.high) & ~outliers
    errors = np.where(usable, values - detail.modelled[:, column], np.nan)
    if channel.period:
        errors -= channel.period * np.rint(errors / channel.period)
    spread = float(values[usable].std() if usable.any() else 0) or channel.size
    errors /= spread

    runs = [
        first + np.flatnonzero(usable[first:stop]) for first, stop, integrated in record.runs if integrated
    ]
    clipped = np.where(usable, np.clip(scores, -_CLIP, _CLIP), np.nan)
    # Points have no order in time, so they are put in that of the model's value, and of each variable.
    points = np.flatnonzero(usable & record.is_point)
    keys = [detail.modelled[:, column], *record.states.T, *record.inputs[0]] if len(points) else []
    orders = [runs, *([points[np.argsort(key[points], kind="stable")]] for key in keys)]
    p_structure = min(p_value_of_structure(clipped, order) for order in orders) * len(orders)
    correlations = np.append(autocorrelations(clipped, runs)[0] if any(map(len, runs)) else 1.0, [0.0, 0.0])

    is_stated = channel.scale_place < 0 or record.stated[usable, column].any()
    is_excessive = is_stated and chdtrc(max(usable.sum(), 1), np.nansum(clipped**2)) < SIGNIFICANT
    return Residuals(
        name=record.channels[column],
        spread=spread,
        errors=errors,
        roughness=roughness_of(errors, [rows for order in orders[:2] for rows in order]),
        outliers=outliers,
        p_structure=1.0 if error_size(errors) < _EXACT else p_structure,
        is_noise=correlations[1] != 0 and could_be_noise(clipped, runs, correlations),
        correlation_time=2 * float(correlations[: np.argmax(correlations <= 0)].sum()) - 1,
        excess=error_size(scores[usable]) if is_excessive else 0.0,
    )


def likelihood_weights(fit: Refined, sensors: Mapping[str, SensorSettings]) -> dict[str, float]:
    """One over the correlation time, for each channel whose noise is `auto` and whose errors are correlated.

    A likelihood with correlated errors in it would move the estimates wherever the errors are really a
    misfit. A weight leaves them where they were, and widens the intervals, as a sandwich estimator does.
    """
    record, weights = fit.target.record, {}
    unknowns = len(fit.target.having("constant", "term", "start", "member"))
    for column, name in enumerate(record.channels):
        own, count = residuals_of(fit, column), np.isfinite(record.readings[:, column]).sum()
        # The readings must still outnumber their share of the unknowns.
        least = unknowns / np.isfinite(record.readings).sum() + _SPARE_READINGS / count
        weight = max(1 / max(own.correlation_time, 1.0), least)
        if sensors.get(name, UNSTATED).noise == "auto" and own.p_structure < 10 * SIGNIFICANT and weight < 1:
            weights[name] = float(weight)
    return weights
