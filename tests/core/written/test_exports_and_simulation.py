"""A fitted written model in Python, and as files."""

import csv

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from blade.core import InputError, fit
from tests.core.written.problems import QUICK, TIMES, concentration, dosed_run

MODEL = {
    "name": 'by """ mouth',
    "equations": {"gut_t": "-lambda*gut", "body_t": "lambda*gut - ke*body"},
    "outputs": {"conc": "body/V"},
    "initial": {"gut": "dose", "body": 0},
    "parameters": {"lambda": {}, "ke": {}, "V": {"value": 0.5}},
}


@pytest.fixture(scope="module")
def result():
    return fit(
        dosed_run(np.random.default_rng(0)), states=["conc"], inputs=["dose"], models=[MODEL], inference=QUICK
    )


def expected(result, t, dose):
    return concentration(t, dose, ka=result.parameters["lambda"], ke=result.parameters["ke"])


def test_parameters_rates_and_solutions(result):
    assert {name: draws.mean() for name, draws in result.parameter_draws.items()} == pytest.approx(
        result.parameters
    )
    assert result.predict({"gut": [1, 2], "body": 0})["body_t"] == pytest.approx(
        result.parameters["lambda"] * np.array([1, 2])
    )
    assert result.predict({"gut": [1, 2], "body": 0}, draws=True)["gut_t"].shape == (800, 2)
    for dose in (2, lambda t: 2):
        assert result.simulate({}, TIMES, {"dose": dose})["conc"] == pytest.approx(
            expected(result, TIMES, 2), rel=1e-5
        )
    with pytest.raises(InputError, match="dose"):
        result.simulate({}, TIMES)


def test_a_held_input_stays_held_beside_a_function_of_time():
    t, u = np.arange(12.0), np.repeat([1.0, 3, 0, 2], 3)
    x = np.append(0, np.cumsum(u + 1)[:-1]) + np.random.default_rng(0).normal(0, 0.01, len(t))
    model = {"equations": {"x_t": "k*u + w"}, "parameters": {"k": {}}}
    data = {"t": t, "x": x, "u": u, "w": np.ones(len(t))}
    result = fit(data, inputs=["u", "w"], models=[model], sensors={"u": {"hold": True}}, inference=QUICK)
    path = result.simulate({"x": 0}, [0, 1, 2], {"u": [0, 1, 5], "w": lambda _: 0})
    assert path["x"] == pytest.approx([0, 0, 1], abs=0.01)


def test_scores_tell_similar_data_from_other_data(result):
    random = np.random.default_rng(1)
    assert result.score() > 0.99 and result.score(dosed_run(random, dose=8)) > 0.99
    assert result.score(dosed_run(random, ke=0.5)) < 0.5


def test_the_python_module_solves_the_model(result):
    module = {}
    exec(result.to_python(), module)
    path = solve_ivp(
        module["rhs"], (0, 24), module["initial_state"](3), t_eval=TIMES, args=(3,), rtol=1e-9, atol=1e-12
    )
    assert module["outputs"](TIMES, path.y, 3)["conc"] == pytest.approx(expected(result, TIMES, 3), rel=1e-5)


def test_the_sbml_export_is_read_back_as_the_same_model(result):
    data = {"t": TIMES, "conc": expected(result, TIMES, 3), "dose": np.full(len(TIMES), 3.0)}
    again = {"sbml": result.to_sbml(), "parameters": {"V": {"value": 0.5}}}
    found = fit(data, states=["conc"], inputs=["dose"], models=[again], inference={"draws": 100})
    assert found.parameters == pytest.approx(result.parameters, rel=1e-4)


def test_another_simulator_agrees_on_the_sbml(result):
    runner = pytest.importorskip("roadrunner").RoadRunner(result.to_sbml())
    path = runner.simulate(0, 10, 11, ["time", "conc"])
    assert path[:, 1] == pytest.approx(expected(result, path[:, 0], 4), rel=1e-4, abs=1e-9)


def test_tables_and_formulas_have_the_parameters(result):
    rows = {row["term"]: float(row["coefficient"]) for row in csv.DictReader(result.to_csv().splitlines())}
    assert rows == result.parameters
    assert "V &= 0.5" in result.to_latex() and "% ke: " in result.to_latex()
    assert "<td>ke</td>" in result._repr_html_()
    sympy = pytest.importorskip("sympy")
    assert result.to_sympy()["conc"].subs(sympy.Symbol("body"), 1) == pytest.approx(2)
