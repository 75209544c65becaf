"""`predict`, `simulate`, `score` and `plot`."""

import matplotlib
import numpy as np
import pandas as pd
import pytest

from blade.core import InputError, fit
from blade.core.api.comparison import compare, r_squared
from blade.core.api.prediction import Dynamics
from blade.core.measurements import Trajectory
from blade.core.settings import SensorSettings
from blade.core.simulation import ODE_SYSTEMS
from tests.core.export.models import model_of
from tests.support.oscillator import TIMES, states
from tests.support.reading import campaign

matplotlib.use("Agg")
X = states()


@pytest.fixture(scope="module")
def result():
    return fit({"Time (s)": TIMES, "x ($m$)": X[:, 0], "y": X[:, 1]})


def dynamics_of(settings, *equations):
    return Dynamics(settings, model_of(settings, *equations))


def score_of(dynamics, t, horizon=None, **values):
    run = Trajectory(t=list(t), values={name: series.tolist() for name, series in values.items()})
    return r_squared(compare(dynamics, None, [run], horizon))


def test_predict_takes_names_or_columns_and_gives_draws(result):
    expected = -4 * X[:, 0] - 0.4 * X[:, 1]
    for data in (X, {"y": X[:, 1], "x": list(X[:, 0])}, pd.DataFrame({"x": X[:, 0], "y": X[:, 1], "n": "a"})):
        assert result.predict(data)["y_t"] == pytest.approx(expected, abs=0.01)
    drawn = result.predict({"x": [1, 0], "y": 0}, draws=True)["y_t"]
    assert drawn[:, 0].tolist() == result.draws["y_t"]["x"].tolist() and not drawn[:, 1].any()


def test_simulate_solves_from_a_new_start(result):
    path = result.simulate({"x": 0, "y": 3}, 1e9 + TIMES)
    assert np.column_stack([path["x"], path["y"]]) == pytest.approx(states((0, 3), noise=0), abs=0.01)


@pytest.mark.parametrize("size", [1, 1e-12])
def test_simulate_follows_inputs_and_time_in_any_units(size):
    dynamics = dynamics_of(campaign(["x"], inputs=["u"], order=2), {"u": size, "t": 6 * size})
    t = np.linspace(0, 2, 5)
    for u, expected in ((2, t**2), (12 * t, 2 * t**3), (lambda time: 12 * time**2, t**4)):
        path = dynamics.simulate({"x": 0, "x_t": 0}, t, {"u": u})
        assert path["x"] / size == pytest.approx(expected + t**3, rel=1e-6)


@pytest.mark.parametrize(
    ("u", "integral"),
    [(lambda t: t > 1.2345, 3 - 1.2345), (lambda t: np.sin(40 * np.pi * t) ** 2, 1.5)],
    ids=["a step between the times", "a wave that is zero at all of them"],
)
def test_simulate_follows_a_function_between_the_times(u, integral):
    dynamics = dynamics_of(campaign(["x"], inputs=["u"]), {"u": 1.0})
    assert dynamics.simulate({"x": 0}, [0, 1, 3], {"u": u})["x"][-1] == pytest.approx(integral, rel=1e-7)


def test_a_solution_that_blows_up_says_so_and_scores_worst():
    dynamics, t = dynamics_of(campaign(["x"]), {"x^2": 1.0}), np.array([0, 0.5, 2, 3])
    with pytest.warns(RuntimeWarning, match="before t = 2"):
        assert dynamics.simulate({"x": 1}, t, {})["x"] == pytest.approx([1, 2, np.nan, np.nan], nan_ok=True)
    assert score_of(dynamics, t, x=np.array([100, 101, 102, 103.0])) < -100


def test_the_score_sees_missing_friction_that_the_rates_hide():
    t = np.linspace(0, 100, 800)
    x = np.exp(-0.02 * t) * np.cos(2 * t + 1) + np.random.default_rng(0).normal(0, 0.01, len(t))
    settings = campaign(["x"], order=2)
    assert score_of(dynamics_of(settings, {"x": -4.0004, "x_t": -0.04}), t, x=x) > 0.998
    assert 0.5 < score_of(dynamics_of(settings, {"x": -4.0004}), t, x=x) < 0.8


def test_a_chaotic_system_is_scored_over_a_horizon():
    t = np.linspace(0, 8, 400)
    rates = {"x": -10, "y": 10}, {"x": 28.1, "y": -1, "x*z": -1}, {"z": -8 / 3, "x*y": 1}
    dynamics, run = dynamics_of(campaign(["x", "y", "z"]), *rates), ODE_SYSTEMS["lorenz"].simulate(t)
    assert score_of(dynamics, t, 1, **run) > 0.999
    with pytest.raises(InputError, match="horizon"):
        score_of(dynamics, t, 0.02, **run)


def test_an_input_is_held_where_it_steps_and_smooth_otherwise():
    u = np.repeat([0.0, 1, 0, 3], 5)
    x = np.concatenate([[0], np.cumsum(u)[:-1]])
    dynamics = dynamics_of(campaign(["x"], inputs=["u"]), {"u": 1.0})
    assert score_of(dynamics, np.arange(20.0), x=x, u=u) == pytest.approx(1, abs=1e-6)
    t = np.linspace(0, 10, 21)
    assert score_of(dynamics, t, x=np.sin(t), u=np.cos(t)) == pytest.approx(1, abs=1e-5)


def test_an_input_is_held_where_the_run_says_so():
    u = np.arange(10.0)
    run = Trajectory(t=u.tolist(), values={"x": (u * (u - 1) / 2).tolist(), "u": u.tolist()}, held=["u"])
    dynamics = dynamics_of(campaign(["x"], inputs=["u"]), {"u": 1.0})
    assert r_squared(compare(dynamics, None, [run], None)) == pytest.approx(1, abs=1e-9)


def test_the_score_allows_for_a_sensor_that_wraps_or_clips():
    t = np.linspace(0, 10, 50)
    for sensor, x in (({"period": 360}, 100 * t % 360), ({"range": [None, 500]}, np.minimum(100 * t, 500))):
        settings = campaign(["x"]).model_copy(update={"sensors": {"x": SensorSettings(**sensor)}})
        assert score_of(dynamics_of(settings, {"1": 100.0}), t, x=x) == pytest.approx(1)


def test_score_reads_other_data_as_fit_does(result):
    other = states((0, 2), seed=1)
    other[[0, 7], 0] = np.nan
    assert result.score() > 0.9999 and result.score(other, TIMES) > 0.9999
    assert result.score(other, 2 * TIMES) < 0.5
    points = {"x": X[:, 0], "y": X[:, 1], "x_t": X[:, 1], "y_t": -4 * X[:, 0] - 0.4 * X[:, 1]}
    assert result.score(points) > 0.9999


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("predict", [{"x": 1}], "'y' is missing"),
        ("predict", [np.ones((4, 3))], "a column for each of x, y"),
        ("predict", [{"x": [1, 2], "y": [1, 2, 3]}], "different lengths"),
        ("simulate", [{"x": 1}, TIMES], "initial.y: it is missing"),
        ("simulate", [{"x": 1, "Y": 0}, TIMES], "did you mean 'y'"),
        ("simulate", [[1, 0], TIMES], "a value for each of x, y"),
        ("simulate", [{"x": 1, "y": 0}, 10], "two or more times"),
        ("score", [None, TIMES], "give those too"),
    ],
)
def test_mistakes_are_named(result, method, arguments, message):
    with pytest.raises(InputError, match=message):
        getattr(result, method)(*arguments)


def test_the_plot_shows_data_simulation_and_residuals(result, tmp_path):
    figure = result.plot()
    (dots, line, _), (residuals, _) = (panel.lines for panel in figure.axes[:2])
    assert dots.get_ydata() == pytest.approx(X[:, 0])
    assert line.get_ydata() == pytest.approx(states(noise=0)[:, 0], abs=0.002)
    assert residuals.get_ydata() == pytest.approx(dots.get_ydata() - line.get_ydata())
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("t (s)", r"x (\$m\$)")
    figure.savefig(tmp_path / "fit.png")


def test_a_field_is_scored_and_plotted():
    t, x = np.linspace(0, 2, 40), np.linspace(0, 2 * np.pi, 48, endpoint=False)
    u = sum(np.exp(-0.1 * k**2 * t[:, None]) * np.sin(k * x + k) for k in (1, 2, 3))
    heat = fit(u + np.random.default_rng(1).normal(0, 0.002, u.shape), t=t, x=x)
    assert heat.score() > 0.9999 > 0.99 > heat.score(u, t / 4, x=x)
    assert [panel.get_title() for panel in heat.plot().axes[1:3]] == ["Simulated", "Measured − model"]
    for call in (lambda: heat.simulate({"u": 0}, t), heat.to_sbml):
        with pytest.raises(InputError, match="PDE"):
            call()


def test_a_missing_library_names_its_extra(result, monkeypatch):
    monkeypatch.setattr("blade.core.api.extras.find_spec", lambda name: None)
    for method, extra in ((result.plot, "plot"), (result.to_sympy, "sympy")):
        with pytest.raises(ModuleNotFoundError, match=f"`{extra}` extra"):
            method()
