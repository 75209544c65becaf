"""The hyperparameters that whiten a likelihood's residuals."""

from dataclasses import dataclass, field, replace

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.likelihood.noise.discrepancy import Discrepancy
from blade.core.likelihood.noise.variance import Growth

NOISE_FLOOR = 1e-4
"""No signal is trusted beyond this share of its spread, or clean data would have its rounding fitted."""
_FAINT_ROWS = 10


@dataclass(frozen=True)
class SensorError:
    """The errors of one channel: e_i = sqrt(variance_i) s_i, where s is an autoregression of variance one."""

    variance: Floats
    least: Floats
    """What the variance can't fall below: the floor, a stated uncertainty, or the sensor's rounding."""
    wild: Mask
    """The outliers, which say nothing of the true value."""
    growth: Growth = field(default_factory=Growth)
    correlations: Floats = field(default_factory=lambda: np.zeros(0))
    """The partial autocorrelations of s. There are none if the errors are independent."""
    penalty: float = 0.0
    """Minus twice the log prior of these choices, with their fitted numbers integrated out."""

    def typical(self) -> float:
        """The variance that, on every sample, would give them the same weight in all."""
        return 1 / float(np.mean(1 / self.variance))


@dataclass(frozen=True)
class NoiseModel:
    sensors: tuple[SensorError, ...] = ()
    discrepancies: tuple[Discrepancy, ...] = ()
    """By target. A point's discrepancy can't be told from its sensor error, so points have none."""

    @property
    def penalty(self) -> float:
        return sum(part.penalty for part in self.sensors) + sum(part.penalty for part in self.discrepancies)

    @property
    def is_correlated(self) -> bool:
        return any(len(sensor.correlations) for sensor in self.sensors)

    @property
    def has_discrepancy(self) -> bool:
        return any(part.is_present for part in self.discrepancies)

    def without_faint_discrepancies(self) -> "NoiseModel":
        """Itself, if it has none."""
        faint = [part.variance > part.floor and part.freedom < _FAINT_ROWS for part in self.discrepancies]
        parts = [
            part.removed() if gone else part for part, gone in zip(self.discrepancies, faint, strict=True)
        ]
        return replace(self, discrepancies=tuple(parts)) if any(faint) else self

    def released(self, target: int) -> "NoiseModel":
        """With a large discrepancy in one equation, from which the estimate can come down again."""
        parts = [part.released() if j == target else part for j, part in enumerate(self.discrepancies)]
        return replace(self, discrepancies=tuple(parts))
