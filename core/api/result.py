"""What a fit gives its caller."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blade.core.api.display import model_html, model_lines
from blade.core.base.arrays import Floats
from blade.core.base.errors import InputError
from blade.core.export import coefficients_csv, model_latex, model_python
from blade.core.files import ReadingReport
from blade.core.files.validation import validated
from blade.core.inference.posterior import Discovery, Posterior
from blade.core.measurements import Measurement
from blade.core.results.documents import ModelDocument, ModelWarning
from blade.core.settings import CampaignSettings


@dataclass(frozen=True)
class Forecast:
    """Arrays by state, with an entry for each time, or `[t][x]` for a PDE. NaN where no draw got to."""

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
        return {
            equation.target: {term.name: term.coefficient for term in equation.terms}
            for equation in self.model.equations
        }

    @property
    def draws(self) -> dict[str, dict[str, Floats]]:
        """Posterior draws by target and term. Entry i of every array belongs to one joint draw."""
        posterior = self._posterior()
        return {
            equation.target: {
                posterior.term_names[term]: equation.draws[:, column].copy()
                for column, term in enumerate(equation.terms)
            }
            for equation in posterior.equations
        }

    def forecast(
        self, initial: Mapping[str, ArrayLike], t: ArrayLike | None = None, **options: Any
    ) -> Forecast:
        """Integrate posterior draws from `initial`, at the times `t` or for a `duration`.

        `options` are the other fields of the service's forecast request, such as `inputs`, `x` and `level`.
        """
        from blade.core.forecast import ForecastRequest, run_forecast

        request = validated(ForecastRequest, _plain({"initial": initial, "t": t, **options}))
        result = run_forecast(self.settings, self._posterior(), request)
        mean, lower, upper = (
            {name: np.array(values, dtype=np.float64) for name, values in band.items()}
            for band in (result.mean, result.lower, result.upper)
        )
        positions = None if result.x is None else np.array(result.x)
        counts = (result.draws, result.blown_up, result.stalled)
        return Forecast(
            np.array(result.t),
            positions,
            mean,
            lower,
            upper,
            *counts,
            result.picp,
            result.mpiw,
            result.message,
        )

    def to_csv(self) -> str:
        """The coefficients with their intervals."""
        self._posterior()
        return coefficients_csv(self.model)

    def to_latex(self) -> str:
        self._posterior()
        return model_latex(self.model)

    def to_python(self) -> str:
        """The source of a module that computes the equations and needs only NumPy."""
        self._posterior()
        return model_python(self.settings, self.model)

    def __repr__(self) -> str:
        return "\n".join([*self.reading.summary(), "", *model_lines(self.model)])

    def _repr_html_(self) -> str:
        return model_html(self.model, self.reading)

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
