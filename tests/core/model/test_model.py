"""The model's NumPy values, its Jacobians and its machine code all describe one right side."""

import ctypes

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blade.core.model.expressions import evaluate, parse_expression
from blade.core.model.expressions.tree import FUNCTIONS, Call, Constant, Negation, Operation, Variable
from blade.core.model.families import all_shapes
from blade.core.model.families.shape import Range
from blade.core.model.integration import integrate
from blade.core.model.library import build_library
from blade.core.model.machine_code import compile_expressions
from blade.core.model.model import Model, Summand
from blade.core.model.terms import parse_term
from blade.core.settings import CampaignSettings
from blade.core.simulation import ODE_SYSTEMS, OdeSystem

COLUMNS = dict(zip("xy", np.random.default_rng(0).uniform(-2, 2, (2, 7)), strict=True))
trees = st.recursive(
    st.builds(Variable, st.sampled_from("xyk")) | st.builds(Constant, st.sampled_from([0.0, 0.5, 2.0, 5.0])),
    lambda inner: (
        st.builds(Negation, inner)
        | st.builds(Call, st.sampled_from(sorted(FUNCTIONS)), inner)
        | st.builds(Operation, st.sampled_from([*"+-*/^", "min", "max"]), inner, inner)
    ),
    max_leaves=6,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=15)
@given(st.lists(trees, min_size=10, max_size=10))
def test_machine_code_agrees_with_numpy(expressions):
    code = compile_expressions(tuple(expressions), ("x", "y"), ("k",))
    arrays = np.array([*COLUMNS.values()]), np.array([1.3]), np.empty((10, 7))
    signature = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * 3)
    signature(code.address)(7, *(array.ctypes.data for array in arrays))
    for found, expression in zip(arrays[2], expressions, strict=True):
        expected = np.broadcast_to(evaluate(expression, COLUMNS | {"k": np.float64(1.3)}), 7)
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-12)


def test_the_jacobians_are_those_of_the_rates_also_for_a_constant_inside_a_term():
    def parsed(text):
        return parse_expression(text, "xyK")

    summands = (
        Summand(0, parsed("x/(K+x^2)"), 0),
        Summand(0, parsed("max(x,K*y) + abs(y)")),
        Summand(1, parsed("min(x,y)*sign(x)"), 0),
    )
    model, parameters = Model(("x", "y"), (), ("V", "K"), summands), np.array([2.0, 0.7])
    by_parameter = np.zeros((2, 2, 7))
    for state, index, values in model.parameter_slopes(COLUMNS, parameters):
        by_parameter[state, index] += values
    rates, by_state = model.rates(COLUMNS, parameters), model.slopes("xy", COLUMNS, parameters)
    for index, name in enumerate("xy"):
        moved = model.rates(COLUMNS | {name: COLUMNS[name] + 1e-7}, parameters)
        np.testing.assert_allclose((moved - rates) / 1e-7, by_state[:, index], atol=1e-5)
        moved = model.rates(COLUMNS, parameters + 1e-7 * np.eye(2)[index])
        np.testing.assert_allclose((moved - rates) / 1e-7, by_parameter[:, index], atol=1e-5)


def test_the_integrator_follows_a_driven_system():
    system, t = ODE_SYSTEMS["driven-pendulum"], np.linspace(0, 10, 201)
    truth = system.simulate(t, {"torque": np.sin})
    states = np.array([truth["theta"], truth["theta_t"]]).T
    inputs = np.sin(t + np.array([0, 0.025, 0.05])[:, None, None])
    starts = np.where(t[:, None] == 0, states, 0)
    found = integrate(system.model, system.parameters, t, inputs, starts, t == 0, np.ones(2))
    np.testing.assert_allclose(found, states, atol=1e-5)


def test_a_blow_up_is_unknown_until_the_next_restart():
    system, t = OdeSystem(equations={"x_t": {"x^2": 1}}), np.array([0, 0.5, 1.5, 2, 2.5])
    restart, starts = np.isin(t, [0, 2]), np.ones((5, 1))
    found = integrate(system.model, system.parameters, t, np.zeros((3, 0, 5)), starts, restart, np.ones(1))
    np.testing.assert_allclose(found[:, 0], [1, 2, np.nan, 1, 2], rtol=1e-5)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("x*sin(y)", "sin(y)*x"),
        ("x/(1+x)", "2*x*(2*x+2)^-1"),
        ("sin(x-y)", "-sin(y-x)"),
        ("x*sqrt(x)", "x^1.5"),
        ("exp(-x/2)", "exp(-0.5*x)"),
        ("max(x,y)", "max(y,x)"),
        ("x", "x*y/y"),
    ],
)
def test_two_spellings_are_one_term_under_the_first(first, second):
    library = {"degree": 1, "terms": [first, second], "exclude": {"y_t": [second]}}
    found = build_library(CampaignSettings(system={"states": ["x", "y"]}, library=library))
    assert found.names == list(dict.fromkeys(["1", "x", "y", first]))
    assert found.names.index(first) not in found.allowed[1]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("sqrt(x^2)", "x"),
        ("sin(2*x)", "sin(x)"),
        ("x/(1+x)", "x/(2+x)"),
        ("x^y", "y^x"),
        ("exp(-x)", "exp(x)"),
    ],
)
def test_different_terms_stay_apart(first, second):
    assert parse_term(first, "xy").key != parse_term(second, "xy").key


def test_only_a_term_of_a_family_is_grown():
    system = {"states": ["u"], "space": ["x", "y"]}
    listed = {"terms": ["sin(u)", "u/(K+u)"], "constants": {"K": {}}}
    assert not any(
        term.is_grown for term in build_library(CampaignSettings(system=system, library=listed)).terms
    )
    for term in (shape.term() for shape in all_shapes([Range("u", 0.1, 2)])):
        assert term.at(term.constants).fixing(next(iter(term.constants), ""), 1.0).is_grown
