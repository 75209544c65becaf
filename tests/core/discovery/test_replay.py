"""Every fit is simulated against its own records, and a misfit widens everything that rests on it."""

import numpy as np
import pytest

from blade.core.acquisition.stopping import precision_stop
from blade.core.inference.discovery import discover
from blade.core.settings import CampaignSettings, StoppingSettings
from blade.core.simulation import ODE_SYSTEMS, OdeSystem, add_noise
from tests.support.records import codes, coefficients, fit, points, run


def noisy_run(system, t, start=None, noise=0.02):
    clean = system.simulate(t, start)
    return run(t, **add_noise({name: clean[name] for name in system.states}, noise, np.random.default_rng(0)))


def test_a_right_model_replays_to_within_the_noise_also_on_held_out_data():
    replay = fit("x y", [noisy_run(ODE_SYSTEMS["lotka-volterra"], np.linspace(0, 20, 2000))]).replay
    assert [replay.error, replay.noise, replay.held_out] == pytest.approx([0.02] * 3, rel=0.15)
    assert replay.runs[0].horizon > 10


def test_a_chaotic_model_is_replayed_over_short_horizons():
    model = fit("x y z", [noisy_run(ODE_SYSTEMS["lorenz"], np.linspace(0, 30, 2000))])
    assert model.replay.runs[0].horizon < 6 and model.replay.held_out < 0.04 and not model.warnings


def test_held_out_data_show_a_late_change_that_the_fit_never_saw():
    t = np.linspace(0, 10, 200)
    x = np.exp(-0.2 * t - 0.3 * np.maximum(t - 7.5, 0)) + 0.002 * np.random.default_rng(0).standard_normal(
        200
    )
    replay = fit("x", [run(t, x=x)], library={"degree": 1, "exclude": {"x_t": ["1"]}}).replay
    assert replay.held_out > 0.15 > 10 * replay.noise


def test_a_failed_replay_is_a_doubt():
    data = noisy_run(ODE_SYSTEMS["lotka-volterra"], np.linspace(0, 20, 200))
    [warning] = [w for w in fit("x y", [data], library={"degree": 1}).warnings if w.code == "poor_replay"]
    assert (warning.severity, warning.measurements) == ("doubt", ["0"])


def test_a_ring_down_keeps_a_damping_that_is_smaller_than_its_misfit():
    wheel = OdeSystem(equations={"x_tt": {"x": -10, "x^3": 0.1, "tanh(20*x_t)": -0.03}})
    t = np.linspace(0, 250, 2500)
    data = noisy_run(wheel, t, {"x": 2, "x_t": 0}, 0.003)
    model = fit("x", [data], order=2, library={"degree": 1})
    terms = {term.name: term for term in model.equations[0].terms}
    # The viscous damping that loses as much over the first half of the record.
    decay = 2 * np.log(np.std(data.values["x"][1250:1350]) / np.std(data.values["x"][:100])) / t[1250]
    assert terms["x_t"].coefficient == pytest.approx(decay, rel=0.3) and not terms["x_t"].minor


def test_a_true_small_term_is_shown_as_minor():
    system = OdeSystem(equations={"x_tt": {"x": -4, "x_t": -0.3, "x^2": 0.05}})
    model = fit("x", [noisy_run(system, np.linspace(0, 20, 1000), {"x": 1, "x_t": 0}, 0.001)], order=2)
    assert {term.name: term.minor for term in model.equations[0].terms} == {
        "x": False,
        "x_t": False,
        "x^2": True,
    }


def test_a_misfit_widens_the_intervals_and_the_rankings_covariance_alike_and_blocks_stopping():
    random, settings = (
        np.random.default_rng(0),
        CampaignSettings(system={"states": ["x"]}, library={"degree": 2}, seed=0),
    )
    x = random.uniform(-2, 2, 400)
    data = points(x=x, x_t=x + 0.1 * np.sin(7 * x) + 0.01 * random.standard_normal(400))
    before, found = discover(settings, data[:390]), discover(settings, data)
    [term], [equation] = found.model.equations[0].terms, found.posterior.equations
    assert coefficients(found.model)["x_t"].keys() == {"x"} and "poor_fit" in codes(found.model)
    assert term.std > 2 * 0.07 / np.linalg.norm(x)
    assert equation.supports[0].covariance[0, 0] ** 0.5 == pytest.approx(term.std, rel=0.15)
    assert precision_stop(StoppingSettings(total_error_bar=1.0), [before.model, found.model]) is None
