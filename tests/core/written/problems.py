"""Generated records for written models."""

import numpy as np

from blade.core import fit

TIMES = np.array([0.25, 0.5, 1, 2, 3.5, 5, 7, 9, 12, 24])
ORAL_DOSE = {
    "equations": {"gut_t": "-ka*gut", "conc_t": "ka*gut/V - ke*conc"},
    "initial": {"gut": "dose", "conc": 0},
    "parameters": {"ka": {}, "ke": {}, "V": {"bounds": [0.1, 2]}},
}
DECAY = {"name": "first order", "equations": {"x_t": "-k*x"}, "initial": {"x": 10}, "parameters": {"k": {}}}
SQUARE = {**DECAY, "name": "second order", "equations": {"x_t": "-k*x^2"}}
QUICK = {"draws": 800}


def concentration(t, dose=4.0, ka=1.5, ke=0.1, volume=0.5):
    return dose * ka / volume / (ka - ke) * (np.exp(-ke * t) - np.exp(-ka * t))


def dosed_run(random, noise=0.1, dose=4.0, **truth):
    values = concentration(TIMES, dose, **truth) + noise * random.standard_normal(len(TIMES))
    return {"t": TIMES, "conc": values, "dose": np.full(len(TIMES), dose)}


def fit_doses(runs, model=ORAL_DOSE, **options):
    return fit(runs, states=["conc"], inputs=["dose"], models=[model], **options)


def decay(count=30, noise=0.1, seed=0):
    t = np.linspace(0, 6, count)
    return {"t": t, "x": 10 * np.exp(-0.5 * t) + noise * np.random.default_rng(seed).standard_normal(count)}


def by_name(result):
    return {parameter.name: parameter for parameter in result.model.parameters}


def codes(result, severity=None):
    return {warning.code for warning in result.warnings if severity in (None, warning.severity)}


def assert_holds(result, **truth):
    for name, value in truth.items():
        found = by_name(result)[name]
        assert found.identified and abs(found.mean - value) < 3.5 * found.std, (name, found)
