"""Whole simulated records: the paper's four data sets, and one of Kuramoto-Sivashinsky."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.measurements import Field, Trajectory
from blade.core.simulation.catalogue import ODE_SYSTEMS, PDE_SYSTEMS
from blade.core.simulation.system import KnownSystem, add_noise

# Times, positions and the noise's share of each state's standard deviation.
_LAYOUTS: dict[str, tuple[Floats, Floats | None, float]] = {
    "lotka-volterra": (np.linspace(0, 25, 5000, endpoint=False), None, 0.05),
    "lorenz": (np.linspace(0, 5.5, 5500, endpoint=False), None, 0.05),
    "burgers": (np.linspace(0, 10, 101), np.linspace(-8, 8, 256, endpoint=False), 0.002),
    "convection-diffusion": (np.linspace(0, 5, 501), np.linspace(0, 20, 201), 0.001),
    "kuramoto-sivashinsky": (np.linspace(0, 100, 251), np.linspace(0, 32 * np.pi, 256, endpoint=False), 0.01),
}


@dataclass(frozen=True)
class Recording:
    system: KnownSystem
    t: Floats
    x: Floats | None
    clean: dict[str, Floats]
    """Every variable, without noise."""
    noise: float
    """The usual noise, as a share of each state's standard deviation."""

    def noisy(self, seed: int, noise: float | None = None) -> dict[str, Floats]:
        states = {name: self.clean[name] for name in self.system.states}
        return add_noise(states, self.noise if noise is None else noise, np.random.default_rng(seed))

    def measurement(self, seed: int, noise: float | None = None) -> Trajectory | Field:
        values = {name: column.tolist() for name, column in self.noisy(seed, noise).items()}
        if self.x is None:
            return Trajectory(t=self.t.tolist(), values=values)
        return Field(t=self.t.tolist(), x=self.x.tolist(), values=values)


@cache
def recording(name: str) -> Recording:
    t, x, noise = _LAYOUTS[name]
    if x is None:
        return Recording(ODE_SYSTEMS[name], t, x, ODE_SYSTEMS[name].simulate(t), noise)
    return Recording(PDE_SYSTEMS[name], t, x, PDE_SYSTEMS[name].simulate(t, x), noise)
