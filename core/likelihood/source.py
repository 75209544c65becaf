"""What every source of rows offers the fit.

Noise in a variable enters both sides of an equation, so the right weights depend on the coefficients. The
fit therefore alternates: a source gives rows at the current coefficients, and then follows the new ones.
`coefficients` and `active` are always indexed [target, term].
"""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from blade.core.base.arrays import Floats, Mask

NOISE_FLOOR = 1e-4
"""No signal is trusted beyond this share of its spread, or clean data would have its rounding fitted."""
OVERVIEW_ROWS = 4000


@dataclass(frozen=True)
class Rows:
    """Rows whose errors are independent, with a standard deviation near one."""

    targets: tuple[int, ...]
    matrix: Floats
    """A column for each active term of each target, then the response."""
    count: float
    """The number of independent rows. Where the matrix has fewer, it is their triangular factor."""
    floor: float
    """The least standard deviation that the errors can have."""
    log_determinant: float = 0.0
    """Of the covariance that whitened the rows, up to a constant of the model."""


@dataclass(frozen=True)
class Overview:
    """The variables and targets at some places in the data, in the user's units and free of any model."""

    variables: dict[str, Floats]
    targets: Floats
    """Shape (places, targets); NaN where one was not measured."""
    time: Floats
    """NaN for a point."""
    count: int
    """The number of samples that these places stand for."""


@dataclass(frozen=True)
class Findings:
    """What a source learnt about its errors."""

    model_error: Floats
    """By target: the size of what is neither noise nor explained, or zero if none can be detected."""
    noise: Floats
    """By target: the standard deviation of a point's error; NaN where there are no points."""
    relative_noise: Floats
    variable_noise: dict[str, float] = field(default_factory=dict)
    outliers: dict[str, int] = field(default_factory=dict)
    """How many values were left out, by name."""
    undersampled: tuple[str, ...] = ()
    """States that cross most of their range between two samples."""
    rows_of_model_error: float = 0.0
    """How many rows' worth of residual the model error makes up, in the equation where it is most."""


class Source(Protocol):
    """A shallow copy of a source is independent of it: methods replace arrays and never alter them."""

    overview: Overview
    depends_on_model: bool
    """Whether the rows change with the coefficients, because the variables are noisy."""
    smoothed_terms: tuple[int, ...]
    """Terms that rest on smoothed derivatives. Their rows may be mostly noise."""

    def second_start(self) -> "Source | None":
        """A copy with another first guess at the errors, where the data leaves the first one in doubt."""

    def finer(self, resume: bool) -> "Source | None":
        """The source on a mesh twice as fine, if it has one. With `resume`, it keeps this one's estimates."""

    def rows(self, coefficients: Floats, active: Mask) -> list[Rows]:
        """Rows linearised at `coefficients`, which are zero outside `active`."""

    def follow(self, coefficients: Floats) -> None:
        """Move the estimate of the noise-free data to suit coefficients fitted to the last rows."""

    def reweigh(self, coefficients: Floats, sizes: Floats) -> float:
        """Re-estimate the errors from the last rows, and return how far the weights moved, as a log ratio.

        `sizes` holds the size at which each coefficient's term would match its target.
        """

    def loosen(self, target: int, factor: float) -> None:
        """Multiply the variance allowed for one equation's model error, and hold it there."""

    def remainder(self, coefficients: Floats, active: Mask) -> list[Rows]:
        """Rows of whatever data was too much for `rows` to revisit in every round."""

    def findings(self) -> Findings: ...


def thinned(count: int, most: int = OVERVIEW_ROWS) -> np.ndarray:
    """Up to `most` positions below `count`, in order, picked so that they can't resonate with a period."""
    if count <= most:
        return np.arange(count)
    golden_steps = np.arange(most) * (np.sqrt(5) - 1) / 2 % 1
    return np.unique(((np.arange(most) + golden_steps) * count / most).astype(np.intp))


def root_mean_square(values: Floats, axis: int | None = None) -> Floats:
    """Of the finite values; zero if there are none."""
    known = np.isfinite(values)
    total = np.sum(np.square(values, where=known, out=np.zeros(np.shape(values))), axis=axis)
    return np.asarray(np.sqrt(total / np.maximum(known.sum(axis=axis), 1)))


def spread(values: Floats) -> float:
    """A positive scale for a signal: its standard deviation, unless it is constant."""
    known = values[np.isfinite(values)]
    if known.size == 0:
        return 1.0
    return max(float(known.std()), 1e-6 * float(np.abs(known).max())) or 1.0
