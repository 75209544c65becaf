"""What the sampler needs to know of a posterior."""

from typing import NamedTuple, Protocol

from blade.core.base.arrays import Floats


class Evaluation(NamedTuple):
    """A target at several positions. Every array is contiguous."""

    log_density: Floats
    """Shape (positions,), and minus infinity where it can't be computed. Its integral is the evidence."""
    gradient: Floats
    """Shape (positions, size)."""
    metric: Floats
    """Shape (positions, size, size): a positive definite stand-in for minus the Hessian, such as the
    Gauss-Newton matrix. It sets the speed of sampling, and has no bearing on the distribution."""
    work: float
    """Roughly the multiplications that this took."""


class Target(Protocol):
    """A log density on all of R^size, with its gradient.

    A `Regression` is the special case of a linear model, for which `LinearKernel` is the fast path.
    """

    def __call__(self, positions: Floats, /) -> Evaluation:
        """At each row of `positions`. The same position must always give the same values."""
