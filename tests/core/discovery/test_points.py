import numpy as np
import pytest

from blade.core.simulation import ODE_SYSTEMS, add_noise
from tests.support.records import assert_equations, codes, coefficients, fit, points, run

PREDATORS = ODE_SYSTEMS["lotka-volterra"]
TRUTH = PREDATORS.coefficients


def table(size, noise=0.05, seed=0):
    rng = np.random.default_rng(seed)
    states = {"x": rng.uniform(1, 45, size), "y": rng.uniform(1, 25, size)}
    return states | add_noise(PREDATORS.derivatives(states), noise, rng)


def test_the_metrics_follow_their_formulas():
    data = table(60)
    model = fit("x y", points(**data))
    assert_equations(model, TRUTH, 0.05)
    found, x, y = coefficients(model), data["x"], data["y"]
    errors = [
        data["x_t"] - found["x_t"]["x"] * x - found["x_t"]["x*y"] * x * y,
        data["y_t"] - found["y_t"]["y"] * y - found["y_t"]["x*y"] * x * y,
    ]
    mse = np.mean(np.square(errors))
    assert model.metrics.mse == pytest.approx(mse)
    assert model.metrics.aic == pytest.approx(2 * 4 + 120 * np.log(mse))
    ratios = [(term.std / term.coefficient) ** 2 for equation in model.equations for term in equation.terms]
    assert model.metrics.total_error_bar == pytest.approx(sum(ratios))


@pytest.mark.parametrize("size", [0, 1, 7])
def test_too_few_points_are_insufficient(size):
    model = fit("x y", points(**{name: values[:size] for name, values in table(10).items()}))
    assert (model.status, model.equations) == ("insufficient_data", [])
    assert f"{size} usable" in model.message and "at least 8" in model.message


def test_two_samples_are_insufficient():
    assert fit("x", [run([0, 1], x=[1, 2])]).status == "insufficient_data"


def test_a_point_with_one_target_missing_serves_the_other():
    data = table(60)
    data["x_t"][::2], data["y_t"][1::2] = np.nan, np.nan
    assert_equations(fit("x y", points(**data)), TRUTH, 0.08)


def test_a_large_constant_rate_hides_no_term():
    x = np.linspace(1, 3, 30)
    assert_equations(fit("x", points(x=x, x_t=1e4 + x)), {"x_t": {"1": 1e4, "x": 1}}, 0.01)


def test_the_automatic_threshold_keeps_nothing_of_zeros():
    data = points(x=np.linspace(1, 3, 30), x_t=np.zeros(30))
    assert coefficients(fit("x", data, inference={"selection": "threshold"})) == {"x_t": {}}


def test_points_and_trajectories_stack():
    t = np.linspace(0, 3, 40)
    record = [run(t, **add_noise(PREDATORS.simulate(t), 0.03, np.random.default_rng(0)))]
    spots = points(**table(30))
    both = fit("x y", record + spots)
    assert_equations(both, TRUTH, 0.05)
    assert both.metrics.total_error_bar < min(
        fit("x y", part).metrics.total_error_bar for part in (record, spots)
    )


def test_noise_that_grows_with_the_signal_is_weighted():
    rng = np.random.default_rng(0)
    x = np.geomspace(0.01, 100, 40)
    model = fit("x", points(x=x, x_t=(2 * x - 0.3 * x**2) * rng.lognormal(0, 0.05, 40)))
    assert_equations(model, {"x_t": {"x": 2, "x^2": -0.3}}, 0.04)


def test_a_wild_point_is_left_out_and_reported():
    data = table(60)
    data["x_t"][7] += 300
    model = fit("x y", points(**data))
    assert_equations(model, TRUTH, 0.05)
    assert "outliers" in codes(model)


def test_stated_uncertainties_weigh_the_points():
    precise, rough = table(12, 0.001), table(60, 0.5, seed=1)
    model = fit(
        "x y", points({"x_t": 0.02, "y_t": 0.02}, **precise) + points({"x_t": 10, "y_t": 10}, **rough)
    )
    assert_equations(model, TRUTH, 0.003)


def test_stated_noise_on_a_variable_leaves_no_bias():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, 3000)
    columns = {"x": x + 0.15 * rng.standard_normal(len(x)), "x_t": x**2 + 0.2 * rng.standard_normal(len(x))}
    assert_equations(fit("x", points({"x": 0.15}, **columns)), {"x_t": {"x^2": 1}}, 0.02)


def test_a_fixed_threshold_drops_what_is_smaller():
    data = points(**table(200, 0.01))
    assert_equations(
        fit(
            "x y",
            data,
            inference={"selection": "threshold", "threshold": 0.5},
            library={"exclude": {"x_t": ["1"], "y_t": ["1"]}, "require": {"x_t": ["x*y"], "y_t": ["x*y"]}},
        ),
        TRUTH,
        0.02,
    )
    model = fit("x y", data, inference={"selection": "threshold", "threshold": 0.09})
    assert "x*y" in coefficients(model)["x_t"] and "x*y" not in coefficients(model)["y_t"]
    assert (model.threshold.value, model.threshold.curve) == (0.09, [])


def test_the_automatic_threshold_is_no_underfit():
    rng = np.random.default_rng(0)
    x, y = rng.uniform(-2, 2, (2, 200))
    data = points(
        x=x,
        y=y,
        x_t=3 * x - 0.08 * x * y + 0.1 * rng.standard_normal(200),
        y_t=-2 * y + 0.1 * rng.standard_normal(200),
    )
    model = fit("x y", data, inference={"selection": "threshold"})
    assert_equations(model, {"x_t": {"x": 3, "x*y": -0.08}, "y_t": {"y": -2}}, 0.2)
    lowest = min(
        (step for step in model.threshold.curve if step.total_error_bar),
        key=lambda step: step.total_error_bar,
    )
    assert lowest.underfitted and lowest.threshold > model.threshold.value


def test_finite_differences_on_a_clean_trajectory():
    t = np.linspace(0, 25, 2500)
    model = fit("x y", [run(t, **PREDATORS.simulate(t))], inference={"derivatives": "finite_difference"})
    assert_equations(model, TRUTH, 0.002)
