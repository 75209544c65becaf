"""Four kinetic experiments, each of six samples a run."""

from dataclasses import dataclass
from typing import Any

from blade.core.simulation import SimulatedInstrument
from blade.core.simulation.instruments import written_instrument

SAMPLES = 6


@dataclass(frozen=True)
class Reaction:
    name: str
    equations: dict[str, str]
    initial: dict[str, float | str]
    constants: dict[str, float]
    noise: dict[str, float]
    bounds: dict[str, Any]
    duration: float
    min_gap: float

    def instrument(self, seed: int, **sections: Any) -> SimulatedInstrument:
        """The campaign knows each constant to lie between a fortieth of its value and ten times it."""
        parameters = {name: {"bounds": [value / 40, value * 10]} for name, value in self.constants.items()}
        model = {"name": self.name, "equations": self.equations, "initial": self.initial}
        burst = {"duration": self.duration, "samples": SAMPLES, "times": "chosen", "min_gap": self.min_gap}
        campaign = {
            "system": {"states": list(self.noise), "inputs": list(self.bounds)},
            "models": [model | {"parameters": parameters}],
            "design": {"bounds": self.bounds, "burst": burst},
            "seed": seed,
        }
        return written_instrument(campaign | sections, self.name, self.constants, self.noise)


_FIRST, _SECOND = (f"k{step}*exp(E{step}*(1 - 330/(273.15 + T)))" for step in (1, 2))
INHIBITED = Reaction(
    "Inhibited enzyme",
    {"S_t": "-V*S/(K*(1 + I/Ki) + S)"},
    {"S": "S0"},
    {"V": 1.0, "K": 4.0, "Ki": 2.0},
    {"S": 0.1},
    {"S0": {"low": 0.5, "high": 50, "step": 0.5}, "I": {"low": 0, "high": 20, "step": 0.5}},
    duration=120,
    min_gap=1,
)
CONSECUTIVE = Reaction(
    "A ⇌ B → C, with Arrhenius rates",
    {"A_t": f"-{_FIRST}*A + back*B", "B_t": f"{_FIRST}*A - back*B - {_SECOND}*B"},
    {"A": "A0", "B": 0},
    {"k1": 0.2, "E1": 18.0, "k2": 0.05, "E2": 24.0, "back": 0.03},
    {"A": 0.005, "B": 0.005},
    {"T": {"low": 20, "high": 90, "step": 1}, "A0": {"low": 0.1, "high": 1, "step": 0.05}},
    duration=120,
    min_gap=0.5,
)
ORAL_DOSE = Reaction(
    "Oral dose, gut hidden",
    {"gut_t": "-(ke + faster)*gut", "conc_t": "(ke + faster)*gut/V - ke*conc"},
    {"gut": "dose", "conc": 0},
    {"faster": 1.5, "ke": 0.09, "V": 0.46},
    {"conc": 0.2},
    {"dose": {"low": 0.5, "high": 8, "step": 0.5}},
    duration=12,
    min_gap=0.25,
)
BINDING = Reaction(
    "A + B ⇌ C",
    {"C_t": "on*(A0 - C)*(B0 - C) - off*C"},
    {"C": 0},
    {"on": 0.4, "off": 0.05},
    {"C": 0.01},
    {name: {"low": 0.1, "high": 2, "step": 0.1} for name in ("A0", "B0")},
    duration=30,
    min_gap=0.25,
)
REACTIONS = (INHIBITED, CONSECUTIVE, ORAL_DOSE, BINDING)
