"""What a fit gives its caller."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from blade.core.api.comparison import Comparison, compare, r_squared, read_for
from blade.core.api.display import model_html, model_lines
from blade.core.api.extras import require
from blade.core.api.prediction import Dynamics
from blade.core.base.arrays import Floats
from blade.core.base.errors import InputError
from blade.core.export import coefficients_csv, first_values, model_latex, model_python, model_sbml
from blade.core.files import ReadingReport
from blade.core.files.validation import validated
from blade.core.inference.posterior import Discovery, Posterior
from blade.core.measurements import Measurement
from blade.core.results.documents import ModelDocument, ModelWarning
from blade.core.settings import CampaignSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from blade.core.api.written import WrittenDynamics


@dataclass(frozen=True)
class Forecast:
    """Arrays by state, with an entry for each time, or `[t][x][y][z]` for a PDE. NaN where there is none."""

    t: Floats
    x: Floats | None
    mean: dict[str, Floats]
    lower: dict[str, Floats]
    upper: dict[str, Floats]
    draws: int
    blown_up: int
    stalled: int
    picp: float | None
    """The share of the `reference` values that lie inside the band."""
    mpiw: float | None
    """The band's mean width at those values."""
    message: str | None
    """Why the forecast needs care, if it does."""
    warnings: list[ModelWarning] = field(default_factory=list)
    """`extrapolation`, where the forecast leaves the measured range."""
    y: Floats | None = None
    z: Floats | None = None


class Fit:
    """The equations, with their uncertainty. Its printed form also shows how the data were read."""

    def __init__(
        self,
        settings: CampaignSettings,
        measurements: list[Measurement],
        discovery: Discovery,
        reading: ReadingReport,
    ) -> None:
        self.settings = settings
        self.measurements = measurements
        self.reading = reading
        self._discovery = discovery

    @property
    def model(self) -> ModelDocument:
        """The document that the service and `blade fit --json` give: intervals, inclusion, diagnostics."""
        return self._discovery.model

    @property
    def status(self) -> str:
        """`ready`, or `insufficient_data` with the cause in `model.message`."""
        return self.model.status

    @property
    def warnings(self) -> list[ModelWarning]:
        return self.model.warnings

    @property
    def coefficients(self) -> dict[str, dict[str, float]]:
        """Posterior means by target and term, as in `coefficients["x_t"]["x*y"]`."""
        return self.model.coefficients

    @property
    def draws(self) -> dict[str, dict[str, Floats]]:
        """Posterior draws by target and term. Entry i of every array belongs to one joint draw."""
        return {
            target: {name: draws.copy() for name, draws in by_term.items()}
            for target, by_term in self._posterior().coefficient_draws().items()
        }

    @property
    def parameters(self) -> dict[str, float]:
        """Posterior means of the leading written model, by name. Where one varies, the runs' median."""
        return {parameter.name: parameter.mean for parameter in self.model.parameters}

    @property
    def parameter_draws(self) -> dict[str, Floats]:
        """Their posterior draws, in step with `draws`."""
        return {name: draws.copy() for name, draws in self._posterior().parameter_draws().items()}

    def forecast(
        self, initial: Mapping[str, ArrayLike] | None = None, t: ArrayLike | None = None, **options: Any
    ) -> Forecast:
        """Integrate posterior draws from `initial`, at the times `t` or for a `duration`.

        `options` are the other fields of the service's forecast request, such as `inputs`, `x` and `level`.
        """
        from blade.core.forecast import ForecastRequest, run_forecast

        request = validated(
            ForecastRequest, _plain({"initial": {} if initial is None else initial, "t": t, **options})
        )
        result = run_forecast(self.settings, self._posterior(), request)
        mean, lower, upper = (
            {name: np.array(values, dtype=np.float64) for name, values in band.items()}
            for band in (result.mean, result.lower, result.upper)
        )
        x, y, z = (None if axis is None else np.array(axis) for axis in (result.x, result.y, result.z))
        same = ("draws", "blown_up", "stalled", "picp", "mpiw", "message", "warnings")
        return Forecast(
            np.array(result.t),
            x,
            mean,
            lower,
            upper,
            y=y,
            z=z,
            **{name: getattr(result, name) for name in same},
        )

    def predict(self, data: Any, *, draws: bool = False) -> dict[str, Floats]:
        """Each target, such as `x_t`, where the variables have the given values.

        `data` is a dict or DataFrame by name, or an array with a column for each of `settings.variables`.
        With `draws`, each result has a row for each posterior draw.
        """
        if self.settings.models:
            return self._written().predict(data, draws)
        return self._dynamics().predict(data, self._posterior().models[0] if draws else None)

    def simulate(
        self, initial: Mapping[str, float], t: ArrayLike, inputs: Mapping[str, Any] | None = None
    ) -> dict[str, Floats]:
        """Solve an ODE with the posterior means, from `initial` at the first of the times `t`.

        An input is a number, a value for each time, or a function of time. Values are held or joined by
        lines, as in the fit. `forecast` adds error bars.
        """
        if self.settings.system.space:
            raise InputError("model", "it is a PDE; use forecast, which takes the positions and boundary")
        dynamics = self._written() if self.settings.models else self._dynamics()
        return dynamics.simulate(initial, t, inputs or {})

    def score(
        self, data: Any = None, t: ArrayLike | None = None, *, horizon: float | None = None, **options: Any
    ) -> float:
        """R² of the simulated runs against `data`, or the fitted data. For points, that of the rates.

        `data`, `t` and `options` are as for `read`. With a `horizon`, the simulation starts afresh after
        each such length of time, as a chaotic system needs.
        """
        return r_squared(self._compare(data, t, horizon, options))

    def plot(
        self, data: Any = None, t: ArrayLike | None = None, *, horizon: float | None = None, **options: Any
    ) -> "Figure":
        """What `score` compares, and the residuals, as a Matplotlib figure."""
        require("matplotlib", "plot")
        from blade.core.api.plotting import comparison_figure

        return comparison_figure(self.settings.system, self.model, self._compare(data, t, horizon, options))

    def to_csv(self) -> str:
        """The coefficients with their intervals."""
        return coefficients_csv(self._ready_model())

    def to_latex(self) -> str:
        return model_latex(self._ready_model())

    def to_python(self) -> str:
        """The source of a module that computes the equations and needs only NumPy."""
        return model_python(self.settings, self.model, self._posterior().ranges)

    def to_sympy(self) -> dict[str, Any]:
        """Each target's right side, in plain symbols with the variables' names."""
        require("sympy", "sympy")
        from blade.core.export.symbolic import model_sympy

        return model_sympy(self.settings, self._ready_model())

    def to_sbml(self, initial: Mapping[str, float] | None = None) -> str:
        """An ODE as SBML. States and inputs that `initial` leaves out start as the first measurement does."""
        start = {**first_values(self.settings, self.measurements), **(initial or {})}
        return model_sbml(self.settings, self._ready_model(), start)

    def __repr__(self) -> str:
        return "\n".join([*self.reading.summary(), "", *model_lines(self.model)])

    def _repr_html_(self) -> str:
        return model_html(self.model, self.reading)

    def _dynamics(self) -> Dynamics:
        return Dynamics(self.settings, self.model, self._posterior())

    def _written(self) -> "WrittenDynamics":
        from blade.core.api.written import WrittenDynamics

        return WrittenDynamics(self.settings, self.model, self._posterior())

    def _compare(self, data: Any, t: Any, horizon: float | None, options: dict[str, Any]) -> list[Comparison]:
        options = options if t is None else {"t": t, **options}
        measurements = read_for(self.settings, data, options) if data is not None else self.measurements
        if data is None and options:
            raise InputError(next(iter(options)), "it says how to read data; give those too")
        if self.settings.models:
            return self._written().compare(measurements, data is None, horizon)
        return compare(self._dynamics(), self.forecast, measurements, horizon)

    def _ready_model(self) -> ModelDocument:
        self._posterior()  # Raises if there is none.
        return self.model

    def _posterior(self) -> Posterior:
        if self._discovery.posterior is None:
            raise InputError("data", f"there is no model. {self.model.message}")
        return self._discovery.posterior


def _plain(value: Any) -> Any:
    """Arrays as the lists that a request takes, with None for NaN."""
    if isinstance(value, Mapping):
        return {name: _plain(inner) for name, inner in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return None if value != value else value
