"""Faults of loggers and sensors beyond those of the benchmark."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from blade.core import fit as fit_arrays
from blade.core.simulation import ODE_SYSTEMS, OdeSystem, add_noise
from tests.support.records import assert_equations, fit, points, run

T = np.linspace(0, 15, 300)


def spring(stiffness):
    return OdeSystem(equations={"x_t": {"v": 1}, "v_t": {"x": -stiffness, "v": -0.3}})


def doubts(model):
    return [warning for warning in model.warnings if warning.severity == "doubt"]


def test_a_stuck_channel_is_a_doubt():
    t = np.linspace(0, 10, 70)
    data = add_noise(spring(4).simulate(t, {"x": 1, "v": 0}), 0.01, np.random.default_rng(0))
    assert doubts(fit("x v", [run(t, x=np.full(70, 0.37), v=data["v"])]))


def test_a_logger_that_repeats_a_slow_sensor_adds_no_terms():
    system = ODE_SYSTEMS["lotka-volterra"]
    data = add_noise(system.simulate(T), 0.01, np.random.default_rng(0))
    model = fit("x y", [run(T, x=np.repeat(data["x"][::3], 3), y=data["y"])])
    assert_equations(model, system.coefficients, 0.02)


@pytest.mark.parametrize("stiffness", [3, 4])
def test_points_that_contradict_a_run_are_a_doubt(stiffness):
    rng = np.random.default_rng(0)
    states = dict(zip("xv", rng.normal(size=(2, 20)), strict=True))
    rates = add_noise(spring(4).derivatives(states), 0.005, rng)
    recorded = add_noise(spring(stiffness).simulate(T, {"x": 1, "v": 0}), 0.01, rng)
    model = fit("x v", [*points(**states, **rates), run(T, **recorded)])
    named = [len(warning.measurements) for warning in doubts(model) if "points disagree" in warning.message]
    assert named == ([] if stiffness == 4 else [20])


def test_dry_friction_does_not_pass_for_viscous():
    def slope(_, z):
        return [z[1], -4 * z[0] - 0.1 * np.tanh(z[1] / 0.01)]

    x = solve_ivp(slope, (0, 15), [1.5, 0], t_eval=T, rtol=1e-8, atol=1e-10).y[0]
    record = [run(T, x=np.random.default_rng(0).normal(x, 0.003))]
    assert doubts(fit("x", record, {"grow": False}, order=2))
    assert_equations(fit("x", record, order=2), {"x_tt": {"x": -4, "sign(x_t)": -0.1}}, 0.02)


def test_counted_points_are_weighted_by_their_fitted_values():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 3, 600)
    result = fit_arrays({"x": x, "x_t": rng.poisson(3 * x)}, sensors={"x_t": {"noise": "poisson"}})
    assert_equations(result.model, {"x_t": {"x": 3}}, 0.05)


def test_a_short_decay_onto_a_sensors_floor_gains_no_constant():
    t = np.linspace(0, 10, 60)
    for seed in range(8):
        x = np.random.default_rng(seed).normal(np.exp(-0.8 * t), 0.03).clip(0)
        result = fit_arrays({"t": t, "x": x}, sensors={"x": {"range": [0, None]}})
        assert doubts(result.model) or set(result.coefficients["x_t"]) == {"x"}


def test_a_simulation_holds_an_input_as_the_fit_did():
    rng, x = np.random.default_rng(0), [0.0]
    u = rng.normal(size=200)
    for level in u[:-1]:
        x.append(level + (x[-1] - level) * np.exp(-0.5))
    result = fit_arrays({"t": np.arange(200) / 2, "x": rng.normal(x, 0.005), "u": u}, inputs=["u"])
    path = result.simulate({"x": 0}, [0, 1, 2], {"u": [0, 1, 1]})["x"]
    assert path == pytest.approx([0, 0, 1 - np.exp(-1)], abs=0.01)
