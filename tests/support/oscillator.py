"""A damped oscillator with a little noise: x_t = y, y_t = -4 x - 0.4 y."""

import numpy as np
from scipy.linalg import expm

TRUTH = {"x_t": {"y": 1.0}, "y_t": {"x": -4.0, "y": -0.4}}
TIMES = np.linspace(0, 10, 201)


def states(start=(1.0, 0.0), times=TIMES, noise=0.002, seed=0):
    exact = expm(np.array([[0, 1], [-4, -0.4]]) * times[:, None, None]) @ np.array(start)
    return exact + noise * np.random.default_rng(seed).normal(size=exact.shape)


def as_csv(header="t,x,y", **options):
    rows = np.column_stack([TIMES, states(**options)])
    return header + "\n" + "".join(f"{t:.2f},{x:.6f},{y:.6f}\n" for t, x, y in rows)


def is_true(coefficients, truth=TRUTH):
    """Whether these are exactly the true terms, each within 3%."""
    same_terms = {t: set(terms) for t, terms in coefficients.items()} == {
        t: set(terms) for t, terms in truth.items()
    }
    return same_terms and all(
        abs(coefficients[target][name] / value - 1) < 0.03
        for target in truth
        for name, value in truth[target].items()
    )


def coefficients_in(model):
    return {
        e["target"]: {term["name"]: term["coefficient"] for term in e["terms"]} for e in model["equations"]
    }
