import libsbml
import numpy as np
import pytest
import roadrunner
import sympy

from blade.core import InputError, fit
from blade.core.api.prediction import Dynamics
from blade.core.export import model_sbml
from blade.core.export.symbolic import model_sympy
from tests.core.export.models import model_of
from tests.support.oscillator import TIMES, states
from tests.support.reading import campaign

EVERY_FUNCTION = {
    "1": -0.5,
    "x/(1+y^2)": -2.0,
    "-sin(pi*x)*cos(t)": 0.3,
    "log(2+tanh(y))-exp(-x^2)": 1e-1,
    "sqrt(abs(y-3e-7))*1e20": 1e-21,
    "sign(z-3)*min(x,0.2)+max(y,0)": 0.4,
}


def simulated(text, end, *ids):
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    faults = [document.getError(index) for index in range(document.getNumErrors())]
    assert [fault.getMessage() for fault in faults if not fault.isWarning()] == []
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance = 1e-9
    return np.array(runner.simulate(0, end, 201, selections=list(ids)))


def test_a_fit_runs_in_roadrunner_from_its_first_sample_or_a_given_start():
    result = fit(states(), t=TIMES, states=["x", "y"])
    assert simulated(result.to_sbml(), 10, "x", "y") == pytest.approx(states(), abs=0.02)
    assert simulated(result.to_sbml({"x": 0, "y": 3}), 10, "x", "y") == pytest.approx(
        states((0, 3)), abs=0.02
    )
    with pytest.raises(InputError, match="did you mean 'x'"):
        result.to_sbml({"X": 1})
    assert result.to_sympy()["y_t"].coeff(sympy.Symbol("x")) == pytest.approx(-4, rel=0.01)


def test_both_keep_the_meaning_of_each_term():
    settings = campaign(["x", "y", "z"])
    model = model_of(settings, EVERY_FUNCTION, {"x": 1.0}, {})
    dynamics, start = Dynamics(settings, model), {"x": 1.0, "y": -0.5, "z": 2.0}
    expected = np.column_stack([*dynamics.simulate(start, np.linspace(0, 5, 201), {}).values()])
    assert simulated(model_sbml(settings, model, start), 5, *start) == pytest.approx(expected, abs=1e-5)
    at = {**start, "t": 0.7}
    rates = {target: float(side.subs(at)) for target, side in model_sympy(settings, model).items()}
    assert rates == pytest.approx({target: float(rate) for target, rate in dynamics.predict(at).items()})


@pytest.mark.parametrize(
    ("state", "control", "identifier"),
    [("θ", "theta", "theta_"), ("time", "k_time_tt_1", "time_"), ("温", "é", "u6e29"), ("S", "gamma", "S")],
)
def test_any_names_serve_at_order_two(state, control, identifier):
    settings = campaign([state], inputs=[control], order=2, units={state: "</p>&\x01"})
    model = model_of(settings, {state: -4.0, control: 1.0})
    path = simulated(model_sbml(settings, model, {control: 4}), 3, "time", identifier)
    assert path[:, 1] == pytest.approx(1 - np.cos(2 * path[:, 0]), abs=1e-5)
    assert model_sympy(settings, model) == {
        f"{state}_tt": 1.0 * sympy.Symbol(control) - 4.0 * sympy.Symbol(state)
    }
