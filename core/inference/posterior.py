"""What a fit knows, in the user's units: the input to ranking and forecasts."""

from dataclasses import dataclass, field

from blade.core.base.arrays import Floats
from blade.core.results.documents import FitComparison, ModelDocument


@dataclass(frozen=True)
class PlausibleSupport:
    """One set of terms for an equation, with the Gaussian approximation of its coefficients."""

    terms: tuple[int, ...]
    """Positions in `Library.terms`."""
    probability: float
    mean: Floats
    covariance: Floats


@dataclass(frozen=True)
class EquationPosterior:
    target: str
    terms: tuple[int, ...]
    """The selected terms, as positions in `Library.terms`. There may be none."""
    draws: Floats
    """Shape (draws, selected terms). Row i of every equation belongs to one joint draw."""
    supports: tuple[PlausibleSupport, ...]
    """The selected support first, then the other plausible ones. Probabilities sum to one."""
    precision: Floats
    """What the data say about all the library's coefficients: Theta^T Cov^-1 Theta. It may be singular."""
    noise: float
    """The standard deviation of one row's error on the target, where it doesn't grow with the target."""
    relative_noise: float = 0.0
    """The part that does: a point's variance is noise^2 + (relative_noise * target)^2."""


@dataclass(frozen=True)
class Posterior:
    term_names: tuple[str, ...]
    equations: tuple[EquationPosterior, ...]
    state_noise: dict[str, float] = field(default_factory=dict)
    """The standard deviation of one sample of each state, where trajectories or fields showed it."""

    def coefficient_draws(self) -> dict[str, dict[str, Floats]]:
        """Of the reported model, by target and term. Entry i of every array belongs to one joint draw."""
        return {
            equation.target: {
                self.term_names[term]: equation.draws[:, column] for column, term in enumerate(equation.terms)
            }
            for equation in self.equations
        }


@dataclass(frozen=True)
class Discovery:
    """The outcome of one fit. There is a posterior exactly when the model's status is `ready`."""

    model: ModelDocument
    posterior: Posterior | None = None
    comparisons: tuple[FitComparison, ...] = ()
