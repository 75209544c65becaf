"""The scaled, whitened linear problem that a sampler draws from."""

from dataclasses import dataclass

from blade.core.base.arrays import Floats


@dataclass(frozen=True)
class Regression:
    """response = design @ coefficients + noise, with independent Gaussian noise of unknown scale.

    The sum of squared residuals is |factor @ coefficients - projection|^2 + leftover, so a sampler's step
    costs the same for any amount of data. Columns are scaled so that a dominant term's coefficient is near 1.
    """

    factor: Floats
    """Shape (terms, terms): the R of design = QR. It may be ill-conditioned or singular."""
    projection: Floats
    """Q^T response."""
    leftover: float
    """The part of |response|^2 that no coefficients can explain."""
    rows: float
    """The number of independent rows."""
    noise_floor: float = 0.0
    """The noise scale has the prior 1/scale above this value and can't fall below it."""
    design: Floats | None = None
    """The rows themselves; needed only for minibatch gradients."""
    response: Floats | None = None
