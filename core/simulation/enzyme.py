"""An enzyme assay, and a campaign that asks how its inhibitor works."""

from typing import Any

from blade.core.simulation.instruments import SimulatedInstrument, written_instrument

ENZYME = "enzyme"
MECHANISMS = {
    "competitive": "-V*S/(K*(1 + I/Ki) + S)",
    "non-competitive": "-V*S/((K + S)*(1 + I/Ki))",
}
CONSTANTS = {"V": 1.0, "K": 4.0, "Ki": 2.0}
_UNITS = {"V": "mM/min", "K": "mM", "Ki": "mM"}
NOISE = 0.3
_DURATION, _SAMPLES = 10.0, 6


def true_mechanism(seed: int) -> str:
    return list(MECHANISMS)[seed % len(MECHANISMS)]


def enzyme_instrument(seed: int, **sections: Any) -> SimulatedInstrument:
    """Mixes the substrate at `S0` with the inhibitor at `I`, and reads the substrate as it is used up."""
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
                "equations": {"S_t": text},
                "initial": {"S": "S0"},
                "parameters": {
                    constant: {"bounds": [0.05, 50], "unit": unit} for constant, unit in _UNITS.items()
                },
            }
            for name, text in MECHANISMS.items()
        ],
        "design": {
            "bounds": {"S0": {"low": 1, "high": 20, "step": 0.5}, "I": {"values": [0, 0.5, 1, 2, 4, 6]}},
            "burst": {"duration": _DURATION, "samples": _SAMPLES, "times": "chosen", "min_gap": 0.5},
        },
        "acquisition": {"initial_points": 2, "batch_size": 1},
        "stopping": {"probability": 0.999, "budget": 30},
        "seed": seed,
    }
    description = f"an enzyme's substrate at {_SAMPLES} times, with Gaussian noise of {NOISE:g} mM"
    return written_instrument(campaign | sections, true_mechanism(seed), CONSTANTS, {"S": NOISE}, description)
