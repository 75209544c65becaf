"""The order of measurements, their units and their names change nothing but the spelling of the result."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blade.core.inference.discovery import discover
from blade.core.simulation import ODE_SYSTEMS, add_noise, recording
from tests.support.records import field, fit, points, run

PREDATORS, T = ODE_SYSTEMS["lotka-volterra"], np.linspace(0, 6, 50)
RANDOM = np.random.default_rng(0)
RUNS = [add_noise(PREDATORS.simulate(T, {"x": x}), noise, RANDOM) for x, noise in ((10, 0.02), (30, 0.05))]
STATES = {"x": RANDOM.uniform(1, 45, 12), "y": RANDOM.uniform(1, 25, 12)}
RATES = add_noise(PREDATORS.derivatives(STATES), 0.05, RANDOM)
quick = settings(derandomize=True, database=None, deadline=None, max_examples=5)
powers = st.integers(-9, 9).map(lambda power: 3.7**power)


def measurements(x="x", y="y", x_unit=1.0, y_unit=1.0, t_unit=1.0):
    columns = {x: STATES["x"] * x_unit, y: STATES["y"] * y_unit}
    columns |= {f"{x}_t": RATES["x_t"] * x_unit / t_unit, f"{y}_t": RATES["y_t"] * y_unit / t_unit}
    runs = [run(T * t_unit, **{x: each["x"] * x_unit, y: each["y"] * y_unit}) for each in RUNS]
    return runs + points(**columns)


def outline(model):
    """What has no unit: the probabilities, each coefficient over its error, and the replay."""
    equations = model.equations
    scores = [term.coefficient / term.std for equation in equations for term in equation.terms]
    return [*(p for equation in equations for p in equation.inclusion.values()), *scores, model.replay.error]


@pytest.fixture(scope="module")
def reference():
    return fit("x y", measurements())


@quick
@given(order=st.permutations(range(14)))
def test_order(reference, order):
    model = fit("x y", [measurements()[index] for index in order])
    assert (model.equations, model.metrics) == (reference.equations, reference.metrics)
    assert [run.measurement for run in model.replay.runs] == [str(order.index(0)), str(order.index(1))]


@quick
@given(x_unit=powers, y_unit=powers, t_unit=powers)
def test_units(reference, x_unit, y_unit, t_unit):
    model = fit("x y", measurements(x_unit=x_unit, y_unit=y_unit, t_unit=t_unit))
    assert outline(model) == pytest.approx(outline(reference), rel=0.06, abs=1e-4)


@quick
@given(
    names=st.lists(st.sampled_from(["z", "a", "lambda", "µ", "y", "x"]), min_size=2, max_size=2, unique=True)
)
def test_names(reference, names):
    assert outline(fit(" ".join(names), measurements(*names))) == pytest.approx(outline(reference), rel=1e-6)


def test_two_fields_with_different_noise_are_pooled_in_either_order():
    record = recording("burgers")
    both = [
        field(record.t[:40], record.x[100:], u=record.noisy(0, noise)["u"][:40, 100:])
        for noise in (0.01, 0.1)
    ]
    first, second = (discover(record.system.settings(seed=0), order) for order in (both, both[::-1]))
    assert first.model == second.model
    expected = record.clean["u"].std() * np.sqrt((0.01**2 + 0.1**2) / 2)
    assert (
        first.posterior.state_noise["u"]
        == second.posterior.state_noise["u"]
        == pytest.approx(expected, rel=0.15)
    )
