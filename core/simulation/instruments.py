"""Simulated instruments: a campaign to create, and a function that answers its suggestions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from blade.core.base.arrays import Columns, Floats
from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.model.expressions import to_text
from blade.core.settings import Burst, CampaignSettings
from blade.core.simulation.apparatus import Apparatus, Setpoint
from blade.core.simulation.catalogue import ODE_SYSTEMS, PDE_SYSTEMS
from blade.core.simulation.recordings import recording
from blade.core.simulation.system import KnownSystem, OdeSystem

DEMO_SYSTEMS = (*ODE_SYSTEMS, *PDE_SYSTEMS)
# Keeps an instrument's noise apart from whatever else draws on the campaign's seed.
NOISE_STREAM = 1


@dataclass(frozen=True)
class SimulatedInstrument:
    system: KnownSystem
    campaign: dict[str, Any]
    """The JSON that creates its campaign."""
    measure: Callable[[Setpoint], dict[str, Any]]
    """From a suggestion's `Setpoint` to a measurement's JSON, less the `suggestion_id`."""
    description: str
    """What it measures, and with how much noise."""


def point_instrument(system: OdeSystem, noise: float, seed: int, **sections: Any) -> SimulatedInstrument:
    """Sets any state within the bounds, and reads the derivatives there."""
    campaign = system.campaign(design={"bounds": _bounds(system)}, seed=seed, **sections)
    measure = _derivative_reader(system, _throughout_bounds(system), noise, seed)
    description = _described("derivatives", noise, "their spread over the bounds")
    return SimulatedInstrument(system, campaign, measure, description)


def pool_instrument(
    system: KnownSystem, pool: Columns, noise: float, seed: int, **sections: Any
) -> SimulatedInstrument:
    """Reads the derivatives at rows of a pool, whose columns hold every variable."""
    design = {"pool": {name: column.tolist() for name, column in pool.items()}}
    campaign = system.campaign(design=design, seed=seed, **sections)
    measure = _derivative_reader(system, pool, noise, seed)
    description = _described("derivatives", noise, "their spread over the pool")
    return SimulatedInstrument(system, campaign, measure, description)


def burst_instrument(
    system: OdeSystem,
    noise: float,
    seed: int,
    samples: int = 50,
    burst: Mapping[str, Any] | None = None,
    **sections: Any,
) -> SimulatedInstrument:
    """Starts from any state within the bounds, and records the states over a short run.

    `burst` holds further settings for `design.burst`. If runs continue, the first is from `system.start`.
    """
    spread = _throughout_bounds(system)
    scales = {name: noise * spread[name].std() for name in system.states}
    burst = {"duration": system.burst_duration, "samples": samples, **(burst or {})}
    random = np.random.default_rng([seed, NOISE_STREAM])
    measure = Apparatus(system.model, system.parameters, Burst(**burst), scales, random, dict(system.start))
    description = _described("short runs", noise, "each state's spread over the bounds")
    campaign = system.campaign(design={"bounds": _bounds(system), "burst": burst}, seed=seed, **sections)
    return SimulatedInstrument(system, campaign, measure, description)


def written_instrument(
    campaign: dict[str, Any],
    truth: str,
    constants: Mapping[str, float],
    noise: Mapping[str, float],
    description: str = "",
    state: Mapping[str, float] | None = None,
) -> SimulatedInstrument:
    """Obeys the campaign's model named `truth`. `noise` and `state` are as for `Apparatus`."""
    settings = CampaignSettings.model_validate(campaign)
    assert settings.design is not None and settings.design.burst is not None
    model = settings.written_models()[truth].with_values(constants)
    random = np.random.default_rng([settings.seed, NOISE_STREAM])
    measure = Apparatus(model, np.zeros(0), settings.design.burst, noise, random, dict(state or {}))
    equations = {model.target(index): {to_text(rate): 1.0} for index, rate in enumerate(model.expressions)}
    system = OdeSystem(name=settings.name, equations=equations, inputs=model.inputs)
    return SimulatedInstrument(system, campaign, measure, description)


def position_pool(t: Floats, x: Floats, variables: Columns) -> dict[str, Floats]:
    """A pool with one row for each position of `[t][x]` grids, labelled by `x` and `t`."""
    labels = {"x": np.tile(x, len(t)), "t": np.repeat(t, len(x))}
    return labels | {name: grid.ravel() for name, grid in variables.items()}


@cache
def burgers_pool() -> dict[str, Floats]:
    """The paper's pool: 4,000 positions at each of three times."""
    t, x = np.array([1.0, 5.0, 8.0]), np.linspace(-8, 8, 4000, endpoint=False)
    return position_pool(t, x, PDE_SYSTEMS["burgers"].simulate(t, x))


def demo_instrument(name: str, seed: int) -> SimulatedInstrument:
    """One of `DEMO_SYSTEMS`, with 5% noise on the derivatives and a budget that is enough to find it."""
    if name not in DEMO_SYSTEMS:
        hint = nearest_hint(name, [*DEMO_SYSTEMS, "enzyme", "heater"])
        raise InputError("system", f"{quoted(name)} is not simulated; {hint}")
    stopping = {"budget": 60 if name == "lotka-volterra" else 100}
    if name in ODE_SYSTEMS:
        return point_instrument(ODE_SYSTEMS[name], 0.05, seed, stopping=stopping)
    record = recording(name)
    assert record.x is not None
    every = len(record.t) // 20
    pool = position_pool(record.t[::every], record.x, {n: grid[::every] for n, grid in record.clean.items()})
    return pool_instrument(record.system, pool, 0.05, seed, stopping=stopping)


def _derivative_reader(
    system: KnownSystem, candidates: Columns, noise: float, seed: int
) -> Callable[[Setpoint], dict[str, Any]]:
    random = np.random.default_rng([seed, NOISE_STREAM])
    scales = {target: noise * exact.std() for target, exact in system.derivatives(candidates).items()}

    def measure(point: Setpoint) -> dict[str, Any]:
        values = {name: point[name] for name in system.variables}
        for target, exact in system.derivatives(values).items():
            values[target] = float(exact + scales[target] * random.standard_normal())
        return {"kind": "point", "values": values}

    return measure


def _throughout_bounds(system: OdeSystem) -> dict[str, Floats]:
    random = np.random.default_rng(0)
    return {name: random.uniform(low, high, 20_000) for name, (low, high) in system.bounds.items()}


def _bounds(system: OdeSystem) -> dict[str, list[float]]:
    return {name: [float(low), float(high)] for name, (low, high) in system.bounds.items()}


def _described(measured: str, noise: float, scale: str) -> str:
    return f"{measured}, with Gaussian noise of {100 * noise:g}% of {scale} (one standard deviation)"
