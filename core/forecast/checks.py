"""Whether a forecast fits its campaign. These checks are cheap enough to run in a request."""

import math
from collections.abc import Collection

import numpy as np

from blade.core.base.arrays import Mask
from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.forecast.documents import ForecastRequest
from blade.core.measurements.grids import shape_of
from blade.core.settings import CampaignSettings

# Quantiles need every draw in memory at once: this many values take 800 MB.
_MOST_HELD_VALUES = 100_000_000


def forecast_variables(settings: CampaignSettings) -> list[str]:
    hidden = (state for model in settings.written_models().values() for state in model.states)
    return list(dict.fromkeys([*settings.system.states, *settings.system.velocities, *hidden]))


def forecast_values(settings: CampaignSettings, request: ForecastRequest) -> int:
    """How many numbers the forecast's mean will hold."""
    return len(request.times) * math.prod(request.shape) * len(forecast_variables(settings))


def check_forecast(settings: CampaignSettings, request: ForecastRequest) -> None:
    system, variables = settings.system, forecast_variables(settings)
    for index, axis in enumerate("xyz"):
        if index < len(system.space) and axis not in request.space:
            raise InputError(axis, "a PDE's forecast needs the positions of its initial values")
        if index >= len(system.space) and axis in request.space:
            cause = f"the campaign's fields have no axis beyond {system.space[-1]}" if system.space else ""
            raise InputError(axis, f"{cause or 'it applies to a PDE'}; leave it out")
    if not system.space and request.boundary != "periodic":
        raise InputError("boundary", "it applies to a PDE; leave it out")
    if settings.models:
        _check_written_start(settings, request)
    else:
        check_names("initial", request.initial, variables, required=True)
    check_names("inputs", request.inputs, system.inputs, required=True)
    check_names("hold", request.hold, system.inputs, required=False)
    check_names("initial_uncertainty", request.initial_uncertainty, list(request.initial), required=False)
    check_names("reference", request.reference, variables, required=False)

    times, space = (len(request.times),), request.shape
    for name, initial in request.initial.items():
        _check_shape(f"initial.{name}", initial, {(), space})
    for name, values in request.inputs.items():
        _check_shape(f"inputs.{name}", values, {(), times, times + space, space if len(space) > 1 else ()})
    for name, reference in request.reference.items():
        _check_shape(f"reference.{name}", reference, {times + space})
    if space:
        _check_nulls(request)

    held = request.draw_count * forecast_values(settings, request)
    if held > _MOST_HELD_VALUES:
        raise InputError(
            "draws",
            f"{request.draw_count:,} draws of this forecast are {held:,} values, above the limit of "
            f"{_MOST_HELD_VALUES:,}; ask for fewer draws, times or positions",
        )


def _check_written_start(settings: CampaignSettings, request: ForecastRequest) -> None:
    models, given, first = settings.written_models().values(), request.initial, request.times[0]
    states = list(dict.fromkeys(state for model in models for state in model.states))
    check_names("initial", given, states, required=False)
    needed = [state for model in models for state in model.unknown_starts if state in settings.variables]
    check_names("initial", given.keys() & needed, needed, required=True)
    own = [state for model in models for state, _ in model.initial if state not in given]
    if own and (first < 0 or (first > 0 and given)):
        raise InputError(
            f"initial.{own[0]}",
            f"the model gives its value at t = 0, but the forecast starts at {first:g}; give it too",
        )


def check_names(field: str, given: Collection[str], known: list[str], required: bool) -> None:
    for name in given:
        if name not in known:
            raise InputError(field, f"{quoted(name)} is unknown here; {nearest_hint(name, known)}")
    for name in known:
        if required and name not in given:
            raise InputError(f"{field}.{name}", "it is missing; the equations can't be integrated without it")


def obstacle_of(request: ForecastRequest) -> Mask:
    """The positions at which any initial value is null."""
    found = np.zeros(request.shape, dtype=bool)
    for values in request.initial.values():
        found |= np.isnan(np.array(values, dtype=float))
    return found


def _check_nulls(request: ForecastRequest) -> None:
    obstacle = obstacle_of(request)
    if obstacle.all():
        raise InputError("initial", "no position has a value of every state")
    for name, values in request.inputs.items():
        if (grid := np.array(values, dtype=float)).ndim > 1 and (np.isnan(grid) & ~obstacle).any():
            raise InputError(f"inputs.{name}", "it may be null only where the initial values are")


def _check_shape(field: str, values: object, allowed: set[tuple[int, ...]]) -> None:
    if shape_of(values) not in allowed:
        raise InputError(field, "send " + " or ".join(map(_form, sorted(allowed, key=len))))


def _form(shape: tuple[int, ...]) -> str:
    if len(shape) < 2:
        return f"a list of {shape[0]} numbers" if shape else "one number"
    return " lists of ".join(map(str, shape)) + " numbers"
