"""A system whose true equations are known, and how a found model compares with them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blade.core.base.arrays import Columns, Floats
from blade.core.model.model import Model, linear_model
from blade.core.model.terms import Term, parse_term
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings

Coefficients = Mapping[str, Mapping[str, float]]
"""By target and term, such as `{"x_t": {"x": 1.0, "x*y": -0.1}}`."""


@dataclass(frozen=True, kw_only=True)
class KnownSystem:
    name: str = ""
    equations: Coefficients
    inputs: tuple[str, ...] = ()

    @property
    def states(self) -> list[str]:
        return [target.rpartition("_")[0] for target in self.equations]

    @property
    def order(self) -> int:
        return len(next(iter(self.equations)).rpartition("_")[2])

    @cached_property
    def variables(self) -> list[str]:
        return CampaignSettings.model_validate(self._declaration()).variables

    @cached_property
    def true_terms(self) -> dict[str, dict[Term, float]]:
        return {
            target: {parse_term(text, self.variables): value for text, value in terms.items()}
            for target, terms in self.equations.items()
        }

    @cached_property
    def model(self) -> Model:
        terms = [[term.expression for term in terms] for terms in self.true_terms.values()]
        return linear_model(list(self.equations), self.variables, terms)

    @cached_property
    def parameters(self) -> Floats:
        return np.array([value for terms in self.true_terms.values() for value in terms.values()], float)

    @property
    def coefficients(self) -> dict[str, dict[str, float]]:
        """The equations, with each term spelled as a model spells it."""
        return {
            target: {term.name: value for term, value in terms.items()}
            for target, terms in self.true_terms.items()
        }

    def campaign(self, **sections: Any) -> dict[str, Any]:
        """A campaign's JSON, with a fixed quadratic library widened just enough to hold the true terms."""
        terms = [term for terms in self.true_terms.values() for term in terms]
        body = self._declaration()
        body["library"] |= {
            "degree": max([2, *(sum(term.powers) for term in terms if term.powers is not None)]),
            "terms": sorted({term.name for term in terms if term.powers is None}),
            **sections.pop("library", {}),
        }
        return body | sections

    def settings(self, **sections: Any) -> CampaignSettings:
        return CampaignSettings.model_validate(self.campaign(**sections))

    def derivatives(self, columns: Mapping[str, ArrayLike]) -> dict[str, Floats]:
        """The exact targets, given the variables as numbers or as equally shaped arrays."""
        arrays = np.broadcast_arrays(*(np.asarray(columns[name], np.float64) for name in self.variables))
        rates = self.model.rates(dict(zip(self.variables, arrays, strict=True)), self.parameters)
        return dict(zip(self.equations, rates[-len(self.equations) :], strict=True))

    def has_right_terms(self, model: ModelDocument | Coefficients) -> bool:
        found = {target: set(terms) for target, terms in _coefficients(model).items()}
        return found == {target: set(terms) for target, terms in self.coefficients.items()}

    def worst_error(self, model: ModelDocument | Coefficients) -> float:
        """The largest relative error of a true coefficient. A missing term has an error of 1."""
        found = _coefficients(model)
        return max(
            abs(found.get(target, {}).get(name, 0.0) / value - 1)
            for target, terms in self.coefficients.items()
            for name, value in terms.items()
        )

    def intervals_hold(self, model: ModelDocument) -> list[bool]:
        """For each true term. One that was not selected counts as not held."""
        found = {(own.target, term.name): term.interval for own in model.equations for term in own.terms}
        return [
            (target, name) in found and found[target, name][0] <= value <= found[target, name][1]
            for target, terms in self.coefficients.items()
            for name, value in terms.items()
        ]

    def _declaration(self) -> dict[str, Any]:
        system = {"states": self.states, "inputs": list(self.inputs), "order": self.order}
        return {"name": self.name, "system": system, "library": {}}


@dataclass(frozen=True, kw_only=True)
class OdeSystem(KnownSystem):
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Where an instrument can set each variable."""
    start: Mapping[str, float] = field(default_factory=dict)
    """A typical initial state, with velocities for a second-order system, and constant inputs."""
    burst_duration: float = 1.0
    """A run long enough to show the dynamics, and well short of one cycle."""

    def simulate(
        self, t: ArrayLike, start: Mapping[str, float | Callable[[float], float]] | None = None
    ) -> dict[str, Floats]:
        """Every variable at the rising times `t`, from `start` at `t[0]`. An input may be a function of t.

        This makes the truth for tests and benchmarks, so it uses SciPy's integrator and not the fit's.
        """
        from scipy.integrate import solve_ivp

        times = np.asarray(t, dtype=np.float64)
        given = {**self.start, **(start or {})}
        moving = [name for name in self.variables if name not in self.inputs]

        def value_at(name: str, time: float) -> float:
            value = given[name]
            return value(time) if callable(value) else value

        def slope(time: float, state: Floats) -> Floats:
            columns: dict[str, Any] = dict(zip(moving, state, strict=True))
            columns |= {name: np.float64(value_at(name, time)) for name in self.inputs}
            return self.model.rates(columns, self.parameters)

        initial = np.array([value_at(name, times[0]) for name in moving], dtype=np.float64)
        tolerance = 1e-12 * (np.abs(initial).max() or 1.0)
        span = (times[0], times[-1])
        run = solve_ivp(slope, span, initial, "DOP853", t_eval=times, rtol=1e-10, atol=tolerance)
        if not run.success:
            raise ArithmeticError(f"the run could not be integrated: {run.message}")
        inputs = {name: np.array([value_at(name, time) for time in times]) for name in self.inputs}
        return dict(zip(moving, np.asarray(run.y, dtype=np.float64), strict=True)) | inputs


def add_noise(columns: Columns, share: float, random: np.random.Generator) -> dict[str, Floats]:
    """Gaussian noise whose standard deviation is `share` of each column's own, as in the paper."""
    return {
        name: column + share * column.std() * random.standard_normal(column.shape)
        for name, column in columns.items()
    }


def _coefficients(model: ModelDocument | Coefficients) -> Coefficients:
    return model.coefficients if isinstance(model, ModelDocument) else model
