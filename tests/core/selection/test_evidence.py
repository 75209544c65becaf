"""Probabilities are those of the prior that the sampler uses."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from blade.core.model.library import build_library
from blade.core.selection.prior import SupportPrior
from blade.core.settings import CampaignSettings
from tests.support.records import codes, coefficients, fit, points

RANDOM = np.random.default_rng(1)
X = RANDOM.uniform(-1, 1, 25)
FIXED = {"degree": 2}
RATE = X + 0.25 * X**2 + 0.12 * RANDOM.standard_normal(25)


def prior_draws(prior, shape, random):
    """Straight from the definitions on the page about sampling."""
    if prior == "gaussian":
        return 2 * random.standard_normal(shape)
    if prior == "laplace":
        return random.laplace(0, 2, shape)
    if prior == "spike_and_slab":
        return random.choice([0.001, 2], shape) * random.standard_normal(shape)
    local = 0.1 * random.standard_cauchy((shape[0], 1)) * random.standard_cauchy(shape)
    return random.standard_normal(shape) / np.sqrt(local**-2 + random.gamma(2, 1 / 8, (shape[0], 1)))


@pytest.mark.parametrize("prior", ["horseshoe", "gaussian", "laplace", "spike_and_slab"])
def test_inclusion_agrees_with_brute_force_integration(prior):
    settings, random = CampaignSettings(system={"states": ["x"]}, library=FIXED), np.random.default_rng(0)
    columns = np.array([X**0, X, X**2])
    columns *= np.sqrt(np.mean(RATE**2) / np.mean(columns**2, axis=1, keepdims=True))
    sets, logs = np.array(list(itertools.product([False, True], repeat=3))), []
    for terms in sets:
        draws, own = prior_draws(prior, (1_500_000, terms.sum()), random), columns[terms]
        squares = RATE @ RATE + np.einsum("ij,ij->i", draws, draws @ (own @ own.T) - 2 * own @ RATE)
        # The noise scale, with the prior 1/scale, integrates to squares^(-n/2).
        penalty = SupportPrior(build_library(settings)).penalty(terms[None])
        logs.append(logsumexp(-len(X) / 2 * np.log(squares)) - penalty / 2)
    expected = np.exp(logs - logsumexp(logs)) @ sets
    [equation] = fit("x", points(x=X, x_t=RATE), FIXED, {"prior": prior}).equations
    assert 0.05 < expected[2] < 0.95
    np.testing.assert_allclose(list(equation.inclusion.values()), expected, atol=0.05)


def test_a_prior_that_overrules_the_data_selects_under_it_and_warns():
    narrow = {"prior": "gaussian", "prior_parameters": {"scale": 1e-6}}
    model = fit("x", points(x=X, x_t=RATE), inference=narrow)
    assert coefficients(model) == {"x_t": {}} and model.equations[0].inclusion["x"] < 0.05
    [fix] = [warning.fix for warning in model.warnings if warning.code == "prior_conflict"]
    cured = fit("x", points(x=X, x_t=RATE), inference=narrow | fix["inference"])
    assert "x" in coefficients(cured)["x_t"] and "prior_conflict" not in codes(cured)


def test_two_spellings_do_not_share_a_terms_probability():
    y = np.random.default_rng(0).uniform(-3, 3, 25)
    data = points(x=X, y=y, x_t=X * np.sin(y) + 0.01 * (RATE - X), y_t=RATE)
    [equation, _] = fit("x y", data, library={"terms": ["x*sin(y)", "sin(y)*x"]}).equations
    assert equation.inclusion["x*sin(y)"] > 0.99 and "sin(y)*x" not in equation.inclusion
