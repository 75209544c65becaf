"""The weak form, linearised about a path, with the correction to that path eliminated.

Two kinds of residual are minimised together: each sample's distance from the path, and, for each test
function psi, the integral of psi * (x_t - f(x)). Eliminating the path leaves a quadratic in the coefficients.
That is the weak form whitened by the covariance which the samples' noise gives it, with the terms evaluated
on the path, where noise no longer biases them.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.base.errors import InputError
from blade.core.likelihood.term_values import slopes, term_values
from blade.core.likelihood.trajectories import kernels
from blade.core.likelihood.trajectories.kernels import DEGREE
from blade.core.likelihood.trajectories.record import Record
from blade.core.model.library import Library


@dataclass(frozen=True)
class Linearisation:
    """Quadratic forms in v = (change of each active coefficient, 1), one for each channel's residuals."""

    sample_forms: list[Floats]
    equation_forms: list[Floats]
    path_steps: Floats
    """Indexed [spline coefficient, channel, entry of v]."""
    factor: Floats
    jacobians: list[Floats]
    equation_weights: Floats

    @property
    def form(self) -> Floats:
        return np.asarray(sum(self.sample_forms + self.equation_forms))

    @property
    def log_determinant(self) -> float:
        """What the path and the model error add to the log determinant of the samples' covariance."""
        weights = self.equation_weights
        return float(2 * np.log(self.factor[:, 0]).sum() - np.log(weights[weights > 0]).sum())

    def root(self) -> Floats:
        """A triangular R with R^T R = form, after the least jitter that outweighs its rounding errors."""
        form = self.form
        scale = np.sqrt(np.maximum(form.diagonal(), 0)) + 1e-150
        bound = np.outer(scale, scale)
        scaled = np.clip(form, -bound, bound) / bound
        for jitter in np.logspace(-14, 0, 15):
            with suppress(np.linalg.LinAlgError):
                return np.asarray(np.linalg.cholesky(scaled + jitter * np.eye(len(form))).T * scale)
        return np.diag(scale)

    def uncertainty(self) -> tuple[list[Floats], Floats]:
        """By channel: the band of the path's covariance, and how many equations the path leaves unmet."""
        channels, width = len(self.jacobians), self.factor.shape[1]
        inverse = np.zeros((len(self.factor), 2 * width - 1))
        kernels.band_of_inverse(self.factor, inverse)
        covariances = [
            inverse[channel::channels, width - 1 :: channels][:, : DEGREE + 1] for channel in range(channels)
        ]
        unmet = [
            np.count_nonzero(weights) - kernels.jacobian_leverage(rows, _lead(channels), weights, inverse)
            for rows, weights in zip(self.jacobians, self.equation_weights, strict=True)
        ]
        return covariances, np.array(unmet)


def linearise(
    library: Library,
    record: Record,
    path: Floats,
    sample_weights: Sequence[Floats],
    error_rates: Floats,
    coefficients: Floats,
    active: Mask,
) -> Linearisation:
    """`path` is indexed [channel, spline coefficient].

    `error_rates` is the variance that model error adds to each channel in unit time.
    """
    channels, size = path.shape
    width = int(active.sum()) + 1
    mass = record.space.test_mass
    equation_weights = np.divide(1, mass, out=np.zeros(size), where=mass > 0) / error_rates[:, None]
    equations = _equations(library, record, path, coefficients, active)

    band, steps = np.zeros((size * channels, 2 * DEGREE * channels)), np.zeros((size * channels, width))
    for (jacobian, columns, start), weights in zip(equations, equation_weights, strict=True):
        kernels.add_weak_rows(jacobian, _lead(channels), weights, columns, start, band, steps)
    samples = []
    for index, (channel, weights) in enumerate(zip(record.channels, sample_weights, strict=True)):
        residuals = channel.values - channel.basis(path[index])
        sample_band, pull = channel.basis.normal_equations(weights, residuals, size)
        band[index::channels, ::channels][:, : DEGREE + 1] += sample_band
        steps[index::channels, -1] += pull
        samples.append((sample_band, pull, float(weights @ residuals**2)))
    band = _factor(band)
    kernels.solve(band, steps)

    # Forming the residuals before squaring them avoids the cancellation of a Schur complement.
    equation_forms = []
    for (jacobian, columns, start), weights in zip(equations, equation_weights, strict=True):
        unmet = np.zeros((size, width))
        kernels.apply_jacobian(jacobian, _lead(channels), steps, unmet)
        unmet[:, start : start + columns.shape[1] - 1] -= columns[:, :-1]
        unmet[:, -1] -= columns[:, -1]
        unmet *= np.sqrt(weights)[:, None]
        equation_forms.append(unmet.T @ unmet)
    path_steps, sample_forms = steps.reshape(size, channels, width), []
    for index, (sample_band, pull, squares) in enumerate(samples):
        moves, product = np.ascontiguousarray(path_steps[:, index]), np.zeros((size, width))
        kernels.apply_band(sample_band, moves, product)
        form, cross = moves.T @ product, pull @ moves
        form[-1] -= cross
        form[:, -1] -= cross
        form[-1, -1] += squares
        sample_forms.append(form)
    jacobians = [jacobian for jacobian, _, _ in equations]
    return Linearisation(sample_forms, equation_forms, path_steps, band, jacobians, equation_weights)


def variables_on(library: Library, record: Record, path: Floats) -> dict[str, Floats]:
    states = {name: record.at_nodes(row) for name, row in zip(library.variables, path, strict=False)}
    return states | record.inputs


def _factor(band: Floats) -> Floats:
    """Cholesky's factor. Where rounding breaks it, a little damping holds the path's free directions."""
    band[band[:, 0] == 0, 0] = 1
    for damping in (0, *np.logspace(-14, 0, 8)):
        factor = band.copy()
        factor[:, 0] *= 1 + damping
        if kernels.cholesky(factor):
            return factor
    raise InputError(
        "measurements", "the trajectories span too many orders of magnitude; rescale or split them"
    )


def _lead(channels: int) -> int:
    return (DEGREE - 1) * channels


def _equations(
    library: Library, record: Record, path: Floats, coefficients: Floats, active: Mask
) -> list[tuple[Floats, Floats, int]]:
    """For each channel: the Jacobian of its weak residual, its columns, and their place among all columns.

    The columns are the integrals of the active terms, then of f(x) - x_t. In a second-order system the
    first channels have the known equation x_t = velocity.
    """
    channels, size = path.shape
    positions = channels - len(coefficients)
    variables = variables_on(library, record, path)
    first, tests, basis = record.tests.first, record.weighted_tests, record.at_nodes.values
    used = np.flatnonzero(active.any(axis=0) | coefficients.any(axis=0))

    def integrals(values: Floats) -> Floats:
        result = np.zeros((size, len(values)))
        kernels.integrate(tests, first, values, result)
        return result

    def paired(functions: Floats, values: Floats) -> Floats:
        result = np.zeros((size, 2 * DEGREE))
        kernels.add_jacobian(tests, functions, first, values, result)
        return result

    jacobians = np.zeros((channels, size, 2 * DEGREE, channels))
    for channel in range(channels):
        jacobians[channel, :, :, channel] = record.slope_jacobian
        for target, slope in enumerate(slopes(library, coefficients, library.variables[channel], variables)):
            if slope.any():
                jacobians[positions + target, :, :, channel] -= paired(basis, slope)
    terms = integrals(term_values(library, used, variables))
    rises = integrals(np.array([record.slope(row) for row in path]))
    equations, start = [], 0
    for channel in range(channels):
        if channel < positions:
            jacobians[channel, :, :, positions + channel] -= paired(basis, np.ones(len(first)))
            own, right_side = terms[:, :0], integrals(variables[library.variables[positions + channel]][None])
        else:
            own = terms[:, active[channel - positions, used]]
            right_side = terms @ coefficients[channel - positions, used, None]
        columns = np.ascontiguousarray(np.hstack([own, right_side - rises[:, channel, None]]))
        equations.append((jacobians[channel].reshape(size, -1), columns, start))
        start += own.shape[1]
    return equations
