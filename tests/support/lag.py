"""A first-order lag that is driven in steps: x_t = 2 u - 0.5 x."""

import numpy as np

LAG = {"equations": {"x_t": "gain*u - rate*x"}, "parameters": {"gain": {}, "rate": {}}}
TRUTH = {"gain": 2.0, "rate": 0.5}
DIAL = {"low": 0, "high": 2, "step": 0.5}
BURST = {"duration": 10, "samples": 6, "times": "chosen", "min_gap": 0.5, "steps": {"u": 3}}


def response(t, steps, start=0.0):
    """Exact, as a sum of step responses."""
    t, rate = np.asarray(t, dtype=float), TRUTH["rate"]
    since = np.maximum(t[:, None] - np.asarray(steps["t"]), 0)
    rises = np.diff(steps["values"], prepend=0) * TRUTH["gain"] / rate
    return start * np.exp(-rate * t) + (1 - np.exp(-rate * since)) @ rises


def readings(t, steps, start=0.0, noise=0.01):
    random = np.random.default_rng(int(1e6 * sum(steps["values"])))
    return random.normal(response(t, steps, start), noise).tolist()


def driven(bounds=None, **burst):
    return {
        "system": {"states": ["x"], "inputs": ["u"]},
        "models": [{**LAG, "initial": {"x": 0}}],
        "design": {"bounds": {"u": DIAL} if bounds is None else bounds, "burst": BURST | burst},
        "acquisition": {"batch_size": 2},
        "inference": {"draws": 800},
    }


def run_for(suggestion, start=0.0):
    values = {"x": readings(suggestion["t"], suggestion["inputs"]["u"], start)}
    return {"kind": "trajectory", "suggestion_id": suggestion["id"], "t": suggestion["t"], "values": values}
