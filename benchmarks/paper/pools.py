"""The pools and noise of the paper's active-learning experiments."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.likelihood.fields.pointwise import field_variables
from blade.core.measurements import Field
from blade.core.simulation import (
    ODE_SYSTEMS,
    PDE_SYSTEMS,
    SimulatedInstrument,
    burgers_pool,
    pool_instrument,
    position_pool,
    recording,
)

_DENSITY_ADJUSTED = {"alpha": 0.3, "density_exponent": 0.5}


@dataclass(frozen=True)
class Experiment:
    title: str
    instrument: Callable[[int, dict[str, Any]], SimulatedInstrument]
    """From a seed and the acquisition settings."""
    mark: float
    paper: dict[str, int] = field(default_factory=dict)
    """The points that the paper needed, by strategy."""
    acquisition: dict[str, float] = field(default_factory=dict)


@cache
def _orbit() -> dict[str, Floats]:
    return ODE_SYSTEMS["lotka-volterra"].simulate(np.arange(50_000) * 5e-4)


def _lotka_volterra(seed: int, acquisition: dict[str, Any]) -> SimulatedInstrument:
    rows = np.random.default_rng(seed).choice(50_000, 10_000, replace=False)
    pool = {name: column[rows] for name, column in _orbit().items()}
    return pool_instrument(ODE_SYSTEMS["lotka-volterra"], pool, 0.05, seed, acquisition=acquisition)


def _burgers_additive(seed: int, acquisition: dict[str, Any]) -> SimulatedInstrument:
    return pool_instrument(PDE_SYSTEMS["burgers"], burgers_pool(), 0.1, seed, acquisition=acquisition)


def _burgers_lognormal(seed: int, acquisition: dict[str, Any]) -> SimulatedInstrument:
    instrument, random = _burgers_additive(seed, acquisition), np.random.default_rng(seed)

    def measure(point: Any) -> dict[str, Any]:
        exact = instrument.system.derivatives(point)["u_t"]
        return {"kind": "point", "values": {"u_t": float(exact * random.lognormal(0, 0.1))}}

    return replace(instrument, measure=measure)


@cache
def _differenced_field(seed: int) -> tuple[dict[str, Floats], dict[tuple[float, float], float]]:
    """600 positions of the noisy field, and `u_t` at each by a central difference of it."""
    record = recording("convection-diffusion")
    noisy = record.measurement(seed)
    assert isinstance(noisy, Field) and record.x is not None
    grids = field_variables(record.system.settings(), noisy)
    grids["u_t"] = np.gradient(np.array(noisy.values["u"]), record.t, axis=0)
    inner = position_pool(record.t[1:-1], record.x, {name: grid[1:-1] for name, grid in grids.items()})
    known = np.flatnonzero(np.isfinite(list(inner.values())).all(axis=0))
    rows = np.random.default_rng(seed).choice(known, 600, replace=False)
    pool = {name: column[rows] for name, column in inner.items()}
    return pool, dict(zip(zip(pool["x"], pool["t"], strict=True), pool.pop("u_t").tolist(), strict=True))


def _convection_diffusion(seed: int, acquisition: dict[str, Any]) -> SimulatedInstrument:
    pool, readings = _differenced_field(seed)
    instrument = pool_instrument(PDE_SYSTEMS["convection-diffusion"], pool, 0, seed, acquisition=acquisition)
    return replace(
        instrument,
        measure=lambda point: {"kind": "point", "values": {"u_t": readings[point["x"], point["t"]]}},
    )


EXPERIMENTS = {
    "lotka-volterra": Experiment("Lotka-Volterra", _lotka_volterra, 1e-2, {"hybrid": 30, "random": 70}),
    "burgers": Experiment(
        "Burgers", _burgers_lognormal, 1e-2, {"hybrid": 50, "random": 90}, _DENSITY_ADJUSTED
    ),
    "convection-diffusion": Experiment(
        "Convection-diffusion", _convection_diffusion, 1e-2, {"hybrid": 50}, _DENSITY_ADJUSTED
    ),
    "burgers-additive": Experiment("Burgers, additive noise", _burgers_additive, 1e-3),
}
