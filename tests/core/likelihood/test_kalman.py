"""The filter and smoother against dense Gaussian algebra, on a linear system where both are exact."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag, expm, toeplitz

from blade.core.likelihood.building import build_likelihoods
from blade.core.likelihood.likelihood import Step
from blade.core.likelihood.noise.autoregression import autoregression
from blade.core.likelihood.noise.discrepancy import Discrepancy
from blade.core.likelihood.noise.model import NoiseModel
from blade.core.model.library import build_library
from blade.core.simulation import OdeSystem
from tests.support.records import run

SYSTEM = OdeSystem(equations={"x_t": {"x": -0.2, "y": 1.0}, "y_t": {"x": -2.0, "y": -0.1}})
T, RATES, VARIANCES = np.linspace(0, 3, 40), np.array([0.02, 0.05]), np.array([0.01, 0.04])
CORRELATIONS = {"white": [[], []], "correlated": [[0.7, -0.4, 0.2], [0.5]]}


def dense(record, parameters, correlations):
    """The mean of the samples, the covariance of the true path at them, and that of their errors."""
    matrix, h = parameters.reshape(2, 2), T[1]
    block = expm(h * np.block([[-matrix, np.diag(RATES)], [np.zeros((2, 2)), matrix.T]]))
    step, zero = block[2:, 2:].T, np.zeros((2, 2))
    powers = [np.linalg.matrix_power(step, k) for k in range(len(T))]
    reach = np.block([[powers[i - j] if i >= j else zero for j in range(len(T))] for i in range(len(T))])
    path = reach @ block_diag(np.diag(record.widths**2), *[step @ block[:2, 2:]] * (len(T) - 1)) @ reach.T
    errors = np.zeros_like(path)
    for channel, own in enumerate(correlations):
        weights, _, lags = autoregression(np.array(own))
        while len(lags) < len(T):
            lags = np.append(lags, weights @ lags[::-1][: len(weights)])
        errors[channel::2, channel::2] = VARIANCES[channel] * toeplitz(lags)
    return reach[:, :2] @ record.starts[0], path, errors


@pytest.fixture(params=CORRELATIONS)
def case(request):
    random, settings = np.random.default_rng(0), SYSTEM.settings()
    values = {name: random.normal(row, 0.15) for name, row in SYSTEM.simulate(T, {"x": 1, "y": 0}).items()}
    [likelihood] = build_likelihoods(settings, build_library(settings), [run(T, **values)])
    sensors = tuple(
        replace(channel.steady(variance), correlations=np.array(own))
        for channel, variance, own in zip(
            likelihood.record.observations.channels, VARIANCES, CORRELATIONS[request.param], strict=True
        )
    )
    noise = NoiseModel(sensors, tuple(Discrepancy(rate, 1e-9, 1.0) for rate in RATES))
    state = replace(likelihood.starts()[0], noise=noise)
    state = likelihood.linearise(SYSTEM.model, SYSTEM.parameters, state).next_state(np.zeros(4))
    return likelihood, state, CORRELATIONS[request.param]


def test_the_deviance_and_the_path_are_those_of_the_joint_normal(case):
    likelihood, state, correlations = case
    mean, path, errors = dense(likelihood.record, SYSTEM.parameters, correlations)
    residuals = likelihood.record.observations.values - mean
    pulls = np.linalg.solve(path + errors, residuals)
    found = likelihood.linearise(SYSTEM.model, SYSTEM.parameters, state)
    assert np.sum(found.rows[0].matrix[:, -1] ** 2) == pytest.approx(residuals @ pulls, rel=1e-3)
    assert found.log_determinant == pytest.approx(np.linalg.slogdet(path + errors)[1], abs=0.02)
    np.testing.assert_allclose(state.path[:, state.mesh.sampled].T.ravel(), mean + path @ pulls, atol=2e-4)


def test_the_jacobian_gives_the_slope_of_the_squares(case):
    likelihood, state, correlations = case

    def squares(parameters):
        mean, path, errors = dense(likelihood.record, parameters, correlations)
        residuals = likelihood.record.observations.values - mean
        return residuals @ np.linalg.solve(path + errors, residuals)

    matrix = likelihood.linearise(SYSTEM.model, SYSTEM.parameters, state).rows[0].matrix
    slopes = [
        (squares(SYSTEM.parameters + d) - squares(SYSTEM.parameters - d)) / 2e-5 for d in 1e-5 * np.eye(4)
    ]
    np.testing.assert_allclose(
        -2 * matrix[:, :-1].T @ matrix[:, -1], slopes, atol=0.02 * np.abs(slopes).max()
    )


def test_a_discrepancys_freedom_is_the_slope_of_the_log_determinant(case):
    likelihood, state, _ = case
    found = likelihood.linearise(SYSTEM.model, SYSTEM.parameters, state)
    revised, _ = found.next_noise(Step(np.zeros(4), np.zeros(4), np.zeros((4, 4)), searching=False))
    first, second = state.noise.discrepancies
    noise = replace(state.noise, discrepancies=(first, replace(second, variance=second.variance * 1.001)))
    nudged = likelihood.linearise(SYSTEM.model, SYSTEM.parameters, replace(state, noise=noise))
    slope = (nudged.log_determinant - found.log_determinant) / 0.001
    assert revised.noise.discrepancies[1].freedom == pytest.approx(slope, rel=0.01)


def test_many_states_at_once_get_the_rows_and_path_that_each_gets_alone():
    """Twelve unconnected decays take the products of whole blocks, and one takes the plain loops."""
    random, rates = np.random.default_rng(0), -np.linspace(0.2, 1.3, 12)
    values = {f"x{i}": random.normal(np.exp(rate * T), 0.02) for i, rate in enumerate(rates)}

    def linearised(names, parameters):
        system = OdeSystem(equations={f"{name}_t": {"1": 0.1, name: -1.0} for name in names})
        settings = system.settings()
        [likelihood] = build_likelihoods(
            settings, build_library(settings), [run(T, **{n: values[n] for n in names})]
        )
        channels = likelihood.record.observations.channels
        noise = NoiseModel(
            tuple(c.steady(4e-4) for c in channels), (Discrepancy(1e-3, 1e-9, 1.0),) * len(names)
        )
        found = likelihood.linearise(system.model, parameters, replace(likelihood.starts()[0], noise=noise))
        still = np.zeros(len(parameters))
        return found.rows[0].matrix, found.next_noise(Step(still, still, 0.01 * np.eye(len(still)), False))[0]

    together, state = linearised(list(values), np.column_stack([0 * rates + 0.01, rates]).ravel())
    alone, own = linearised(["x7"], np.array([0.01, rates[7]]))
    np.testing.assert_allclose(together[7::12][:, [14, 15]], alone[:, :2], rtol=0.02, atol=0.2)
    np.testing.assert_allclose(together[7::12, -1], alone[:, -1], atol=0.02)
    np.testing.assert_allclose(state.path[7, state.mesh.sampled], own.path[0, own.mesh.sampled], atol=1e-4)
    assert state.noise.discrepancies[7].freedom == pytest.approx(own.noise.discrepancies[0].freedom, rel=0.02)
