"""An enzyme assay, and a campaign that asks how its inhibitor works."""

from typing import Any

import numpy as np

from blade.core.simulation.instruments import NOISE_STREAM, Setpoint, SimulatedInstrument
from blade.core.simulation.system import OdeSystem

ENZYME = "enzyme"
MECHANISMS = {
    "competitive": "-{V}*S/({K}*(1 + I/{Ki}) + S)",
    "non-competitive": "-{V}*S/(({K} + S)*(1 + I/{Ki}))",
}
CONSTANTS = {"V": 1.0, "K": 4.0, "Ki": 2.0}
_UNITS = {"V": "mM/min", "K": "mM", "Ki": "mM"}
_DURATION, _SAMPLES, _NOISE = 10.0, 6, 0.3


def true_mechanism(seed: int) -> str:
    return list(MECHANISMS)[seed % len(MECHANISMS)]


def enzyme_instrument(seed: int) -> SimulatedInstrument:
    """Mixes the substrate at `S0` with the inhibitor at `I`, and reads the substrate as it is used up."""
    law = MECHANISMS[true_mechanism(seed)].format(**CONSTANTS)
    system = OdeSystem(name=ENZYME, equations={"S_t": {law: 1.0}}, inputs=("I",))
    random, t = np.random.default_rng([seed, NOISE_STREAM]), np.linspace(0, _DURATION, _SAMPLES)

    def measure(point: Setpoint) -> dict[str, Any]:
        substrate = random.normal(system.simulate(t, {"S": point["S0"], "I": point["I"]})["S"], _NOISE)
        values = {"S": substrate.tolist(), "S0": point["S0"], "I": point["I"]}
        return {"kind": "trajectory", "t": t.tolist(), "values": values}

    campaign = {
        "name": ENZYME,
        "system": {
            "states": ["S"],
            "inputs": ["S0", "I"],
            "units": {"t": "min", "S": "mM", "S0": "mM", "I": "mM"},
        },
        "models": [
            {
                "name": name,
                "equations": {"S_t": text.format(V="V", K="K", Ki="Ki")},
                "initial": {"S": "S0"},
                "parameters": {
                    constant: {"bounds": [0.05, 50], "unit": unit} for constant, unit in _UNITS.items()
                },
            }
            for name, text in MECHANISMS.items()
        ],
        "design": {
            "bounds": {"S0": [1, 20], "I": [0, 6]},
            "burst": {"duration": _DURATION, "samples": _SAMPLES},
        },
        "acquisition": {"initial_points": 2, "batch_size": 1},
        "stopping": {"probability": 0.999, "budget": 30},
        "seed": seed,
    }
    description = f"an enzyme's substrate at {_SAMPLES} times, with Gaussian noise of {_NOISE:g} mM"
    return SimulatedInstrument(system, campaign, measure, description)
