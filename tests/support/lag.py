"""A first-order lag that is driven in steps: x_t = 2 u - 0.5 x."""

import numpy as np

LAG = {"equations": {"x_t": "gain*u - rate*x"}, "parameters": {"gain": {}, "rate": {}}}
TRUTH = {"gain": 2.0, "rate": 0.5}


def response(t, steps, start=0.0):
    """Exact, as a sum of step responses."""
    t, rate = np.asarray(t, dtype=float), TRUTH["rate"]
    since = np.maximum(t[:, None] - np.asarray(steps["t"]), 0)
    rises = np.diff(steps["values"], prepend=0) * TRUTH["gain"] / rate
    return start * np.exp(-rate * t) + (1 - np.exp(-rate * since)) @ rises


def readings(t, steps, start=0.0, noise=0.01):
    random = np.random.default_rng(int(1e6 * sum(steps["values"])))
    return random.normal(response(t, steps, start), noise).tolist()
