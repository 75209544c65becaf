import numpy as np
import pytest

from blade.core.inference.discovery import discover
from blade.core.likelihood.fields.pointwise import field_variables
from blade.core.simulation import PdeSystem, recording
from tests.support.records import assert_equations, codes, field, fit

BURGERS = recording("burgers")
TRUTH = BURGERS.system.coefficients
T, X, U = BURGERS.t, BURGERS.x, BURGERS.clean["u"]


def fit_field(*fields, **options):
    return fit("u", list(fields), space=["x"], **options)


@pytest.mark.parametrize(("noise", "within"), [(0, 1e-4), (0.002, 1e-3), (0.2, 0.05)])
def test_burgers(noise, within):
    model = fit_field(BURGERS.measurement(0, noise))
    assert_equations(model, TRUTH, within)
    assert model.warnings == []
    assert all(abs(t.coefficient - TRUTH["u_t"][t.name]) < 3 * t.std for t in model.equations[0].terms)


def test_noise_as_large_as_the_signal_picks_no_noisy_term_and_is_flagged():
    model = fit_field(BURGERS.measurement(0, 1.0))
    assert_equations(model, TRUTH, 0.15)
    assert "heavy_noise" in codes(model)


def test_the_papers_finite_differences():
    model = fit_field(
        BURGERS.measurement(0, 0),
        library={"degree": 2},
        inference={"derivatives": "finite_difference", "selection": "threshold", "threshold": 0.05},
    )
    assert_equations(model, TRUTH, 0.05)


def test_a_fourth_derivative_is_found_or_else_asked_for():
    record = recording("kuramoto-sivashinsky")
    part = field(record.t[150:210], record.x[:128], u=record.noisy(0, 0.02)["u"][150:210, :128])
    assert_equations(fit_field(part), record.system.coefficients, 0.03)
    poor = next(own for own in fit_field(part, library={"grow": False}).warnings if own.code == "poor_fit")
    assert "spatial_order to 4" in poor.message


def test_a_term_that_is_no_pure_derivative():
    system = PdeSystem(
        equations={"u_t": {"u_xx": 0.3, "u_x^2": 0.5}},
        domain=(0, 2 * np.pi),
        start=lambda x: np.sin(x) + 0.5 * np.cos(3 * x),
    )
    t, x = np.linspace(0, 2, 80), np.linspace(0, 2 * np.pi, 128, endpoint=False)
    u = system.simulate(t, x)["u"] + 0.02 * np.random.default_rng(0).standard_normal((80, 128))
    assert_equations(fit_field(field(t, x, u=u)), system.coefficients, 0.03)


def test_an_uneven_shuffled_grid_with_holes_and_spikes():
    rng = np.random.default_rng(0)
    rows, columns = rng.permutation(len(T))[:80], rng.permutation(len(X))[:200]
    u = BURGERS.noisy(0, 0.02)["u"]
    u[30:45, 170:200] = np.nan
    u = np.where(rng.random(u.shape) < 0.05, np.nan, u) + 2 * (rng.random(u.shape) < 0.003)
    model = fit_field(field(T[rows], X[columns], u=u[np.ix_(rows, columns)]))
    assert_equations(model, TRUTH, 0.05)
    assert "outliers" in codes(model)


def test_two_coupled_fields():
    t, x = np.meshgrid(np.linspace(0, 3, 60), np.linspace(0, 10, 100), indexing="ij")
    right, left = np.exp(-((x - 2 * t - 2) ** 2)), np.sin(x + 2 * t) * np.cos(0.3 * (x + 2 * t))
    noise = 0.01 * np.random.default_rng(0).standard_normal((2, *t.shape))
    model = fit(
        "u v", [field(t[:, 0], x[0], u=right + left + noise[0], v=right - left + noise[1])], space=["x"]
    )
    assert_equations(model, {"u_t": {"v_x": -2}, "v_t": {"u_x": -2}}, 0.01)


@pytest.mark.parametrize("derivatives", ["weak", "finite_difference"])
def test_snapshots_far_apart_only_supply_the_pool(derivatives):
    settings = BURGERS.system.settings(design={"snapshots": True}, inference={"derivatives": derivatives})
    assert discover(settings, [field(T[::25], X, u=U[::25])]).model.status == "insufficient_data"


def test_a_field_of_noise_gives_no_terms():
    model = fit_field(field(T, X, u=np.random.default_rng(0).standard_normal(U.shape)))
    assert model.equations[0].terms == []


def test_pointwise_derivatives_come_back_in_the_posted_order():
    snapshots = field(T[[50, 10]], X[::-1], u=BURGERS.noisy(0, 0.002)["u"][[50, 10], ::-1])
    found = field_variables(BURGERS.system.settings(), snapshots)
    for name, within in (("u", 0.005), ("u_x", 0.03), ("u_xx", 0.15)):
        truth = BURGERS.clean[name][[50, 10], ::-1]
        assert np.sqrt(np.nanmean((found[name] - truth) ** 2)) < within * truth.std()
        assert np.isfinite(found[name]).mean() > 0.9


@pytest.mark.parametrize("noise", [0, 0.01, 0.1])
def test_a_single_sine_leaves_decay_and_diffusion_as_rivals(noise):
    t, x = np.linspace(0, 1, 60), np.linspace(0, 1, 80)
    u = np.exp(-0.2 * np.pi**2 * t[:, None]) * np.sin(np.pi * x)
    u += noise * u.std() * np.random.default_rng(1).standard_normal(u.shape)
    model = fit_field(field(t, x, u=u), library={"degree": 2})
    [equation] = model.equations
    assert {equation.terms[0].name, *equation.alternatives[0].terms} == {"u", "u_xx"}
    assert equation.probability < 2 * equation.alternatives[0].probability
    assert "ambiguous_terms" in codes(model)


def test_kuramoto_sivashinsky_under_noise_as_large_as_its_signal():
    record = recording("kuramoto-sivashinsky")
    model = fit_field(record.measurement(0, 1.0), library={"spatial_order": 4})
    assert_equations(model, record.system.coefficients, 0.05)


def test_noise_in_proportion_to_the_value_is_no_misfit():
    model = fit_field(field(T, X, u=U * (1 + 0.1 * np.random.default_rng(0).standard_normal(U.shape))))
    assert_equations(model, TRUTH, 0.02)
    assert model.warnings == []


def test_times_that_all_but_coincide_ask_for_more_data():
    assert fit_field(field([0, 1, 1e40], X, u=U[:3])).status == "insufficient_data"


def test_a_field_that_runs_dry_under_a_root_is_still_replayed():
    t, x = np.linspace(0, 2, 60), np.linspace(0, 2 * np.pi, 100)
    u = np.maximum(1 + 0.8 * np.sin(x) - 0.4 * t[:, None], 0) ** 2
    u = np.abs(np.random.default_rng(0).normal(u, 0.002))
    model = fit_field(
        field(t, x, u=u), library={"degree": 0, "terms": ["sqrt(u)"], "exclude": {"u_t": ["1"]}}
    )
    assert_equations(model, {"u_t": {"sqrt(u)": -0.8}}, 0.1)
    assert model.replay.error < 0.1 and "poor_replay" not in codes(model)
