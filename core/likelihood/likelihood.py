"""What the likelihood of every kind of measurement offers the fit.

Noise in a variable enters both sides of an equation, so the right weights depend on the parameters. A fit
therefore alternates, as Gauss-Newton does: it linearises at the present parameters, solves for new ones,
and takes the next state. A likelihood never changes; all that a fit has learnt of the data is in the state.
"""

from dataclasses import dataclass, field
from typing import Any, Protocol

from blade.core.base.arrays import Columns, Floats, Indices
from blade.core.likelihood.noise.model import NoiseModel
from blade.core.model.model import Model


@dataclass(frozen=True)
class State:
    noise: NoiseModel


@dataclass(frozen=True)
class Rows:
    """Whitened residuals r and their Jacobian J: after a step d of the parameters they are about r - J d.

    Their errors are independent, with a standard deviation near one. Neighbouring rows come from
    neighbouring places in the data.
    """

    targets: tuple[int, ...]
    parameters: Indices
    """The model's parameter for each column of J."""
    matrix: Floats
    """[J, r], of shape (rows, parameters + 1)."""
    count: float
    """The rows' degrees of freedom."""
    floor: float
    """The least standard deviation that their errors can have."""
    run: Indices | None = None
    """Along trajectories, each row's run."""


@dataclass(frozen=True)
class Step:
    """Where a fit goes from a linearisation, as changes of its parameters."""

    chosen: Floats
    """To the selected model: shape (parameters,), or (parameters, runs) where runs differ."""
    free: Floats
    """To the best fit with every parameter free. Noise is judged there, lest a missing term pass for it."""
    root: Floats
    """A square root of that fit's covariance, of shape (parameters, parameters)."""
    searching: bool
    """Whether the terms are still being chosen."""


class Linearisation(Protocol):
    @property
    def rows(self) -> list[Rows]: ...

    @property
    def log_determinant(self) -> float:
        """-2 log p(data) is this plus the squared residuals. It includes the noise model's own prior."""

    @property
    def places(self) -> Columns:
        """The variables and `t`, as flat arrays, wherever these rows read the terms."""

    def response(self, target: int, values: Floats) -> Floats:
        """The columns of J that terms with these `values` (terms, places) would have in one equation.

        The result has the shape (terms, rows), for the `Rows` that hold the target.
        """

    def next_state(self, change: Floats) -> State:
        """After the parameters have moved by `change`, with the noise model as it is."""

    def next_noise(self, step: Step) -> tuple[State, float]:
        """Likewise, with the noise model estimated again, and how far its weights moved as a log ratio."""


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

    @property
    def columns(self) -> dict[str, Floats]:
        return self.variables | {"t": self.time}


@dataclass(frozen=True)
class Outlier:
    measurement: int
    name: str
    value: float
    time: float | None = None


@dataclass(frozen=True)
class NoiseEstimates:
    """A noise model in the user's units."""

    discrepancy: Floats
    """By target: the size of what is neither noise nor explained, or zero if none can be detected."""
    point_noise: dict[int, tuple[float, float]] = field(default_factory=dict)
    """By target: a point's error has the variance first^2 + (second * target)^2."""
    variable_noise: dict[str, float] = field(default_factory=dict)
    """The standard deviation of one sample."""
    outliers: tuple[Outlier, ...] = ()


class Likelihood(Protocol):
    overview: Overview
    is_linear: bool
    """Whether one linearisation is exact for a model that is linear in its parameters."""

    def starts(self) -> list[State]:
        """States that owe nothing to a model: more than one where the data can be read in several ways."""

    def linearise(self, model: Model, parameters: Floats, state: Any) -> Linearisation:
        """`parameters` has the shape (parameters,); for trajectories it may be (parameters, runs)."""

    def overview_at(self, state: Any) -> Overview:
        """As that state reads the data: on its path, and without its outliers."""

    def estimates(self, state: Any) -> NoiseEstimates: ...
