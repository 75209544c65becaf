"""How large the noise is: steady, growing with the signal, or different between runs."""

import math
from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Floats, Indices

# Powers of the signal, and crossovers as shares of its size: shot noise, and noise in proportion.
_POWERS = np.array([1.0] * 3 + [2.0] * 8)
_CROSSOVERS = np.array([0.1, 0.01, 0.001, 1.0, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001, 0.0003])
PENALTY = 10.8
"""For growth, and for a run with a variance of its own. Chance gains this much once in 1,000 times."""
# With fewer degrees of freedom, a run's own variance would be too uncertain to weigh it by.
_LEAST_FREEDOM = 12


@dataclass(frozen=True)
class Growth:
    """A variance in proportion to crossover^power + |signal|^power; steady if the power is zero."""

    power: float = 0.0
    crossover: float = 0.0

    def shape(self, signal: Floats) -> Floats:
        if not self.power:
            return np.ones_like(signal)
        return np.asarray(self.crossover**self.power + np.abs(signal) ** self.power)


def estimate_growth(squares: Floats, signal: Floats) -> Growth:
    """The shape v with the least n log mean(squares / v) + sum(log v), counting the penalty."""
    size = math.sqrt(float(signal @ signal) / max(len(signal), 1))
    if len(squares) < _LEAST_FREEDOM or size == 0 or not squares.any():
        return Growth()
    relative = np.abs(signal / size)
    shapes = (_CROSSOVERS**_POWERS)[:, None] + np.where(_POWERS[:, None] == 1, relative, relative * relative)
    deviances = len(squares) * np.log((squares / shapes).mean(axis=1)) + np.log(shapes).sum(axis=1)
    best = deviances.argmin()
    if deviances[best] + PENALTY >= len(squares) * math.log(squares.mean()):
        return Growth()
    return Growth(float(_POWERS[best]), float(_CROSSOVERS[best] * size))


def run_variances(squares: Floats, freedom: Floats, runs: Indices) -> tuple[Floats, float]:
    """For each square, the weighted mean of its run if that clearly differs, or else of all the others.

    The log of a mean of n squares has the variance 2 / n. Also returns the penalty.
    """
    counts = np.bincount(runs, freedom) + 1e-100
    totals = np.bincount(runs, squares * freedom) + 1e-290
    own, common = totals / counts, totals.sum() / counts.sum()
    differs = (counts >= _LEAST_FREEDOM) & ((np.log(own) - np.log(common)) ** 2 * counts / 2 > PENALTY)
    if counts[~differs].sum() >= _LEAST_FREEDOM:
        common = totals[~differs].sum() / counts[~differs].sum()
    return np.where(differs, own, common)[runs], PENALTY * float(differs.sum())
