import json
import subprocess
import sys

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from blade.core.base.errors import InputError, from_validation
from blade.core.simulation import ODE_SYSTEMS, OdeSystem
from tests.core.forecast.models import forecast

DECAY = OdeSystem(equations={"x_t": {"x": -1.0}})
DRIVEN = OdeSystem(equations={"x_t": {"u": 1.0}}, inputs=("u",))


@pytest.mark.parametrize("name", ODE_SYSTEMS)
def test_true_coefficients_give_the_true_run(name):
    system, t = ODE_SYSTEMS[name], np.linspace(0, 4, 41)
    inputs = dict.fromkeys(system.inputs, 0.7)
    truth = system.simulate(t, inputs)
    initial = {name: value for name, value in system.start.items() if name not in inputs}
    result = forecast(system, initial=initial, inputs=inputs, t=t)
    assert set(result.mean) == set(initial) and result.message is None
    for name in initial:
        assert result.mean[name] == pytest.approx(truth[name], abs=1e-4)


def test_every_function_and_operator_of_a_users_term():
    terms = [
        "sin(2*x)",
        "cos(x-y)",
        "exp(-x)",
        "log(1+x^2)",
        "sqrt(y)",
        "abs(x-3)",
        "tanh(x)",
        "x/(1+y)",
        "y^1.5",
    ]
    system = OdeSystem(equations={"x_t": dict.fromkeys(terms, 0.2), "y_t": {"1": 1.0, "x^3": -0.001}})
    t, start = np.linspace(0, 2, 9), {"x": 0.5, "y": 1.0}
    assert forecast(system, initial=start, t=t).mean["x"] == pytest.approx(system.simulate(t, start)["x"])


def test_bands_are_the_quantiles_of_the_posterior():
    result = forecast(DECAY, spread=0.1, initial={"x": 2}, duration=3, draws=1000, level=0.8)
    t, rate = np.array(result.t), stats.norm(1, 0.1)
    assert len(t) == 201 and t[-1] == 3 and result.surviving == [1000] * 201
    assert result.mean["x"] == pytest.approx(2 * np.exp(-t + (0.1 * t) ** 2 / 2), rel=0.02)
    assert result.lower["x"] == pytest.approx(2 * np.exp(-rate.ppf(0.9) * t), rel=0.03)
    assert result.upper["x"] == pytest.approx(2 * np.exp(-rate.ppf(0.1) * t), rel=0.03)


def test_uncertain_start_spreads_the_band():
    result = forecast(DECAY, initial={"x": 2}, initial_uncertainty={"x": 0.1}, t=[0, 1], draws=2000)
    widths = np.subtract(result.upper["x"], result.lower["x"])
    assert widths == pytest.approx(0.392 * np.exp([0, -1]), rel=0.06)


def test_scores_skip_the_first_time_and_nulls():
    t = np.arange(6.0)
    reference = [1.0, np.exp(-1), None, np.exp(-3), 9.0, np.exp(-5)]
    result = forecast(DECAY, spread=0.1, initial={"x": 1}, t=t, reference={"x": reference}, draws=50)
    widths = np.subtract(result.upper["x"], result.lower["x"])
    assert result.picp == result.scores["x"].picp == 0.75
    assert result.mpiw == pytest.approx(widths[[1, 3, 4, 5]].mean())
    assert forecast(DECAY, initial={"x": 1}, t=[0, 1], reference={"x": [1, None]}).picp is None


def test_a_brief_pulse_of_input_is_not_stepped_over():
    t, pulse = [0, 500, 500.001, 500.002, 1000], [0, 0, 1000, 0, 0]
    assert forecast(DRIVEN, initial={"x": 0}, inputs={"u": pulse}, t=t).mean["x"] == pytest.approx(
        [0, 0, 0.5, 1, 1], abs=1e-5
    )


def test_empty_equations_mean_no_acceleration():
    result = forecast(OdeSystem(equations={"x_tt": {}}), initial={"x": 1, "x_t": 2}, t=[0, 1, 3])
    assert result.mean == {"x": pytest.approx([1, 3, 7]), "x_t": [2, 2, 2]}
    assert forecast(OdeSystem(equations={"x_t": {}}), initial={"x": 0}, t=[0, 1]).upper == {"x": [0, 0]}


@pytest.mark.parametrize(("origin", "unit"), [(0, 1e-9), (1.7e9, 1), (-5e12, 1e9)])
@pytest.mark.parametrize("sizes", [(1, 1), (1e-15, 1e9), (1e9, 1e-15)])
def test_units_and_origin_do_not_matter(origin, unit, sizes):
    first, second = sizes
    chain = OdeSystem(
        equations={"a_t": {"a": -1 / unit}, "b_t": {"a": second / first / unit, "b": -1 / unit}}
    )
    steps = np.arange(5.0)
    result = forecast(chain, initial={"a": first, "b": 0}, t=origin + unit * steps)
    assert np.array(result.mean["b"]) / second == pytest.approx(steps * np.exp(-steps), rel=1e-6)


def test_growth_from_a_tiny_seed_is_no_blow_up():
    logistic = OdeSystem(equations={"x_t": {"x": 1.0, "x^2": -1.0}})
    assert forecast(logistic, initial={"x": 1e-20}, t=[0, 100]).mean["x"][1] == pytest.approx(1)


def test_a_stiff_system_is_integrated():
    stiff = OdeSystem(equations={"x_t": {"x": -1e8, "y": 1e8}, "y_t": {"y": -1.0}})
    assert forecast(stiff, initial={"x": 0, "y": 1}, t=[0, 2]).mean["x"][1] == pytest.approx(np.exp(-2))


def test_draws_that_blow_up_are_counted_and_the_rest_kept():
    # x = 1 / (1 - c t) blows up at t = 1/c.
    explosive, t = OdeSystem(equations={"x_t": {"x^2": 1.0}}), [0, 0.5, 1.0, 2.0]
    result = forecast(
        explosive, spread=0.1, initial={"x": 1}, t=t, draws=40, reference={"x": [1, 2, None, 5]}
    )
    assert (result.blown_up, result.stalled) == (40, 0)
    assert result.surviving[:2] == [40, 40] and 10 < result.surviving[2] < 30 and result.surviving[3] == 0
    assert result.mean["x"][1] == pytest.approx(2, rel=0.1) and result.mean["x"][3] is None
    assert result.picp == 0.5 and "40 of 40 draws blew up" in result.message
    json.dumps(result.model_dump(), allow_nan=False)


@pytest.mark.parametrize(("term", "start"), [("log(x)", -1.0), ("1/x", 0.0), ("x^2", 1e100), ("exp(x)", 1e3)])
def test_a_start_where_a_term_is_undefined_gives_nulls(term, start):
    result = forecast(OdeSystem(equations={"x_t": {term: 1.0}}), initial={"x": start}, t=[0, 1, 2])
    assert result.blown_up == 3 and result.mean["x"] == [pytest.approx(start), None, None]


def test_a_chattering_draw_stalls_and_keeps_its_sound_part():
    friction = OdeSystem(equations={"x_t": {"x/abs(x)": -1.0}})
    result = forecast(friction, initial={"x": 1}, t=[0, 0.5, 2, 3])
    assert result.stalled + result.blown_up == 3 and result.stalled
    assert result.mean["x"] == [1, pytest.approx(0.5), None, None]


def test_the_time_limit_ends_a_forecast_that_would_take_hours():
    spring = OdeSystem(equations={"x_tt": {"x": -1.0}})
    result = forecast(spring, seconds=0.2, initial={"x": 1, "x_t": 0}, duration=1e5, draws=5000)
    assert result.stalled == 5000 and "ran out of time" in result.message


@pytest.mark.parametrize(
    ("change", "field", "reason"),
    [
        ({"initial": {}}, "initial.x", "missing"),
        ({"initial": {"x": 1, "X": 1}}, "initial", "did you mean 'x'"),
        ({"initial": {"x": [1, 2]}}, "initial.x", "one number"),
        ({"inputs": {}}, "inputs.u", "missing"),
        ({"inputs": {"u": [1, 2]}}, "inputs.u", "a list of 3 numbers"),
        ({"inputs": {"u": []}}, "inputs.u", "a list of 3 numbers"),
        ({"initial_uncertainty": {"u": 1}}, "initial_uncertainty", "unknown"),
        ({"reference": {"x": [[1], [2], [3]]}}, "reference.x", "a list of 3 numbers"),
        ({"x": list(range(10))}, "x", "PDE"),
        ({"boundary": "fixed"}, "boundary", "PDE"),
        ({"t": list(range(2000)), "draws": 100_000}, "draws", "limit"),
    ],
)
def test_a_request_that_does_not_fit_names_its_field(change, field, reason):
    with pytest.raises(InputError, match=reason) as caught:
        forecast(DRIVEN, **{"initial": {"x": 1}, "inputs": {"u": 1}, "t": [0, 1, 2]} | change)
    assert caught.value.field == field


@pytest.mark.parametrize(
    ("request_", "field"),
    [
        ({}, "duration"),
        ({"duration": 1, "t": [0, 1]}, "duration"),
        ({"duration": 5e-324}, "duration"),
        ({"t": [0, 2, 1]}, "t"),
        ({"t": [0, 1e-300]}, "t"),
        ({"duration": 1, "initial": {"x": 1e308}}, "initial.x"),
        ({"duration": 1, "period": 3}, "period"),
        ({"duration": 1, "initial": {"x": float("nan")}}, "initial.x"),
    ],
)
def test_a_malformed_request_names_its_field(request_, field):
    with pytest.raises(ValidationError) as caught:
        forecast(DECAY, **{"initial": {"x": 1}} | request_)
    assert [error.field for error in from_validation(caught.value.errors())] == [field]


def test_the_documents_load_without_the_numerics():
    code = "import sys, blade.core.forecast; print({'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
