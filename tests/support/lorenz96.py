"""Lorenz's (1996) ring of any number of states: x_i' = (x_(i+1) - x_(i-2)) x_(i-1) - x_i + 8."""

import numpy as np
from scipy.integrate import solve_ivp


def lorenz96_terms(states):
    def product(*places):
        return "*".join(f"x{place}" for place in sorted(place % states for place in places))

    return {
        f"x{i}_t": {"1": 8.0, f"x{i}": -1.0, product(i + 1, i - 1): 1.0, product(i - 2, i - 1): -1.0}
        for i in range(states)
    }


def lorenz96_run(states, samples, step, noise, seed):
    """Times and values on the attractor, with noise as a share of each state's standard deviation."""

    def rates(t, x):
        return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + 8

    random, t = np.random.default_rng(seed), step * np.arange(samples)
    start = 8 + random.standard_normal(states)
    path = solve_ivp(rates, (-10, t[-1]), start, "DOP853", t, rtol=1e-10, atol=1e-10).y
    noisy = random.normal(path, noise * path.std(axis=1, keepdims=True))
    return t, {f"x{i}": row for i, row in enumerate(noisy)}
