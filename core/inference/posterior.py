"""What a fit knows, in the user's units: the input to ranking and forecasts."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.model.expressions import to_text
from blade.core.model.library import Library
from blade.core.model.model import Model
from blade.core.results.documents import FitComparison, ModelDocument

if TYPE_CHECKING:
    from blade.core.inference.checkpoint import Checkpoint


@dataclass(frozen=True)
class WeightedModel:
    model: Model
    probability: float
    draws: Floats
    """Of the parameters, with the shape (draws, parameters)."""
    spreads: Floats | None = None
    """Where runs differ: the parameters' standard deviation between runs, shaped like `draws`."""
    name: str | None = None
    """Of a written model. The remaining fields are for those alone."""
    new_runs: Floats | None = None
    """Where parameters vary by run: draws for a new run, while `draws` has the population's medians."""
    starts: dict[str, Floats] = field(default_factory=dict)
    """For each state with no initial value: draws of its start in one of the fitted runs."""
    noise: dict[str, Floats] = field(default_factory=dict)
    """By channel: (a, b, c), such that a reading of y has the variance a + b |y| + c y^2."""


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
    """What the ranking needs to know of one equation over the whole library."""

    target: str
    supports: tuple[PlausibleSupport, ...]
    """The selected support first, then the other plausible ones, weighted to sum to one."""
    noise: float
    """The standard deviation of one row's error on the target, where it doesn't grow with the target."""
    relative_noise: float = 0.0
    """The part that does: a point's variance is noise^2 + (relative_noise * target)^2."""


@dataclass(frozen=True)
class Posterior:
    models: tuple[WeightedModel, ...]
    """The reported model first, then its plausible rivals, weighted to sum to one."""
    library: Library
    equations: tuple[EquationPosterior, ...]
    """Empty for written models, whose library has no terms either."""
    state_noise: dict[str, float] = field(default_factory=dict)
    """The standard deviation of one sample of each state, where trajectories or fields showed it."""
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Of each variable, in the data."""
    held_inputs: tuple[str, ...] = ()
    """Those that the fit held between their samples."""

    @property
    def is_written(self) -> bool:
        return self.models[0].name is not None

    def parameter_draws(self) -> dict[str, Floats]:
        """Of the reported model's named parameters, in step with `coefficient_draws`."""
        model, draws = self.models[0].model, self.models[0].draws
        coefficients = {summand.coefficient for summand in model.summands}
        return {name: draws[:, j] for j, name in enumerate(model.parameters) if j not in coefficients}

    def coefficient_draws(self) -> dict[str, dict[str, Floats]]:
        """Of the reported model, by target and term. Entry i of every array belongs to one joint draw."""
        model, draws = self.models[0].model, self.models[0].draws
        found: dict[str, dict[str, Floats]] = {equation.target: {} for equation in self.equations}
        # A term with constants is named by the library, where they have their reported values.
        names = (self.library.terms[term].name for one in self.equations for term in one.supports[0].terms)
        for summand in model.summands:
            if summand.coefficient is not None:
                name = next(names, None) or to_text(summand.expression)
                found.setdefault(model.target(summand.state), {})[name] = draws[:, summand.coefficient]
        return found


@dataclass(frozen=True)
class Discovery:
    """The outcome of one fit. There is a posterior exactly when the model's status is `ready`."""

    model: ModelDocument
    posterior: Posterior | None = None
    comparisons: tuple[FitComparison, ...] = ()
    order: int | None = None
    """The order in time that the fit chose in place of the settings', if it was asked to choose."""
    checkpoint: "Checkpoint | None" = None
    """Of the last full fit, if that can be updated."""
    is_update: bool = False
    """Whether the terms were only scored again, and not searched for."""

    @property
    def nbytes(self) -> int:
        """Roughly the memory that it holds."""
        draws = sum(model.draws.nbytes for model in self.posterior.models) if self.posterior else 0
        return draws + (self.checkpoint.nbytes if self.checkpoint else 0)


def gaussian_draws(mean: Floats, covariance: Floats, count: int, random: np.random.Generator) -> Floats:
    """Shape (count, len(mean)). The covariance may be singular, and its entries of any size."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), math.ulp(0)))
    variances, axes = np.linalg.eigh(covariance / scale / scale[:, None])
    root = axes * np.sqrt(np.maximum(variances, 0))
    return np.asarray(mean + scale * (random.standard_normal((count, len(mean))) @ root.T))
