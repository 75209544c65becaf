"""Whether a forecast fits its campaign. These checks are cheap enough to run in a request."""

from collections.abc import Collection

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.forecast.documents import ForecastRequest
from blade.core.settings import CampaignSettings

# Quantiles need every draw in memory at once: this many values take 800 MB.
_MOST_HELD_VALUES = 100_000_000


def forecast_variables(settings: CampaignSettings) -> list[str]:
    hidden = (state for model in settings.written_models().values() for state in model.states)
    return list(dict.fromkeys([*settings.system.states, *settings.system.velocities, *hidden]))


def forecast_values(settings: CampaignSettings, request: ForecastRequest) -> int:
    """How many numbers the forecast's mean will hold."""
    return len(request.times) * len(request.x or [0]) * len(forecast_variables(settings))


def check_forecast(settings: CampaignSettings, request: ForecastRequest) -> None:
    system, variables = settings.system, forecast_variables(settings)
    if system.space and request.x is None:
        raise InputError("x", "a PDE's forecast needs the positions of its initial values")
    if not system.space and (request.x is not None or request.boundary != "periodic"):
        raise InputError("boundary" if request.x is None else "x", "it applies to a PDE; leave it out")
    if settings.models:
        _check_written_start(settings, request)
    else:
        _check_names("initial", request.initial, variables, required=True)
    _check_names("inputs", request.inputs, system.inputs, required=True)
    _check_names("hold", request.hold, system.inputs, required=False)
    _check_names("initial_uncertainty", request.initial_uncertainty, list(request.initial), required=False)
    _check_names("reference", request.reference, variables, required=False)

    times, space = (len(request.times),), () if request.x is None else (len(request.x),)
    for name, initial in request.initial.items():
        _check_shape(f"initial.{name}", initial, {(), space})
    for name, values in request.inputs.items():
        _check_shape(f"inputs.{name}", values, {(), times, times + space})
    for name, reference in request.reference.items():
        _check_shape(f"reference.{name}", reference, {times + space})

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
    _check_names("initial", given, states, required=False)
    needed = [state for model in models for state in model.unknown_starts if state in settings.variables]
    _check_names("initial", given.keys() & needed, needed, required=True)
    own = [state for model in models for state, _ in model.initial if state not in given]
    if own and (first < 0 or (first > 0 and given)):
        raise InputError(
            f"initial.{own[0]}",
            f"the model gives its value at t = 0, but the forecast starts at {first:g}; give it too",
        )


def _check_names(field: str, given: Collection[str], known: list[str], required: bool) -> None:
    for name in given:
        if name not in known:
            raise InputError(field, f"{quoted(name)} is unknown here; {nearest_hint(name, known)}")
    for name in known:
        if required and name not in given:
            raise InputError(f"{field}.{name}", "it is missing; the equations can't be integrated without it")


def _check_shape(field: str, values: object, allowed: set[tuple[int, ...]]) -> None:
    shapes: set[tuple[int, ...]] = {()}
    if isinstance(values, list):
        shapes = {(len(values), len(row)) if isinstance(row, list) else (len(values),) for row in values}
    if len(shapes) != 1 or not shapes <= allowed:
        forms = ("one number", "a list of {} numbers", "{} lists of {} numbers, indexed [t][x]")
        raise InputError(
            field, "send " + " or ".join(forms[len(s)].format(*s) for s in sorted(allowed, key=len))
        )
