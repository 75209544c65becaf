"""Data from which no equation should be trusted says so."""

import numpy as np
import pytest

from blade.core.simulation import ODE_SYSTEMS, OdeSystem, add_noise
from tests.support.records import assert_equations, codes, coefficients, fit, points, run

T = np.linspace(0, 25, 600)
VAN_DER_POL = OdeSystem(equations={"x_t": {"y": 1}, "y_t": {"x": -1, "y": 1.5, "x^2*y": -1.5}})


def warning(model, code):
    return next(each for each in model.warnings if each.code == code)


def van_der_pol(kind):
    rng = np.random.default_rng(0)
    if kind == "points":
        columns = dict(zip("xy", rng.uniform(-2, 2, (2, 40)), strict=True))
        return points(**columns, **add_noise(VAN_DER_POL.derivatives(columns), 0.03, rng))
    return [run(T, **add_noise(VAN_DER_POL.simulate(T, {"x": 0.3, "y": 0}), 0.03, rng))]


@pytest.mark.parametrize("kind", ["noisy", "points"])
def test_too_small_a_library_is_a_poor_fit_that_suggests_degree_3(kind):
    poor = warning(fit("x y", van_der_pol(kind), {"degree": 2}), "poor_fit")
    assert poor.fix == {"library": {"degree": 3}} and "x^2*y" in poor.terms
    enough = fit("x y", van_der_pol(kind), library={"degree": 3})
    assert_equations(enough, VAN_DER_POL.coefficients, 0.1)
    assert "poor_fit" not in codes(enough)


def test_an_unrecorded_state_is_a_doubt():
    data = ODE_SYSTEMS["lorenz"].simulate(T[:100] / 2)
    model = fit("x z", [run(T[:100] / 2, x=data["x"], z=data["z"])])
    assert {"poor_fit", "hidden_state"} & {w.code for w in model.warnings if w.severity == "doubt"}


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_conserved_sum_is_ambiguous(noise):
    system = OdeSystem(equations={"S_t": {"S*I": -4e-4}, "I_t": {"I": -0.1, "S*I": 4e-4}, "R_t": {"I": 0.1}})
    data = add_noise(system.simulate(4 * T, {"S": 990, "I": 10, "R": 0}), noise, np.random.default_rng(0))
    model = fit("S I R", [run(4 * T, **data)])
    assert_equations(model, system.coefficients, 0.02)
    assert set(warning(model, "ambiguous_terms").terms) == {"1", "S", "I", "R"}


def test_identical_channels_are_ambiguous():
    data = add_noise(ODE_SYSTEMS["lotka-volterra"].simulate(T), 0.01, np.random.default_rng(0))
    model = fit("x y z", [run(T, z=data["x"], **data)])
    assert warning(model, "ambiguous_terms").terms == ["x", "z"]
    assert all(0 < len(terms) <= 2 for terms in coefficients(model).values())


def test_one_circle_cannot_tell_a_linear_law_from_a_cubic_one():
    model = fit("x y", [run(T, x=np.cos(T), y=np.sin(T))], library={"degree": 3})
    assert_equations(model, {"x_t": {"y": -1}, "y_t": {"x": 1}}, 1e-3)
    assert {"y", "y^3", "x^2*y"} <= set(warning(model, "ambiguous_terms").terms)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_equilibrium_is_ambiguous(noise):
    x, y = [[20], [10]] + noise * np.random.default_rng(0).standard_normal((2, len(T)))
    model = fit("x y", [run(T, x=x, y=y)])
    assert coefficients(model) == {"x_t": {}, "y_t": {}}
    assert warning(model, "ambiguous_terms").terms == ["1", "x", "y"]


@pytest.mark.parametrize("seed", range(4))
def test_pure_noise_gives_no_terms(seed):
    x, y, x_t, y_t = np.random.default_rng(seed).standard_normal((4, 300))
    for measurements in ([run(T[:300], x=x, y=y)], points(x=x, y=y, x_t=x_t, y_t=y_t)):
        model = fit("x y", measurements)
        assert [equation.text for equation in model.equations] == ["x_t = 0", "y_t = 0"]
        assert "no_terms" in codes(model) and model.metrics.total_error_bar is None


def test_all_zeros_give_no_terms():
    zeros = np.zeros(50)
    for measurements in ([run(T[:50], x=zeros)], points(x=zeros, x_t=zeros)):
        assert coefficients(fit("x", measurements)) == {"x_t": {}}


def test_terms_that_only_fit_a_differencing_error_are_dropped_and_named():
    system = ODE_SYSTEMS["lotka-volterra"]
    data = system.simulate(T)
    model = fit(
        "x y", points(**data, **{f"{name}_t": np.gradient(data[name], T, edge_order=2) for name in "xy"})
    )
    assert_equations(model, system.coefficients, 0.01)
    assert all(
        abs(t.coefficient - system.coefficients[e.target][t.name]) < 3 * t.std
        for e in model.equations
        for t in e.terms
    )
    assert "library.require" in warning(model, "small_terms_dropped").message


def test_a_tiny_term_of_an_exact_law_is_kept():
    system = OdeSystem(equations={"x_tt": {"x": -4, "x_t": -0.004}})
    x = add_noise(system.simulate(T, {"x": 1, "x_t": 0}), 0.005, np.random.default_rng(0))["x"]
    assert_equations(fit("x", [run(T, x=x)], order=2), system.coefficients, 0.1)
