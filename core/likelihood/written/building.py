"""From a written model and its record to the list of unknowns, and so to the target."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.likelihood.written import noise
from blade.core.likelihood.written.noise import Channel
from blade.core.likelihood.written.prior import prior_table
from blade.core.likelihood.written.record import Record
from blade.core.likelihood.written.sizes import typical_sizes
from blade.core.likelihood.written.target import WrittenTarget
from blade.core.likelihood.written.unknowns import (
    EXPONENTIAL,
    SINH,
    Role,
    Unknown,
    declared,
    population_spread,
)
from blade.core.model.expressions import names_in
from blade.core.model.model import Model
from blade.core.model.simulator import Simulator
from blade.core.settings import ParameterSettings, SensorSettings

Feature = Literal["growth", "outliers", "hold"]

# No channel's noise is less than this share of its spread, since no integration is exact.
_NOISE_FLOOR = 1e-6
# The prior spread of log a, where the noise grows with the signal.
_GROWTH_SPREAD = 3.0
_KINDS = {
    "auto": noise.GAUSSIAN,
    "normal": noise.GAUSSIAN,
    "lognormal": noise.LOGNORMAL,
    "poisson": noise.POISSON,
}


def build_target(
    model: Model,
    parameters: Mapping[str, ParameterSettings],
    sensors: Mapping[str, SensorSettings],
    record: Record,
) -> WrittenTarget:
    """With independent noise. A parameter that is not declared is the coefficient of a library term."""
    fixed = {name: own.value for name, own in parameters.items() if own.value is not None}
    own_sensors = [sensors.get(name, SensorSettings()) for name in record.channels]
    spreads = [_spread(own, column) for own, column in zip(own_sensors, record.readings.T, strict=True)]
    scales = {
        own.scale: size for own, size in zip(own_sensors, spreads, strict=True) if isinstance(own.scale, str)
    }
    sizes = typical_sizes(model, record, {**scales, **stated_sizes(parameters)})

    starts = model.unknown_starts if record.runs[:, 2].any() else []
    solved = model.started(model.unknown_starts).with_values(fixed)
    read = [solved.channels[name] for name in record.channels]
    used = set().union(*map(names_in, (*solved.expressions, *read, *dict(solved.initial).values())))
    # The integration needs no sensitivities to the others, so they go last.
    solved = replace(solved, parameters=tuple(sorted(solved.parameters, key=lambda name: name not in used)))

    unknowns: list[Unknown] = []
    places: dict[str, list[int]] = {}

    def add(*added: Unknown) -> list[int]:
        unknowns.extend(added)
        return list(range(len(unknowns) - len(added), len(unknowns)))

    runs = range(len(record.runs))
    for name in (name for name in model.parameters if name not in parameters):
        places[name] = add(Unknown(name, "term", SINH, 0.0, sizes[name], guess=0.0)) * len(runs)
    for name in (name for name in parameters if name not in fixed):
        role: Role = "noise" if name in scales and name not in used else "constant"
        unknown = declared(name, role, parameters[name], sizes[name])
        places[name] = add(unknown) * len(runs)
        if parameters[name].varies:
            add(population_spread(name))
            places[name] = add(*(replace(unknown, role="member", run=run) for run in runs))
    for state in starts:
        own = [
            _start(model, record, state, sizes[state], sensors, run) for run in runs if record.runs[run, 2]
        ]
        # Points have no start, so any unknown will do for theirs.
        places[own[0].name] = [*add(*own), 0][: len(runs)]

    names, channels = list(solved.parameters), []
    for column, (name, sensor, spread) in enumerate(zip(record.channels, own_sensors, spreads, strict=True)):
        values, scale = record.readings[:, column], sensor.scale
        if (
            scale is None
            and sensor.noise != "poisson"
            and not record.stated[np.isfinite(values), column].all()
        ):
            scale = f"noise({name})"
            places[scale] = add(Unknown(scale, "noise", EXPONENTIAL, 0.0, 0.1 * spread, guess=spread)) * len(
                runs
            )
            names.append(scale)
        scale = fixed.get(scale, scale) if isinstance(scale, str) else scale
        channels.append(
            _channel(sensor, values, spread, names.index(scale) if isinstance(scale, str) else -1, scale)
        )
    if not unknowns:
        # The sampler needs one coordinate, and one that nothing depends on leaves the evidence as it is.
        add(Unknown("", "noise", SINH, 0.0, 1.0, scale=0.1, guess=0.0))
    state_sizes = [
        size
        if state in record.channels and sensors.get(state, SensorSettings()).noise != "lognormal"
        else 0.0
        for state, size in zip(model.states, map(_spread_of, record.states.T), strict=True)
    ]
    return WrittenTarget(
        simulator=Simulator(solved, read, len(used.intersection(solved.parameters))),
        record=record,
        unknowns=tuple(unknowns),
        prior=prior_table(unknowns),
        places=np.array(
            [[places.get(name, [0] * len(runs))[run] for name in names] for run in runs], np.intp
        ),
        channels=tuple(channels),
        state_sizes=np.array(state_sizes),
        centring=np.zeros((len(unknowns), 2)),
    )


def stated_sizes(parameters: Mapping[str, ParameterSettings]) -> dict[str, float]:
    """The sizes that a value or a prior gives."""
    sizes = {name: own.value for name, own in parameters.items() if own.value}
    for name, own in parameters.items():
        if own.prior is not None:
            law, centre, scale = own.prior.law
            sizes[name] = math.exp(centre) if law == "lognormal" else math.hypot(centre, scale)
    return sizes


def with_feature(target: WrittenTarget, column: int, feature: Feature) -> WrittenTarget:
    """With one more feature of a channel's noise, or with an input held if it was not, or the reverse."""
    if feature == "hold":
        return replace(target, record=target.record.with_other_hold(column))
    channel = target.channels[column]
    if feature == "outliers":
        channel = channel._replace(kind=noise.STUDENT)
    else:
        name = f"growth({target.record.channels[column]})"
        unknowns = (*target.unknowns, Unknown(name, "noise", EXPONENTIAL, 0.0, 1.0, scale=_GROWTH_SPREAD))
        channel = channel._replace(growth_place=target.places.shape[1])
        target = replace(
            target,
            unknowns=unknowns,
            prior=prior_table(unknowns),
            places=np.pad(target.places, ((0, 0), (0, 1)), constant_values=len(unknowns) - 1),
            centring=np.pad(target.centring, ((0, 1), (0, 0))),
        )
    return replace(target, channels=(*target.channels[:column], channel, *target.channels[column + 1 :]))


def _start(
    model: Model, record: Record, state: str, size: float, sensors: Mapping[str, SensorSettings], run: int
) -> Unknown:
    """Of either sign, unless the state's sensor can read only positive values."""
    series = record.states[slice(*record.runs[run, :2]), model.states.index(state)]
    guess, name = next(iter(series[np.isfinite(series)]), size), f"{state}(0)"
    if state in sensors and sensors[state].noise in ("lognormal", "poisson"):
        return Unknown(name, "start", EXPONENTIAL, 0.0, size, guess=max(guess, 1e-3 * size), run=run)
    return Unknown(name, "start", SINH, 0.0, size, guess=guess, run=run)


def _channel(
    sensor: SensorSettings, values: Floats, spread: float, place: int, scale: float | str | None
) -> Channel:
    low, high = sensor.range or (None, None)
    return Channel(
        kind=_KINDS[sensor.noise],
        scale_place=place,
        growth_place=-1,
        scale=0.0 if isinstance(scale, str) else float(scale or 0.0),
        floor=_NOISE_FLOOR * spread,
        size=float(np.nanmean(np.abs(values))) or 1.0,
        low=-math.inf if low is None else float(low),
        high=math.inf if high is None else float(high),
        period=float(sensor.period or 0.0),
    )


def _spread(sensor: SensorSettings, values: Floats) -> float:
    """On the scale of the channel's errors."""
    values = values[np.isfinite(values)]
    return _spread_of(np.log(np.abs(values[values != 0])) if sensor.noise == "lognormal" else values) or 1.0


def _spread_of(values: Floats) -> float:
    values = values[np.isfinite(values)]
    return float(values.std() or abs(values[0])) if len(values) else 0.0
