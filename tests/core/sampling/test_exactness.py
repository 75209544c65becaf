"""The production kernel against posteriors that are known exactly."""

from itertools import product

import numpy as np
import pytest
from scipy import special, stats

from blade.core.sampling.regression import Regression
from tests.core.sampling.problems import (
    assert_follows,
    assert_mean,
    grid_marginals,
    horseshoe_cells,
    noisy_problem,
    sample,
    standard_errors,
)

SAMPLERS = [
    {"sampler": "resgld"},
    {"sampler": "resgld", "temperatures": [1, 1.5, 4, 30]},
    {"sampler": "sgld"},
    {"sampler": "cyclical"},
    {"sampler": "mala"},
]
every_sampler = pytest.mark.parametrize("sampler", SAMPLERS, ids=str)
DRAWS = 100_000


def assert_standardised_follows(values, law):
    edges = np.linspace(law.ppf(1e-9), law.ppf(1 - 1e-9), 4001)
    assert_follows(values, edges, np.diff(law.cdf(edges)))


@every_sampler
@pytest.mark.parametrize("scale", [0.1, 1.0], ids=["prior dominates", "data dominate"])
def test_gaussian_prior_with_known_noise_gives_the_closed_form(sampler, scale):
    problem, noise = noisy_problem([1.0, -0.5, 0.2], rows=40, noise=1.0, correlation=0.5), 1.0
    # Countless rows with no leftover pin the noise to its floor.
    pinned = Regression(problem.factor, problem.projection, 0.0, 1e12, noise_floor=noise)
    covariance = np.linalg.inv(problem.factor.T @ problem.factor / noise**2 + np.eye(3) / scale**2)
    mean = covariance @ problem.factor.T @ problem.projection / noise**2

    samples = sample(pinned, prior="gaussian", prior_parameters={"scale": scale}, draws=DRAWS, **sampler)

    whitened = np.linalg.solve(np.linalg.cholesky(covariance), (samples.coefficients - mean).T)
    for values in whitened:
        assert_standardised_follows(values, stats.norm())
    assert_mean(whitened[0] * whitened[1], 0.0)


@every_sampler
def test_flat_prior_with_inferred_noise_gives_students_t(sampler):
    truth = np.array([1.0, -0.5, 0.2])
    problem = noisy_problem(truth, rows=13, noise=0.3, correlation=0.9)

    samples = sample(problem, prior="gaussian", prior_parameters={"scale": 1e6}, draws=DRAWS, **sampler)

    for values in ((samples.coefficients - truth) / standard_errors(problem)).T:
        assert_standardised_follows(values, stats.t(10))
    assert_standardised_follows(problem.leftover / samples.noise**2, stats.chi2(10))


@pytest.mark.parametrize("floor", [0.25, 0.32, 0.5])
def test_noise_floor_cuts_off_the_noise_distribution(floor):
    problem = noisy_problem([1.0], rows=21, noise=0.3)
    floored = Regression(problem.factor, problem.projection, problem.leftover, problem.rows, floor)

    samples = sample(floored, prior="gaussian", prior_parameters={"scale": 1e6}, draws=DRAWS)

    edges = np.linspace(0, problem.leftover / floor**2, 4001)
    mass = np.diff(stats.chi2(20).cdf(edges))
    assert_follows(problem.leftover / samples.noise**2, edges, mass / mass.sum())


EDGES = np.linspace(-3, 4, 1401)
# One clear term, and one that the data can't tell from zero: the prior shapes this posterior.
TWO_TERMS = noisy_problem([1.0, 0.3], rows=20, noise=0.6, correlation=0.6)


def assert_matches_quadrature(prior_cells, **settings):
    samples = sample(TWO_TERMS, draws=2 * DRAWS, **settings)
    for draws, mass in zip(
        samples.coefficients.T, grid_marginals(TWO_TERMS, EDGES, prior_cells), strict=True
    ):
        assert_follows(draws, EDGES, mass)


@pytest.fixture(scope="module")
def default_horseshoe():
    return horseshoe_cells(EDGES)


@every_sampler
def test_horseshoe_matches_quadrature(sampler, default_horseshoe):
    assert_matches_quadrature(default_horseshoe, **sampler)


def test_horseshoe_with_a_narrow_slab_matches_quadrature():
    parameters = {"degrees_of_freedom": 12.0, "slab_scale": 0.25, "global_scale": 1.0}
    assert_matches_quadrature(horseshoe_cells(EDGES, **parameters), prior_parameters=parameters)


def test_quadrature_check_tells_one_global_scale_from_another(default_horseshoe):
    with pytest.raises(AssertionError):
        assert_matches_quadrature(default_horseshoe, prior_parameters={"global_scale": 0.3})


def test_laplace_matches_quadrature():
    cells = np.diff(stats.laplace(scale=0.2).cdf(EDGES))
    assert_matches_quadrature(np.outer(cells, cells), prior="laplace", prior_parameters={"scale": 0.2})


def test_spike_and_slab_matches_quadrature():
    cells = np.diff(0.7 * special.ndtr(EDGES / 0.001) + 0.3 * special.ndtr(EDGES / 2))
    parameters = {"slab_probability": 0.3}
    assert_matches_quadrature(np.outer(cells, cells), prior="spike_and_slab", prior_parameters=parameters)


def test_spike_and_slab_lets_similar_columns_take_over_from_each_other():
    problem = noisy_problem([0.55, 0.45], rows=20, noise=0.4, correlation=0.9)
    cells = np.diff(0.5 * special.ndtr(EDGES / 0.001) + 0.5 * special.ndtr(EDGES / 2))
    samples = sample(problem, prior="spike_and_slab", draws=2 * DRAWS)
    marginals = grid_marginals(problem, EDGES, np.outer(cells, cells))
    for draws, mass in zip(samples.coefficients.T, marginals, strict=True):
        assert_follows(draws, EDGES, mass)


class TestTwoModes:
    """Either of two similar columns explains the data, and the prior all but forbids using both."""

    problem = noisy_problem([0.4, 0.6], rows=200, noise=0.45, correlation=0.99)
    settings = {"prior": "spike_and_slab", "prior_parameters": {"slab_probability": 1e-9}}

    def exact_weight_of_first_column(self):
        problem, noises = self.problem, np.exp(np.linspace(-2, 1, 300))
        evidence = {}
        for in_slab in product([0, 1], repeat=2):
            spread = problem.factor * np.where(in_slab, 2.0, 0.001)
            logs = [
                stats.multivariate_normal.logpdf(problem.projection, cov=spread @ spread.T + s**2 * np.eye(2))
                - (problem.rows - 2) * np.log(s)
                - problem.leftover / (2 * s**2)
                for s in noises
            ]
            evidence[in_slab] = special.logsumexp(logs) + sum(in_slab) * np.log(1e-9)
        return np.exp(evidence[1, 0] - special.logsumexp([*evidence.values()]))

    def test_replica_exchange_finds_their_weights(self):
        exact = self.exact_weight_of_first_column()
        assert 0.05 < exact < 0.2

        samples = sample(self.problem, temperatures=[1, 3, 9, 18, 36], draws=DRAWS, **self.settings)

        assert np.mean(samples.coefficients[:, 0] > 0.5) == pytest.approx(exact, abs=0.01)
        assert samples.converged

    def test_one_temperature_never_leaves_its_mode(self):
        runs = [sample(self.problem, seed, sampler="sgld", draws=4000, **self.settings) for seed in range(20)]

        in_first_mode = np.array([run.coefficients[:, 0] > 0.5 for run in runs]).reshape(20, -1, 4)
        assert (in_first_mode == in_first_mode[:, :1]).all()
        assert in_first_mode.mean() > 0.3
        for run, modes in zip(runs, in_first_mode, strict=True):
            assert run.converged == (modes.all() or not modes.any())
