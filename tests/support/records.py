"""Measurements from arrays, and short ways to fit them and read the result."""

import numpy as np

from blade.core.inference.discovery import discover
from blade.core.measurements import Field, Point, Trajectory
from blade.core.settings import CampaignSettings


def listed(values):
    values = np.asarray(values, dtype=float)
    return np.where(np.isfinite(values), values, None).tolist()


def run(t, uncertainty=None, **values):
    return Trajectory(
        t=listed(t), values={k: listed(v) for k, v in values.items()}, uncertainty=uncertainty or {}
    )


def field(t, x, **values):
    return Field(t=listed(t), x=listed(x), values={name: listed(grid) for name, grid in values.items()})


def points(uncertainty=None, **columns):
    rows = zip(*map(listed, columns.values()), strict=True)
    return [Point(values=dict(zip(columns, row, strict=True)), uncertainty=uncertainty or {}) for row in rows]


def fit(states, measurements, library=None, inference=None, **system):
    settings = CampaignSettings(
        system={"states": states.split(), **system}, library=library or {}, inference=inference or {}, seed=0
    )
    return discover(settings, measurements).model


def coefficients(model):
    return {
        equation.target: {term.name: term.coefficient for term in equation.terms}
        for equation in model.equations
    }


def codes(model):
    return {warning.code for warning in model.warnings}


def assert_equations(model, expected, within):
    found = coefficients(model)
    assert {target: set(terms) for target, terms in found.items()} == {
        t: set(terms) for t, terms in expected.items()
    }
    for target, terms in expected.items():
        for name, value in terms.items():
            assert abs(found[target][name] / value - 1) < within, (target, name, found[target][name])
