"""The equations' right sides at given values, and their solution from a given start."""

import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.export.terms import model_variables, names_used, parsed_terms
from blade.core.inference.posterior import Posterior, WeightedModel
from blade.core.model.integrable import integrable
from blade.core.model.model import linear_model
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings

Signal = Callable[[float], Any]

# Between two reported times. A solution that needs more is taken to have blown up.
_MOST_STEPS = 50_000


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
        signals = {
            name: _signal(name, given, times, self.hold.get(name, False)) for name, given in inputs.items()
        }
        varies = any(callable(given) or np.ndim(given) for given in inputs.values())
        path = self.solve(np.array(start)[:, None], times, signals, np.diff(times).max() if varies else 0)
        if (lost := np.isnan(path).any(axis=(1, 2))).any():
            message = (
                f"the solution blows up or is undefined before t = {times[lost][0]:g}, and is NaN from there"
            )
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        return {name: path[:, row, 0] for row, name in enumerate(self.moving)}

    def solve(
        self,
        starts: Floats,
        times: Floats,
        inputs: Mapping[str, Signal],
        longest_step: float = 0,
        tolerance: float = 1e-9,
    ) -> Floats:
        """From `starts` (variables, solutions), an array (times, variables, solutions).

        The solutions share their steps, so the differences between them are smooth. All are NaN from where
        one fails. A `longest_step` keeps the integrator from stepping over a pulse in an input.
        """
        from scipy.integrate import ODEintWarning, odeint

        def rates(elapsed: float, flat: Floats) -> Floats:
            time = times[0] + elapsed
            columns: dict[str, Any] = dict(zip(self.moving, flat.reshape(starts.shape), strict=True))
            columns.update({name: signal(time) for name, signal in inputs.items()}, t=time)
            return self.model.rates(columns, self.parameters).ravel()

        elapsed = times - times[0]
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", ODEintWarning)
            # The absolute tolerance follows the variables' sizes, so that units don't matter.
            pushes = [np.abs(rates(at, starts.ravel())) for at in np.linspace(0, elapsed[-1], 8)]
            change = np.max(pushes, axis=0) * elapsed[1]
            sizes = np.where(starts.ravel() == 0, change, np.abs(starts.ravel()))
            sizes[~(sizes > 0)] = sizes[sizes > 0].min(initial=1.0)
            # It takes a tolerance for each variable, though its type stubs allow only one.
            least_error: Any = 1e-3 * tolerance * sizes
            path, report = odeint(
                rates,
                starts.ravel(),
                elapsed,
                tfirst=True,
                full_output=True,
                rtol=tolerance,
                atol=least_error,
                hmax=longest_step,
                mxstep=_MOST_STEPS,
                tcrit=elapsed[-1:],
            )
        reached = (report["tcur"] >= elapsed[1:] * (1 - 1e-12)) & np.isfinite(path[1:]).all(axis=1)
        path[1:][~np.logical_and.accumulate(reached)] = np.nan
        return np.asarray(path, dtype=np.float64).reshape(len(times), *starts.shape)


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


def _check_names(field: str, given: Collection[str], needed: list[str]) -> None:
    if not isinstance(given, Mapping):
        raise InputError(field, f"give a dict with a value for each of {', '.join(needed)}")
    if unknown := [str(name) for name in given if name not in needed]:
        raise InputError(field, f"{quoted(unknown[0])} is unknown here; {nearest_hint(unknown[0], needed)}")
    if missing := [name for name in needed if name not in given]:
        raise InputError(f"{field}.{missing[0]}", "it is missing; the simulation needs it")


def _signal(name: str, given: Any, times: Floats, hold: bool) -> Signal:
    if callable(given):
        return lambda time: given(time)
    values = _numbers(f"inputs.{name}", given)
    if values.shape not in ((), times.shape) or not np.isfinite(values).all():
        raise InputError(f"inputs.{name}", "give a finite number, one for each time, or a function of t")
    if values.ndim and hold:
        return lambda time: values[max(int(np.searchsorted(times, time, side="right")) - 1, 0)]
    return (lambda time: np.interp(time, times, values)) if values.ndim else (lambda _: values)
