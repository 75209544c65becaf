"""The systems on which the troubles are simulated."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.simulation import ODE_SYSTEMS, OdeSystem


@dataclass(frozen=True)
class Subject:
    name: str
    equations: Mapping[str, Mapping[str, float]]
    start: Mapping[str, float]
    duration: float
    samples: int = 1000
    other_starts: tuple[Mapping[str, float], ...] = ()
    inputs: tuple[str, ...] = ()
    varied: str = ""
    """The target whose first coefficient a trouble changes; by default the last."""
    box: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Where its points lie."""

    @cached_property
    def system(self) -> OdeSystem:
        return OdeSystem(equations=self.equations, inputs=self.inputs)

    @cached_property
    def t(self) -> Floats:
        return np.linspace(0, self.duration, self.samples)

    @cached_property
    def clean(self) -> dict[str, Floats]:
        found = self.system.simulate(self.t, self.start)
        return {name: found[name] for name in self.system.states}

    def scaled(self, factor: float) -> "Subject":
        """With the first coefficient of `varied` multiplied."""
        target = self.varied or list(self.equations)[-1]
        (term, value), *_ = self.equations[target].items()
        return replace(
            self, equations={**self.equations, target: {**self.equations[target], term: factor * value}}
        )


OSCILLATOR = Subject("oscillator", {"x_tt": {"x": -4, "x_t": -0.3}}, {"x": 1, "x_t": 0}, 20)
SPRING = Subject(
    "oscillator",
    {"x_t": {"v": 1}, "v_t": {"x": -4, "v": -0.3}},
    {"x": 1, "v": 0},
    20,
    other_starts=({"x": -0.5, "v": 1}, {"x": 0.3, "v": -2}),
)
PREDATORS = Subject(
    "predators",
    ODE_SYSTEMS["lotka-volterra"].equations,
    {"x": 10, "y": 5},
    20,
    other_starts=({"x": 30, "y": 8}, {"x": 15, "y": 15}),
    varied="x_t",
)
DUFFING = Subject(
    "Duffing",
    ODE_SYSTEMS["duffing"].equations,
    {"x": 1.5, "y": 1.5},
    20,
    other_starts=({"x": -2, "y": 0}, {"x": 0.5, "y": -1.5}),
)
LOGISTIC = Subject(
    "logistic growth", {"N_t": {"N": 0.5, "N^2": -0.005}}, {"N": 3}, 20, 600, ({"N": 10}, {"N": 160})
)
COOLING = Subject("cooling", {"T_t": {"1": 1.1, "T": -0.05}}, {"T": 85}, 60, 600)
DECAY = Subject("decay", {"N_t": {"N": -0.03}}, {"N": 20}, 299, 300)
CHAIN = Subject(
    "decay chain", {"A_t": {"A": -0.1}, "B_t": {"A": 0.1, "B": -0.03}}, {"A": 40, "B": 0}, 149, 300
)
PENDULUM = Subject("pendulum", {"a_tt": {"sin(a)": -4, "a_t": -0.15}}, {"a": 0, "a_t": 7}, 20)
WHEEL = Subject("coasting wheel", {"a_tt": {"a_t": -0.2}}, {"a": 0, "a_t": 6}, 20)
ROTOR = Subject("driven rotor", {"a_t": {"1": 1.5, "sin(a)": -1}}, {"a": 0}, 30)

TANK = Subject("tank", {"x_t": {"x": -0.5, "u": 1}}, {"x": 0}, 59.95, 1200, inputs=("u",))
HEATER = Subject("heater", {"T_t": {"T": -0.05, "u": 1.5}}, {"T": 0}, 599, 600, inputs=("u",))
CAR = Subject("car", {"v_t": {"v^2": -0.2, "u": 1.2}}, {"v": 0.5}, 59.95, 1200, inputs=("u",))
OVEN = Subject("oven", {"T_t": {"1": 0.4, "T": -0.8, "u": 0.7}}, {"T": 0.5}, 59.95, 1200, inputs=("u",))
