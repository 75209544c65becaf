"""A heater that can only be driven, whose sensor lags behind an element that nobody sees."""

from typing import Any

from blade.core.simulation.instruments import SimulatedInstrument, written_instrument

HEATER = "heater"
CONSTANTS = {"gain": 0.35, "cooling": 140.0, "lag": 20.0}
_UNITS = {"gain": "K/%", "cooling": "s", "lag": "s"}
_AMBIENT, _NOISE = 21.0, 0.2


def heater_instrument(seed: int, **sections: Any) -> SimulatedInstrument:
    """Takes five levels of power `u` in each run, reads `T`, and starts each run where the last one ended."""
    campaign = {
        "name": HEATER,
        "system": {"states": ["T"], "inputs": ["u"], "units": {"t": "s", "T": "°C", "u": "%"}},
        "models": [
            {
                "name": "two lags",
                "equations": {"H_t": f"({_AMBIENT} + gain*u - H)/cooling", "T_t": "(H - T)/lag"},
                "parameters": {
                    "gain": {"bounds": [0.01, 10], "unit": _UNITS["gain"]},
                    # The two time constants could swap places, so the bounds say which is which.
                    "cooling": {"bounds": [60, 2000], "unit": _UNITS["cooling"]},
                    "lag": {"bounds": [1, 60], "unit": _UNITS["lag"]},
                },
            }
        ],
        "design": {
            "bounds": {"u": {"low": 0, "high": 100, "step": 5}},
            "burst": {"duration": 300, "samples": 31, "steps": {"u": 5}, "start": "continue"},
        },
        "acquisition": {"initial_points": 1, "batch_size": 1},
        "stopping": {"total_error_bar": 5e-4, "budget": 30},
        "seed": seed,
    }
    description = f"a heater's temperature while its power is stepped, with Gaussian noise of {_NOISE:g} K"
    at_rest = dict.fromkeys("HT", _AMBIENT)
    return written_instrument(campaign | sections, "two lags", CONSTANTS, {"T": _NOISE}, description, at_rest)
