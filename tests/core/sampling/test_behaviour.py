"""Awkward problems, run lengths, minibatches and diagnostics."""

import numpy as np
import pytest
from scipy import signal

from blade.core.sampling.diagnostics import diagnose
from blade.core.sampling.regression import Regression
from tests.core.sampling.problems import noisy_problem, regression_of, sample, standard_errors

PRIORS = ["horseshoe", "laplace", "spike_and_slab", "gaussian"]
COLUMNS = np.random.default_rng(1).normal(size=(60, 3))
TWINS = COLUMNS[:, [0, 0, 1]]
AWKWARD = {
    "exact": regression_of(COLUMNS, COLUMNS.sum(axis=1)),
    "no leftover": Regression(np.eye(3), np.ones(3), 0.0, 1e6),
    "identical columns": regression_of(TWINS, TWINS.sum(axis=1) + 0.1 * COLUMNS[:, 2]),
    "identical columns, exact": regression_of(TWINS, TWINS.sum(axis=1)),
    "zero response": regression_of(COLUMNS, np.zeros(60)),
    "all zero": Regression(np.zeros((3, 3)), np.zeros(3), 0.0, 60),
    "one spare row": noisy_problem([1.0, 1.0, 1.0], rows=4, noise=0.05),
    "no spare row": regression_of(COLUMNS[:3], COLUMNS[:3].sum(axis=1)),
    "huge units": regression_of(1e100 * COLUMNS[:, :2], 1e100 * COLUMNS.sum(axis=1)),
    "tiny units": regression_of(1e-100 * COLUMNS[:, :2], 1e-100 * COLUMNS.sum(axis=1)),
    "no terms": Regression(np.zeros((0, 0)), np.zeros(0), 1.0, 60),
}


def assert_finite(samples):
    assert np.isfinite(samples.coefficients).all() and np.isfinite(samples.noise).all()
    assert np.isfinite([samples.r_hat, samples.ess, samples.swap_rate]).all()


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_problems_stay_finite(name, prior):
    assert_finite(sample(AWKWARD[name], prior=prior, draws=2000))


@pytest.mark.parametrize("extreme", [1e-6, 1e6])
@pytest.mark.parametrize("degrees_of_freedom", [0.01, 1000])
@pytest.mark.parametrize("name", ["identical columns", "all zero", "exact"])
def test_extreme_settings_stay_finite(name, degrees_of_freedom, extreme):
    parameters = {"degrees_of_freedom": degrees_of_freedom, "slab_scale": extreme, "global_scale": extreme}
    assert_finite(sample(AWKWARD[name], prior_parameters=parameters, temperatures=[1, 1e6], draws=20_000))


def test_exact_data_are_as_uncertain_as_the_noise_floor():
    problem = regression_of(COLUMNS, COLUMNS.sum(axis=1), noise_floor=1e-3)
    samples = sample(problem)
    expected = 1e-3 * np.sqrt(np.linalg.inv(COLUMNS.T @ COLUMNS).diagonal())
    assert samples.noise.min() >= 1e-3
    assert samples.coefficients.std(axis=0) == pytest.approx(expected, rel=0.08)


def test_identical_columns_leave_their_sum_known_and_their_difference_open():
    samples = sample(AWKWARD["identical columns, exact"])
    first, second, _ = samples.coefficients.T
    assert samples.converged
    assert np.abs(first + second - 2).max() < 1e-9 and np.std(first - second) > 1


def test_horseshoe_does_not_shrink_large_coefficients_that_the_data_pin_down():
    truth = np.array([100.0, -99.0, 12.0, -12.5])
    problem = noisy_problem(truth, rows=500, noise=0.02, correlation=0.9999)
    samples = sample(problem, draws=20_000)
    errors = standard_errors(problem)
    assert np.abs((samples.coefficients.mean(axis=0) - truth) / errors).max() < 0.06
    assert samples.coefficients.std(axis=0) == pytest.approx(errors, rel=0.03)


@pytest.mark.parametrize("truth", [[1.0], [1.0] * 60, [1.0, 0.01, 0.0, 0.0, -0.02, 0.0]], ids=len)
def test_default_run_reaches_a_thousand_effective_draws(truth):
    samples = sample(noisy_problem(truth, rows=300, noise=0.1, correlation=0.5))
    assert samples.converged and samples.ess >= 1000 and samples.r_hat <= 1.01
    assert samples.ess <= len(samples.coefficients) <= 4000


def test_draws_are_counted_and_follow_the_seed():
    problem = noisy_problem([1.0, 2.0], rows=30, noise=0.1)
    first, again, other = (sample(problem, seed, draws=101) for seed in (2**53 - 1, 2**53 - 1, 2))
    assert first.coefficients.shape == (101, 2) and first.noise.shape == (101,)
    assert np.array_equal(first.coefficients, again.coefficients)
    assert not np.array_equal(first.coefficients, other.coefficients)


def test_swaps_are_rarer_between_distant_temperatures_and_absent_with_one():
    problem = noisy_problem([1.0, 2.0], rows=300, noise=0.1)
    # For two Gaussian coefficients the rate is 2 / (1 + the ratio of temperatures).
    assert sample(problem, draws=20_000).swap_rate == pytest.approx(2 / 3, abs=0.01)
    assert sample(problem, draws=20_000, temperatures=[1, 9]).swap_rate == pytest.approx(0.2, abs=0.01)
    assert sample(problem, temperatures=[1]).swap_rate is None
    assert sample(problem, sampler="mala").swap_rate is None


@pytest.mark.parametrize("sampler", ["resgld", "sgld", "cyclical"])
def test_minibatches_widen_the_posterior_only_a_little(sampler):
    truth = np.array([1.0, -0.5, 0.2])
    problem = noisy_problem(truth, rows=600, noise=0.3, correlation=0.8)
    samples = sample(problem, sampler=sampler, minibatch=50, draws=12_000)
    exact = sample(problem, draws=40_000).coefficients
    scores = (samples.coefficients - exact.mean(axis=0)) / exact.std(axis=0)
    assert np.abs(scores.mean(axis=0)).max() < 0.1
    assert 1.02 < scores.std() < 1.15


@pytest.mark.parametrize("minibatch", [16, 200])
def test_swap_correction_is_tuned_to_the_papers_rate(minibatch):
    problem = noisy_problem([1.0, -0.5], rows=600, noise=0.3)
    assert 0.05 < sample(problem, minibatch=minibatch, temperatures=[1, 2, 4], draws=2000).swap_rate < 0.15


def test_a_minibatch_of_all_rows_is_exact():
    problem = noisy_problem([1.0, -0.5], rows=40, noise=0.3)
    assert np.array_equal(sample(problem, minibatch=40).coefficients, sample(problem).coefficients)


@pytest.mark.parametrize(
    ("problem", "settings", "cause"),
    [
        (Regression(np.eye(2), np.array([1, np.nan]), 1.0, 10), {}, "not finite"),
        (Regression(np.ones((2, 2)), np.ones(2), 1.0, 10), {}, "triangular"),
        (Regression(np.eye(2), np.ones(2), 1.0, 10), {"minibatch": 4}, "design and response"),
    ],
)
def test_a_malformed_regression_is_refused(problem, settings, cause):
    with pytest.raises(ValueError, match=cause):
        sample(problem, **settings)


@pytest.mark.parametrize("memory", [0.0, 0.5, 0.9])
def test_ess_matches_an_autoregressive_series(memory):
    series = signal.lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(20_000, 4, 1)), axis=0)
    r_hat, ess, _ = diagnose(1e6 + series)
    assert ess == pytest.approx(80_000 * (1 - memory) / (1 + memory), rel=0.1)
    assert r_hat < 1.01


@pytest.mark.parametrize("fault", ["shifted", "wider", "drifting"])
def test_r_hat_exposes_a_faulty_chain(fault):
    draws = np.random.default_rng(0).normal(size=(500, 4, 2))
    chain = draws[:, 0, 1]
    chain[:] = {"shifted": chain + 1, "wider": 3 * chain, "drifting": chain + np.linspace(-2, 2, 500)}[fault]
    assert diagnose(draws)[0] > 1.05
