"""Each of these records comes out wrong without one heuristic of the search, which its test names.

Other heuristics are held by the tests of troubles, trajectories, fields and the replay.
"""

import numpy as np
import pytest

from benchmarks.troubles.verdicts import case_of, fitted, judge
from blade.core import fit as fit_arrays
from blade.core.simulation import ODE_SYSTEMS, add_noise
from tests.support.records import assert_equations, codes, fit, points, run

PREDATORS = ODE_SYSTEMS["lotka-volterra"]


def test_a_finer_mesh_follows_sparse_and_precise_samples():
    t = np.linspace(0, 70, 120)
    model = fit("x y", [run(t, **add_noise(PREDATORS.simulate(t), 0.001, np.random.default_rng(0)))])
    assert_equations(model, PREDATORS.coefficients, 0.01)


def shaken_populations(seed):
    rng, rows = np.random.default_rng(seed), [np.array([30.0, 4.0])]
    for _ in range(400):
        x, y = rows[-1]
        rates = np.array([0.55 - 0.028 * y, -0.8 + 0.024 * x])
        rows.append(rows[-1] * np.exp(0.05 * rates + rng.normal(0, 0.025, 2)))
    x, y = (np.array(rows)[::20] * rng.lognormal(0, 0.05, (21, 2))).T
    return [run(np.arange(21), x=x, y=y)]


def test_the_search_returns_to_a_fit_with_a_discrepancy_that_it_passed():
    assert PREDATORS.has_right_terms(fit("x y", shaken_populations(0)))


def test_simpler_rivals_are_refitted_with_a_discrepancy():
    assert PREDATORS.has_right_terms(fit("x y", shaken_populations(1)))


def test_an_earlier_leader_of_the_search_is_a_rival():
    case = case_of("stiff_chain", 0, 4)
    assert case.subject.system.has_right_terms(fitted(case, 0).model)


def test_the_running_median_finds_a_spike_before_it_bends_the_smoother():
    t = np.linspace(0, 12, 50)
    data = add_noise(PREDATORS.simulate(t), 0.01, np.random.default_rng(0))
    data["x"][20] = 1e9
    assert_equations(fit("x y", [run(t, **data)]), PREDATORS.coefficients, 0.05)


def test_a_plateau_counts_as_one_reading_of_a_coarse_sensor():
    t = np.linspace(0, 100, 3000)
    [term] = fit("x", [run(t, x=np.round(10 * np.exp(-0.02 * t)))]).equations[0].terms
    # The least squares of one reading at each of the ten levels, with the variance 1/12 of rounding.
    levels = np.arange(1.0, 11)
    slopes = np.column_stack([levels / 10, levels * np.log(levels / 10) / 0.02])
    assert term.std == pytest.approx(np.sqrt(np.linalg.inv(slopes.T @ slopes)[1, 1] / 12), rel=0.25)


def test_an_input_may_switch_at_any_moment_between_two_samples():
    rng, t = np.random.default_rng(0), np.linspace(0, 40, 200)
    ages, steps = (t[:, None] - np.sort(rng.uniform(1, 39, 10))).clip(0), rng.normal(0, 1, 10)
    x = rng.normal(2 * (1 - np.exp(-0.5 * ages)) @ steps, 0.002)
    model = fit("x", [run(t, x=x, u=(ages > 0) @ steps)], inputs=["u"])
    assert_equations(model, {"x_t": {"x": -0.5, "u": 1}}, 0.01)
    assert not codes(model)


def test_readings_beside_a_sensors_limit_add_no_bias():
    t = np.linspace(0, 60, 6000)
    x = np.random.default_rng(0).normal(np.exp(-0.02 * t), 0.05).clip(max=0.8)
    model = fit_arrays({"t": t, "x": x}, sensors={"x": {"range": [None, 0.8]}}).model
    assert_equations(model, {"x_t": {"x": -0.02}}, 0.02)
    assert not codes(model)


def test_a_start_from_relative_weights_sees_noise_that_grows():
    system, rng = ODE_SYSTEMS["brusselator"], np.random.default_rng(4)
    states = {name: rng.uniform(*bounds, 30) for name, bounds in system.bounds.items()}
    rates = {name: values * rng.normal(1, 0.1, 30) for name, values in system.derivatives(states).items()}
    assert system.has_right_terms(fit(" ".join(states), points(**states, **rates), library={"degree": 3}))


def test_a_start_without_far_points_and_their_even_odds_find_a_mistyped_variable():
    assert judge("mistyped_variable", 2, 1).passed


def test_a_search_that_leans_toward_no_discrepancy_leaves_no_trace_of_one():
    t = np.linspace(0, 11, 2000)
    clean = ODE_SYSTEMS["lorenz"].simulate(t)
    for seed in range(6):
        assert not fit_arrays({"t": t} | add_noise(clean, 0.05, np.random.default_rng(seed))).warnings


def test_equations_that_went_astray_together_return_together():
    assert judge("stiff_chain", 0, 6).passed


def test_a_lag_is_also_guessed_from_the_large_terms_alone():
    assert judge("sensor_lag", 2, 6).passed
