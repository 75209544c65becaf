"""The equations' right sides at given values, and their solution from a given start."""

import math
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.errors import InputError
from blade.core.export.terms import model_variables, names_used, parsed_terms
from blade.core.forecast.checks import check_names
from blade.core.inference.posterior import Posterior, WeightedModel
from blade.core.model.integrable import integrable
from blade.core.model.model import linear_model
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings

if TYPE_CHECKING:
    from blade.core.model.simulator import Simulator

Signal = Callable[[Floats], Floats]
"""An input, from times to its values."""

_TOLERANCE, _SPARE_STEPS = 1e-9, 500_000
# As a share of an input's size: how closely the integrator's parabolas follow a function of time.
_INPUT_TOLERANCE = 1e-6
_MOST_HALVINGS, _MOST_INTERVALS = 30, 200_000


class Dynamics:
    """A model with its coefficients at their posterior means."""

    def __init__(
        self, settings: CampaignSettings, document: ModelDocument, posterior: Posterior | None = None
    ) -> None:
        self.settings, self.terms = settings, parsed_terms(settings, document)
        self.variables = model_variables(settings, document)
        expressions = [[expression for _, expression in own] for own in self.terms.values()]
        self.model = integrable(
            linear_model(list(self.terms), self.variables, expressions), posterior.ranges if posterior else {}
        )
        self.parameters = np.array([term.coefficient for own in self.terms.values() for term, _ in own])
        self.moving = list(self.model.states)
        self.hold = settings.input_holds(posterior.held_inputs if posterior else ())

    def predict(self, data: Any, drawn: WeightedModel | None = None) -> dict[str, Floats]:
        """With a row for each draw of `drawn`, whose terms may hold fitted constants."""
        columns = named_columns(data, self.variables, names_used(self.terms))
        shape = np.broadcast_shapes(*(column.shape for column in columns.values()))
        model, parameters = self.model, self.parameters
        if drawn is not None:
            model, parameters = drawn.model, drawn.draws.T.reshape(*drawn.draws.T.shape, *[1] * len(shape))
        known = {name: np.broadcast_to(columns.get(name, 0.0), shape) for name in model.variables}
        return dict(zip(self.terms, model.rates(known, parameters)[-len(self.terms) :], strict=True))

    def simulate(self, initial: Mapping[str, Any], t: Any, inputs: Mapping[str, Any]) -> dict[str, Floats]:
        times = rising_times(t)
        _check_names("initial", initial, self.moving)
        _check_names("inputs", inputs, self.settings.system.inputs)
        start = [_numbers(f"initial.{name}", initial[name]) for name in self.moving]
        for name, value in zip(self.moving, start, strict=True):
            if value.ndim or not np.isfinite(value):
                raise InputError(f"initial.{name}", "give one finite number")
        signals = {name: input_signal(name, given, times, self.hold) for name, given in inputs.items()}
        fine = reduce(_refined, (signals[name] for name in inputs if callable(inputs[name])), times)
        path = self.solver(fine, signals)(np.array([start]))[0, fine.searchsorted(times)]
        if (lost := np.isnan(path).any(axis=1)).any():
            message = (
                f"the solution blows up or is undefined before t = {times[lost][0]:g}, and is NaN from there"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        return dict(zip(self.moving, path.T, strict=True))

    def solver(self, times: Floats, inputs: Mapping[str, Signal]) -> Callable[[Floats], Floats]:
        """From starts (solutions, variables) to paths (solutions, times, variables), NaN once they fail."""
        from blade.core.model.step_control import Course

        # An interval ends just before the next time, so that a held input keeps its level to the end.
        ends = np.nextafter(np.append(times[1:], times[-1]), -np.inf)
        moments = (times, (times + ends) / 2, ends)
        signals = np.array([[inputs[name](at) for name in self.model.inputs] for at in moments], dtype=float)
        signals = signals.reshape(3, -1, len(times))
        sizes, measured = np.zeros(len(self.moving)), np.zeros((len(times), len(self.moving)))
        course = Course(np.array(times), signals, sizes, measured, 0.0, _TOLERANCE, _SPARE_STEPS)
        runs = np.array([[0, len(times), 1]])
        return lambda starts: self._simulator(starts[:, None], course, runs).readings[:, :, 0]

    @cached_property
    def _simulator(self) -> "Simulator":
        """Its only parameters are the starts."""
        from blade.core.model.simulator import Simulator

        values = dict(zip(self.model.parameters, self.parameters, strict=True))
        model = self.model.with_values(values).started(self.moving)
        return Simulator(model, [model.channels[name] for name in self.moving])


def rising_times(t: Any) -> Floats:
    times = _numbers("t", t)
    if times.ndim != 1 or len(times) < 2 or not (np.diff(times) > 0).all() or not np.isfinite(times).all():
        raise InputError("t", "give two or more times, each larger than the one before")
    return times


def named_columns(data: Any, variables: list[str], needed: set[str]) -> dict[str, Floats]:
    if isinstance(data, Mapping) or hasattr(data, "columns"):
        given = data if isinstance(data, Mapping) else data.columns
        columns = {name: _numbers(name, data[name]) for name in [*variables, "t"] if name in given}
    else:
        array = _numbers("data", data)
        if len(variables) == 1 and array.ndim < 2:
            array = array[..., None]
        if array.shape[-1:] != (len(variables),):
            raise InputError("data", f"it needs a column for each of {', '.join(variables)}, or their names")
        columns = dict(zip(variables, np.moveaxis(array, -1, 0), strict=True))
    if missing := sorted(needed - columns.keys()):
        raise InputError("data", f"{missing[0]!r} is missing; the equations need {', '.join(sorted(needed))}")
    try:
        np.broadcast_shapes(*(column.shape for column in columns.values()))
    except ValueError:
        raise InputError("data", "its columns have different lengths; make them equal") from None
    return columns


def _numbers(field: str, values: Any) -> Floats:
    try:
        return np.asarray(np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan))
    except (TypeError, ValueError):
        raise InputError(field, "expected numbers") from None


def _check_names(field: str, given: Any, needed: list[str]) -> None:
    if not isinstance(given, Mapping):
        raise InputError(field, f"give a dict with a value for each of {', '.join(needed)}")
    check_names(field, [*map(str, given)], needed, required=True)


def input_signal(name: str, given: Any, times: Floats, holds: Mapping[str, bool]) -> Signal:
    """Of a number, a value for each of the `times`, or a function of one time."""
    if callable(given):
        return np.vectorize(given, otypes=[np.float64])
    values = _numbers(f"inputs.{name}", given)
    if values.shape not in ((), times.shape) or not np.isfinite(values).all():
        raise InputError(f"inputs.{name}", "give a finite number, one for each time, or a function of t")
    values = np.broadcast_to(values, times.shape)
    if holds.get(name):
        return lambda at: values[np.maximum(times.searchsorted(at, "right") - 1, 0)]
    return lambda at: np.interp(at, times, values)


def _refined(times: Floats, signal: Signal) -> Floats:
    """Each interval is halved until the parabola through its ends and middle meets the signal elsewhere."""
    # The golden section, which no period of the signal can keep in step with.
    s = (3 - math.sqrt(5)) / 2
    shares, weights = [0, 0.5, 1, s], np.array([(1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1), -1])
    found, starts, ends, size = [times], times[:-1], times[1:], 0.0
    while 0 < len(starts) < _MOST_INTERVALS and len(found) <= _MOST_HALVINGS:
        values = signal(np.minimum(starts + np.outer(shares, ends - starts), ends))
        size = max(size, float(np.abs(values).max()))
        missed = np.abs(weights @ values) > _INPUT_TOLERANCE * size
        found.append(middles := (starts + ends)[missed] / 2)
        starts, ends = np.append(starts[missed], middles), np.append(middles, ends[missed])
    return np.unique(np.concatenate(found))
