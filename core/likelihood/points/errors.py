"""The errors of one target at a set of points, learnt from its residuals."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.base.statistics import MEDIAN_TO_STD, root_mean_square
from blade.core.likelihood.noise.model import SensorError
from blade.core.likelihood.noise.outliers import wild_penalty, wild_variance
from blade.core.likelihood.noise.variance import PENALTY, Growth, estimate_growth

_MOST_WILD = 0.1
# Added to a count's variance, so that a fitted value near zero gets no endless weight.
_LEAST_COUNT = 0.25


@dataclass(frozen=True)
class TargetValues:
    """A `SensorError` of these holds the variance beyond what the stated uncertainties account for."""

    values: Floats
    stated: Floats
    """The stated variance of each value, or zero."""
    floor: float
    may_grow: bool
    may_be_wild: bool
    isolated: Mask
    """Points with a variable far from all the rest, which is as likely mistyped as not."""
    counted: bool = False

    @cached_property
    def seen(self) -> Mask:
        return np.isfinite(self.values)

    @cached_property
    def wild_deviance(self) -> Floats:
        """Minus twice the log probability of each value as a wild one; zero where there is no value."""
        if not self.seen.any():
            return np.zeros(len(self.values))
        deviations = self.values - np.median(self.values[self.seen])
        scale = MEDIAN_TO_STD * float(np.median(np.abs(deviations[self.seen])))
        scale = scale or float(root_mean_square(deviations))
        broad = wild_variance(deviations, scale, np.array(self.floor**2))
        penalty = wild_penalty(int(self.seen.sum())) * ~self.isolated
        return np.asarray(np.nan_to_num(penalty + np.log(broad) + deviations**2 / broad))

    @property
    def is_skewed(self) -> bool:
        """Whether most values are small beside the root mean square."""
        sizes = np.abs(self.values[self.seen])
        return bool(sizes.size and not self.stated.any() and np.median(sizes) <= root_mean_square(sizes) / 2)

    def start(self, relative: bool = False) -> SensorError:
        size = float(root_mean_square(self.values)) or 1.0
        variance = np.full(len(self.values), size**2)
        if relative:
            variance = np.nan_to_num(self.values) ** 2 + (0.02 * size) ** 2
        return SensorError(
            variance, self.floor**2 * variance / variance.mean(), np.zeros(len(variance), bool)
        )

    def revised(self, old: SensorError, predicted: Floats, jacobian: Floats, known: Floats) -> SensorError:
        """`jacobian` has a column for each fitted parameter, and `known` is the stated errors' variance."""
        if not self.seen.any():
            return old
        residuals, wild = self.values - predicted, old.wild
        error = self._variances(residuals, wild, predicted, jacobian.shape[1], known)
        if self.may_be_wild:
            wild = self._wild(
                residuals, wild, known + error.variance, np.maximum(known, error.least), jacobian
            )
        # The variances of another set of points wait for a fit to that set.
        return SensorError(error.variance, error.least, wild, error.growth, penalty=error.penalty)

    def noise(self, error: SensorError) -> tuple[float, float]:
        """a and b of the variance a^2 + (b * target)^2 that comes closest."""
        variance = (self.stated + error.variance)[self.seen]
        if not error.growth.power:
            return math.sqrt(variance.mean()), 0.0
        squares = float(np.mean(self.values[self.seen] ** 2))
        return math.sqrt(variance.min()), math.sqrt(max(variance.mean() - variance.min(), 0) / squares)

    def _variances(
        self, residuals: Floats, wild: Mask, predicted: Floats, fitted: int, known: Floats
    ) -> SensorError:
        kept = self.seen & ~wild
        squares = residuals**2 * kept.sum() / max(kept.sum() - fitted, 1)
        if known.any() or not kept.any():
            excess, least = np.zeros_like(known), np.full(len(known), self.floor**2)
            for group in (self.stated > 0, self.stated == 0):
                excess[group] = _excess_variance(squares[group & kept], known[group & kept])
            return SensorError(np.maximum(excess, least - known), least, wild)
        if self.counted:
            # From the fitted value: weights from the counts themselves would favour the low ones.
            growth = Growth(1.0, _LEAST_COUNT)
            shape = least = growth.shape(predicted)
        else:
            growth = estimate_growth(squares[kept], predicted[kept]) if self.may_grow else Growth()
            shape = growth.shape(predicted)
            least = self.floor**2 * shape / shape.mean()
        variance = np.maximum(float(np.mean(squares[kept] / shape[kept])) * shape, least)
        return SensorError(
            variance, least, wild, growth, penalty=PENALTY * bool(growth.power and not self.counted)
        )

    def _wild(self, residuals: Floats, wild: Mask, variance: Floats, least: Floats, jacobian: Floats) -> Mask:
        """As many of the worst values as gives the least deviance, with the noise scale integrated out.

        With the leverage h, a value adds r^2 / (1 - h) to the squares if it is in the fit, and r^2 / (1 + h)
        if it is not. Its predictive variance is larger than its own by 1 / (1 - h), or 1 + h.
        """
        rows, count = np.flatnonzero(self.seen), int(self.seen.sum())
        freedom = count - jacobian.shape[1]
        most = min(math.ceil(_MOST_WILD * count), freedom - 3)
        found = np.zeros_like(wild)
        if most < 1:
            return found
        variance, out = variance[rows], wild[rows]
        leverage = _leverage(jacobian.T.take(rows, axis=1) / np.sqrt(variance), out)
        inflation = np.where(out, 1 + leverage, 1 / np.maximum(1 - leverage, 1e-6))
        squares = residuals[rows] ** 2 / variance
        scores = np.where(out, squares / inflation, squares * inflation)
        ranked = np.argpartition(-scores, most)
        worst = ranked[:most][np.argsort(-scores[ranked[:most]])]
        # Summing from the smallest keeps the digits that a huge value would swallow.
        shares = np.where(out, scores, squares)
        left = np.cumsum(np.append(shares[ranked[most:]].sum(), shares[worst[::-1]]))[::-1]
        if not out[worst[0]]:
            left[1] = max(left[0] - scores[worst[0]], 0)
            left = np.minimum.accumulate(left)
        freedoms = freedom - np.arange(most + 1)
        level = np.maximum(left / freedoms, np.mean(least[rows] / variance))
        costs = self.wild_deviance[rows[worst]] - np.log(variance[worst] * inflation[worst])
        deviances = freedoms * np.log(level) + left / level + np.append(0, np.cumsum(costs))
        found[rows[worst[: deviances.argmin()]]] = True
        return found


def _leverage(columns: Floats, out: Mask) -> Floats:
    """x^T (X^T X)^-1 x for each row x of a design, where X lacks the rows that are `out`."""
    fitted = columns.compress(~out, axis=1) if out.any() else columns
    gram = fitted @ fitted.T
    sizes = np.maximum(np.sqrt(gram.diagonal()), 1e-150)
    inverse = np.linalg.inv(gram / sizes / sizes[:, None] + 1e-10 * np.eye(len(gram)))
    scaled = columns / sizes[:, None]
    return np.asarray(np.einsum("ij,ij->j", scaled, inverse @ scaled))


def _excess_variance(squares: Floats, known: Floats) -> float:
    """The variance to add to the known one for the residuals to be plausible; zero if they already are."""
    count = len(squares)
    if count == 0 or (known.all() and np.mean(squares / known) < 1 + 2 * math.sqrt(2 / count)):
        return 0.0
    candidates = max(float(squares.mean()), np.finfo(float).tiny) * np.logspace(-6, 0, 61)
    return float(next((c for c in candidates if np.mean(squares / (known + c)) <= 1), candidates[-1]))
