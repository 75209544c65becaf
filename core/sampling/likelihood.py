"""The Gaussian likelihood, exact or from a minibatch, and its noise scale."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from blade.core.base.arrays import Floats, Indices
from blade.core.base.compilation import compiled
from blade.core.sampling.regression import Regression
from blade.core.sampling.triangular import span

# Residuals below this share of the response are rounding error.
_ROUNDING = 1e-12


class Likelihood(NamedTuple):
    factor: Floats
    projection: Floats
    leftover: float
    rows: float
    least_variance: float
    unit_variances: Floats
    """Each coefficient's variance under a flat prior and unit noise; infinite if the factor is singular."""
    design: Floats
    """No rows unless gradients use minibatches."""
    response: Floats


def prepare_likelihood(regression: Regression, minibatch: int | None) -> Likelihood:
    """One layout and type for every array, so that one compiled kernel serves all problems."""
    factor = np.array(regression.factor, dtype=np.float64, order="C")
    projection = np.array(regression.projection, dtype=np.float64)
    leftover, size = max(float(regression.leftover), 0.0), len(projection)
    total = math.sqrt(projection @ projection + leftover)
    if not math.isfinite(total + factor.sum() + regression.rows + regression.noise_floor):
        raise ValueError("the regression holds a value that is not finite")
    if factor.shape != (size, size) or np.tril(factor, -1).any():
        raise ValueError("the regression's factor must be square and upper triangular")
    rounding = _ROUNDING * (max(total, np.abs(factor).max(initial=0.0)) or 1.0)
    unit_variances = np.full(size, np.inf)
    if (np.abs(factor.diagonal()) > rounding).all():
        unit_variances = np.square(np.linalg.inv(factor)).sum(axis=1)
    design, response = np.empty((0, size)), np.empty(0)
    if minibatch is not None:
        if regression.design is None or regression.response is None:
            raise ValueError("minibatch gradients need the regression's design and response")
        if minibatch < len(regression.response):
            design = np.array(regression.design, dtype=np.float64, order="C")
            response = np.array(regression.response, dtype=np.float64)
    least_variance = float(max(regression.noise_floor, rounding)) ** 2
    rows = max(float(regression.rows), 1.0)
    return Likelihood(factor, projection, leftover, rows, least_variance, unit_variances, design, response)


@compiled
def exact_misfit(factor: Floats, projection: Floats, coefficients: Floats, gradient: Floats) -> float:
    """Half the sum of squared residuals, less the leftover. Its gradient goes in `gradient`."""
    size = len(coefficients)
    total = 0.0
    for j in span(0, size):
        gradient[j] = 0.0
    for i in range(size):
        residual = -projection[i]
        for j in span(i, size):
            residual += factor[i, j] * coefficients[j]
        for j in span(i, size):
            gradient[j] += factor[i, j] * residual
        total += residual * residual
    return 0.5 * total


@compiled
def row_residual(design: Floats, response: Floats, row: int, coefficients: Floats) -> float:
    residual: float = -response[row]
    for j in span(0, len(coefficients)):
        residual += design[row, j] * coefficients[j]
    return residual


@compiled
def batch_misfit(
    design: Floats, response: Floats, batch: Indices, coefficients: Floats, gradient: Floats
) -> float:
    """As `exact_misfit`, up to a constant, estimated from the rows in `batch`."""
    weight = len(response) / len(batch)
    total = 0.0
    for j in span(0, len(gradient)):
        gradient[j] = 0.0
    for k in range(len(batch)):
        row = batch[k]
        residual = row_residual(design, response, row, coefficients)
        for j in span(0, len(gradient)):
            gradient[j] += weight * residual * design[row, j]
        total += residual * residual
    return 0.5 * weight * total


@compiled
def draw_batch(rows: int, batch: Indices, random: Generator) -> None:
    for k in range(len(batch)):
        batch[k] = int(random.random() * rows)


@compiled
def draw_noise_variance(squares: float, rows: float, least: float, random: Generator) -> float:
    """A Gibbs step under the prior 1/scale: an inverse gamma, cut off below `least`."""
    shape, limit = 0.5 * rows, 0.5 * squares / least
    if shape - limit < 0.5 * math.sqrt(shape):
        gamma = random.standard_gamma(shape)
        while gamma > limit:
            gamma = random.standard_gamma(shape)
        return 0.5 * squares / gamma
    # The mass is piled against the floor, where a tangent bounds the density of log(variance).
    while True:
        rise = random.standard_exponential() / (shape - limit)
        if not random.standard_exponential() < limit * (math.expm1(-rise) + rise):
            return least * math.exp(rise)
