"""The posterior density of a written model, its gradient, and the integrator under it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate as scipy_integrate

from blade.core import read
from blade.core.inference.written.optimiser import climb
from blade.core.inference.written.ridges import ridges
from blade.core.likelihood.written.building import build_target, with_feature
from blade.core.likelihood.written.prior import log_prior, prior_table
from blade.core.likelihood.written.record import build_record
from blade.core.likelihood.written.unknowns import declared
from blade.core.model.integration import integrate
from blade.core.settings import CampaignSettings, ParameterSettings
from tests.core.written.problems import DECAY, decay, dosed_run

HILL = {
    "equations": {"gut_t": "-ka*gut", "conc_t": "ka*gut/V - ke*conc^n/(1 + conc^n)"},
    "initial": {"gut": "dose", "conc": 0},
    "parameters": {
        "ka": {"varies": "by_run", "prior": {"cauchy": [1, 1]}},
        "ke": {"bounds": [None, None], "prior": {"normal": [0.5, 1]}},
        "V": {"bounds": [0.1, 2], "varies": "by_run"},
        "n": {"bounds": [0, 3]},
    },
}


@pytest.mark.parametrize(
    ("sensor", "features"),
    [
        ({}, ["growth"]),
        ({}, ["outliers", "growth"]),
        ({"range": [2, 6]}, []),
        ({"noise": "lognormal", "range": [2, None]}, []),
        ({"noise": "poisson"}, []),
    ],
    ids=str,
)
def test_the_gradient_matches_differences(sensor, features):
    random = np.random.default_rng(0)
    reading = read([dosed_run(random), dosed_run(random, dose=3)], states=["conc"], inputs=["dose"])
    settings = reading.settings(models=[HILL], sensors={"conc": sensor})
    (model,) = settings.written_models().values()
    record = build_record(settings, model, dict(zip("ab", reading.measurements, strict=True)))
    target = build_target(model, settings.models[0].parameters, settings.sensors, record)
    for feature in features:
        target = with_feature(target, 0, feature)
    size = len(target.unknowns)
    target = replace(
        target.weighted({"conc": 0.5}), tolerance=1e-10, centring=random.uniform(0.5, 3, (size, 2))
    )
    position, nudges = 0.3 * random.standard_normal(size), 1e-5 * np.eye(size)
    differences = (target(position + nudges).log_density - target(position - nudges).log_density) / 2e-5
    found = target(position[None])
    assert found.gradient[0] == pytest.approx(differences, rel=1e-4, abs=1e-3)
    assert np.linalg.eigvalsh(found.metric[0]).min() > 0


@pytest.mark.parametrize("bounds", [None, [0.5, 4], [-1, 3], [None, None], [None, 2], [-2, None]], ids=str)
@pytest.mark.parametrize(
    "prior", [None, {"normal": [1, 2]}, {"lognormal": [0, 1]}, {"cauchy": [1, 2]}], ids=str
)
def test_every_prior_integrates_to_one_within_its_bounds(prior, bounds):
    settings = ParameterSettings(bounds=bounds, prior=prior)
    unknown, u = declared("k", "constant", settings, 3.0), np.linspace(-25, 25, 20_001)[:, None]
    scratch = np.zeros(u.shape), np.zeros((*u.shape, 1))
    logs, values, _ = log_prior(prior_table([unknown]), np.zeros((1, 2)), u, *scratch)
    assert np.trapezoid(np.exp(logs[:, 0]), u[:, 0]) == pytest.approx(1, abs=1e-4)
    assert settings.support[0] - 1e-12 <= values.min() and values.max() <= settings.support[1] + 1e-12
    assert values == pytest.approx(unknown.value(u))


def test_the_integrator_follows_robertsons_stiff_reactions():
    equations = {"a_t": "-0.04*a + 1e4*b*c", "b_t": "0.04*a - 1e4*b*c - 3e7*b^2", "c_t": "3e7*b^2"}
    settings = CampaignSettings(system={"states": ["a"]}, models=[{"equations": equations}])
    (model,) = settings.written_models().values()
    t, start = np.append(0, np.geomspace(1e-3, 1e6, 10)), np.array([1.0, 0, 0])
    found = integrate(
        model, np.zeros(0), t, np.zeros((3, 0, 11)), np.tile(start, (11, 1)), t == 0, np.zeros(3)
    )

    def rates(_, state):
        return model.rates(dict(zip("abc", state, strict=True)), np.zeros(0))

    exact = scipy_integrate.solve_ivp(rates, (0, 1e6), start, "LSODA", t, rtol=1e-10, atol=1e-16).y.T
    np.testing.assert_allclose(found, exact, rtol=1e-4, atol=1e-12)


def test_a_ridge_is_followed_to_where_the_prior_ends_it():
    entry = DECAY | {
        "equations": {"x_t": "-(a + b)*x"},
        "parameters": {n: {"bounds": [1e-3, 5]} for n in "ab"},
    }
    reading = read(decay(noise=0.01), states=["x"])
    settings = reading.settings(models=[entry])
    (model,) = settings.written_models().values()
    record = build_record(settings, model, {"a": reading.measurements[0]})
    target = build_target(model, settings.models[0].parameters, settings.sensors, record)
    mode = climb(target, np.array([[0.5, 0.5, -3.0]])).positions[0]
    a, b, _ = target.values(ridges(target, mode).centres).T
    assert a + b == pytest.approx(0.5, rel=0.01)
    assert a.min() < 0.002 and b.min() < 0.002
