"""The general kernel on densities whose moments and integrals are known."""

import numpy as np
import pytest
from scipy import special

from blade.core.sampling.target import Evaluation
from blade.core.sampling.tempering.sampling import sample_target
from blade.core.settings import InferenceSettings


def banana(positions, offset=0.0, bend=1.0):
    """x is standard normal, and y is normal around bend * x^2 with a spread of 0.2. The integral is 1."""
    x, y = (positions - offset).T
    residuals = np.column_stack([x, (y - bend * x**2) / 0.2])
    jacobian = np.zeros((len(x), 2, 2))
    jacobian[:, 0, 0], jacobian[:, 1, 0], jacobian[:, 1, 1] = 1, -10 * bend * x, 5
    log_density = -0.5 * np.square(residuals).sum(axis=1) - np.log(2 * np.pi * 0.2)
    return Evaluation(log_density, -np.einsum("nij,ni->nj", jacobian, residuals), jacobian.mT @ jacobian, 1e7)


def two_modes(positions):
    """Weights of 0.25 and 0.75. The second's metric is far too sharp, so Laplace's weights are wrong."""
    first, second = banana(positions, bend=0.0), banana(positions, offset=40.0, bend=0.3)
    logs = np.array([first.log_density + np.log(0.25), second.log_density + np.log(0.75)])
    near = logs[0] > logs[1]
    gradient = np.where(near[:, None], first.gradient, second.gradient)
    metric = np.where(near[:, None, None], first.metric, 9 * second.metric)
    return Evaluation(special.logsumexp(logs, axis=0), gradient, metric, 1e7)


@pytest.mark.parametrize(
    "settings",
    [{}, {"temperatures": [1, 3, 9]}, {"sampler": "sgld"}, {"sampler": "cyclical"}, {"sampler": "mala"}],
    ids=str,
)
def test_a_curved_density_has_its_moments_and_integral(settings):
    samples = sample_target(
        lambda positions: banana(positions, bend=0.3), np.zeros((1, 2)), InferenceSettings(**settings), 0
    )
    x, y = samples.run.draws.T
    assert samples.run.converged
    assert [x.mean(), x.std(), y.mean(), (y - 0.3 * x**2).std()] == pytest.approx([0, 1, 0.3, 0.2], abs=0.1)
    assert samples.log_evidence == pytest.approx(0, abs=0.1)


def test_exchange_finds_the_weights_of_two_modes_and_one_temperature_does_not():
    modes = np.array([[0.0, 0.0], [40.0, 40.0]])
    samples = sample_target(two_modes, modes, InferenceSettings(), 0)
    assert np.mean(samples.run.draws[:, 0] < 20) == pytest.approx(0.25, abs=0.04)
    assert samples.run.converged and samples.log_evidence == pytest.approx(0, abs=0.1)

    alone = sample_target(two_modes, modes, InferenceSettings(temperatures=[1], draws=400), 0).run
    assert np.mean(alone.draws[:, 0] < 20) == 0.5 and not alone.converged and alone.swap_rate is None


@pytest.mark.parametrize("seed", range(3))
def test_the_reference_follows_a_ridge_that_bends_far_from_its_tangent(seed):
    def sharp(positions):
        return banana(positions, bend=3.0)._replace(work=1e3 * len(positions))

    samples = sample_target(sharp, np.zeros((1, 2)), InferenceSettings(draws=2000), seed)
    assert len(samples.betas) == 2 and samples.run.convergence.bulk_ess > 300
    assert samples.run.draws[:, 0].std() == pytest.approx(1, abs=0.1)
    assert samples.log_evidence == pytest.approx(0, abs=0.05)


def test_a_position_that_fails_is_only_rejected():
    def cut(positions):
        whole, fails = banana(positions, bend=0.0), positions[:, 0] > 0.5
        whole.log_density[fails], whole.gradient[fails] = -np.inf, np.nan
        return whole

    samples = sample_target(cut, np.zeros((1, 2)), InferenceSettings(), 0)
    assert samples.run.converged and samples.run.draws[:, 0].max() <= 0.5
    assert samples.log_evidence == pytest.approx(special.log_ndtr(0.5), abs=0.06)


def test_the_ladder_grows_with_the_distance_from_the_reference():
    def log_exponentials(positions):
        metric = (0.5 + np.exp(positions))[:, :, None] * np.eye(positions.shape[1])
        return Evaluation((positions - np.exp(positions)).sum(axis=1), 1 - np.exp(positions), metric, 1e7)

    few, many = (
        sample_target(log_exponentials, np.zeros((1, size)), InferenceSettings(draws=2000), 0)
        for size in (1, 20)
    )
    assert len(few.betas) == 2 < len(many.betas) and many.run.swap_rate > 0.4
    assert many.run.draws.mean() == pytest.approx(-np.euler_gamma, abs=0.1)
    assert many.log_evidence == pytest.approx(0, abs=0.3)
