"""Regressions to sample, and their exact posteriors by closed form or quadrature."""

import numpy as np
from scipy import special, stats

from blade.core.sampling import sample_posterior
from blade.core.sampling.regression import Regression
from blade.core.settings import InferenceSettings


def regression_of(design, response, noise_floor=0.0):
    basis, factor = np.linalg.qr(design)
    projection = basis.T @ response
    leftover = float(np.sum((response - basis @ projection) ** 2))
    return Regression(factor, projection, leftover, len(response), noise_floor, design, response)


def noisy_problem(coefficients, rows, noise, correlation=0.0):
    """Its least-squares fit is exactly `coefficients`, and its estimated noise exactly `noise`."""
    random, size = np.random.default_rng(0), len(coefficients)
    design = np.sqrt(1 - correlation) * random.normal(size=(rows, size))
    design += np.sqrt(correlation) * random.normal(size=(rows, 1))
    errors = random.normal(size=rows)
    errors -= design @ np.linalg.lstsq(design, errors)[0]
    errors *= noise * np.sqrt((rows - size) / (errors @ errors))
    return regression_of(design, design @ coefficients + errors)


def sample(regression, seed=0, **settings):
    return sample_posterior(regression, InferenceSettings(**settings), seed)


def standard_errors(regression):
    variance = regression.leftover / (regression.rows - len(regression.projection))
    return np.sqrt(variance * np.square(np.linalg.inv(regression.factor)).sum(axis=1))


def horseshoe_cells(edges, degrees_of_freedom=4.0, slab_scale=2.0, global_scale=0.1):
    """The prior's mass in each cell of a square grid over two coefficients, every scale integrated out."""
    local, overall = np.exp(np.arange(-18, 14, 0.25)), global_scale * np.exp(np.arange(-12, 10, 0.25))
    slab = slab_scale**2 * np.exp(np.arange(-5, 12, 0.25))
    slab_law = stats.invgamma(degrees_of_freedom / 2, scale=degrees_of_freedom * slab_scale**2 / 2)
    local_weights = local * stats.halfcauchy.pdf(local, scale=overall[:, None])
    overall_weights = overall * stats.halfcauchy.pdf(overall, scale=global_scale)
    mass = 0.0
    for square, weight in zip(slab, slab * slab_law.pdf(slab), strict=True):
        precision = 1 / local**2 + 1 / square
        cells = local_weights @ np.diff(special.ndtr(np.sqrt(precision)[:, None] * edges))
        mass += weight * (cells.T * overall_weights) @ cells
    return mass


def grid_marginals(regression, edges, prior_cells):
    """Each of two coefficients' posterior mass by cell. Integrating out the noise leaves RSS^(-rows/2)."""
    centres = (edges[1:] + edges[:-1]) / 2
    points = np.stack(np.meshgrid(centres, centres, indexing="ij"), axis=-1)
    squares = regression.leftover + np.square(points @ regression.factor.T - regression.projection).sum(-1)
    mass = prior_cells * (squares / squares.min()) ** (-regression.rows / 2)
    return mass.sum(axis=1) / mass.sum(), mass.sum(axis=0) / mass.sum()


def assert_follows(draws, edges, mass):
    """Mean, variance and the probability below quantiles from the far tails to the median."""
    centres = (edges[1:] + edges[:-1]) / 2
    mean = mass @ centres
    variance = mass @ (centres - mean) ** 2
    assert_mean(draws, mean)
    assert_mean((draws - mean) ** 2, variance)
    below = np.cumsum(mass)
    for cell in np.searchsorted(below, [0.002, 0.025, 0.25, 0.5, 0.75, 0.975, 0.998]):
        assert_mean(draws <= edges[cell + 1], below[cell])


def assert_mean(values, expected):
    """Within 4.5 standard errors, by batch means; and those must be small, or the check would say nothing."""
    batches = values.reshape(50, -1).mean(axis=1)
    error = batches.std(ddof=1) / np.sqrt(len(batches))
    assert error < 0.03 * values.std()
    assert abs(batches.mean() - expected) < 4.5 * error
