"""Compiled loops for splines and banded matrices.

A symmetric band is stored by rows: `band[i, j]` is the entry at (i, i + j). A spline basis is the values of
the few functions that are not zero at each place, with the index of the first of them.
"""

import math

import numpy as np

from blade.core.arrays import Floats, Indices
from blade.core.compilation import compiled


@compiled
def spline_values(basis: Floats, first: Indices, coefficients: Floats, values: Floats) -> None:
    for place in range(len(basis)):
        total = 0.0
        for offset in range(basis.shape[1]):
            total += basis[place, offset] * coefficients[first[place] + offset]
        values[place] = total


@compiled
def add_normal_equations(
    basis: Floats, first: Indices, weights: Floats, values: Floats, band: Floats, right: Floats
) -> None:
    width = basis.shape[1]
    for place in range(len(basis)):
        for offset in range(width):
            weighted = weights[place] * basis[place, offset]
            right[first[place] + offset] += weighted * values[place]
            for later in range(offset, width):
                band[first[place] + offset, later - offset] += weighted * basis[place, later]


@compiled
def cholesky(band: Floats) -> bool:
    """Replace a band by U, where the matrix is U^T U. Returns whether it was positive definite."""
    size, width = band.shape
    for row in range(size):
        if not 0 < band[row, 0] < np.inf:
            return False
        scale = 1 / math.sqrt(band[row, 0])
        pivot = band[row]
        for entry in range(width):
            pivot[entry] *= scale
        for step in range(1, min(width, size - row)):
            share, below, tail = pivot[step], band[row + step], pivot[step:]
            if share != 0:
                for entry in range(width - step):
                    below[entry] -= share * tail[entry]
    return True


@compiled
def solve(factor: Floats, right: Floats) -> None:
    """Replace the columns of `right` by the solutions of U^T U x = right."""
    size, width = factor.shape
    for row in range(size):
        _scale(right[row], 1 / factor[row, 0])
        for step in range(1, min(width, size - row)):
            _add(right[row + step], -factor[row, step], right[row])
    for row in range(size - 1, -1, -1):
        for step in range(1, min(width, size - row)):
            _add(right[row], -factor[row, step], right[row + step])
        _scale(right[row], 1 / factor[row, 0])


@compiled
def _add(total: Floats, share: float, vector: Floats) -> None:
    if share != 0:
        for entry in range(len(total)):
            total[entry] += share * vector[entry]


@compiled
def _scale(vector: Floats, share: float) -> None:
    for entry in range(len(vector)):
        vector[entry] *= share


@compiled
def band_of_inverse(factor: Floats, inverse: Floats) -> None:
    """The entries of (U^T U)^-1 inside the band, by Takahashi's recursion.

    `inverse[i, width - 1 + j]` receives the entry at (i, i + j), for negative j too.
    """
    size, width = factor.shape
    for row in range(size - 1, -1, -1):
        reach = min(width, size - row)
        for step in range(reach - 1, -1, -1):
            total = 1 / factor[row, 0] if step == 0 else 0.0
            known, pivot = inverse[row + step, width - step :], factor[row, 1:]
            for entry in range(reach - 1):
                total -= pivot[entry] * known[entry]
            inverse[row, width - 1 + step] = inverse[row + step, width - 1 - step] = total / factor[row, 0]


@compiled
def integrate(tests: Floats, first: Indices, values: Floats, integrals: Floats) -> None:
    """Add `values[function, node]` times the weighted test functions to `integrals[test, function]`."""
    for function in range(len(values)):
        for node in range(len(tests)):
            for offset in range(tests.shape[1]):
                integrals[first[node] + offset, function] += tests[node, offset] * values[function, node]


@compiled
def add_jacobian(tests: Floats, basis: Floats, first: Indices, values: Floats, jacobian: Floats) -> None:
    """Add the integrals of test function times `values` times basis function.

    `jacobian[k, j]` pairs test function k with basis function k + j - (degree - 1).
    """
    degree = tests.shape[1]
    for node in range(len(tests)):
        for test in range(degree):
            weighted = tests[node, test] * values[node]
            for offset in range(degree + 1):
                jacobian[first[node] + test, offset - test + degree - 1] += weighted * basis[node, offset]


@compiled
def add_weak_rows(
    jacobian: Floats, lead: int, weights: Floats, columns: Floats, start: int, band: Floats, right: Floats
) -> None:
    """Add one equation's J^T W J to the band, and its J^T W columns to `right`, from column `start` on.

    Row k of the Jacobian begins at unknown k * channels - lead. The last column goes to the last of `right`.
    """
    tests, width = jacobian.shape
    channels, last = len(band) // tests, columns.shape[1] - 1
    for test in range(tests):
        begin = test * channels - lead
        for entry in range(max(0, -begin), min(width, len(band) - begin)):
            weighted = weights[test] * jacobian[test, entry]
            if weighted != 0:
                _add(band[begin + entry, : width - entry], weighted, jacobian[test, entry:])
                _add(right[begin + entry, start : start + last], weighted, columns[test])
                right[begin + entry, -1] += weighted * columns[test, last]


@compiled
def apply_jacobian(jacobian: Floats, lead: int, steps: Floats, result: Floats) -> None:
    tests, width = jacobian.shape
    channels = len(steps) // tests
    for test in range(tests):
        begin = test * channels - lead
        for entry in range(max(0, -begin), min(width, len(steps) - begin)):
            _add(result[test], jacobian[test, entry], steps[begin + entry])


@compiled
def apply_band(band: Floats, vectors: Floats, result: Floats) -> None:
    size, width = band.shape
    for row in range(size):
        _add(result[row], band[row, 0], vectors[row])
        for step in range(1, min(width, size - row)):
            _add(result[row], band[row, step], vectors[row + step])
            _add(result[row + step], band[row, step], vectors[row])


@compiled
def jacobian_leverage(jacobian: Floats, lead: int, weights: Floats, inverse: Floats) -> float:
    """The trace of W J H^-1 J^T, from the band of H^-1."""
    tests, width = jacobian.shape
    channels, total = len(inverse) // tests, 0.0
    for test in range(tests):
        begin = test * channels - lead
        for entry in range(max(0, -begin), min(width, len(inverse) - begin)):
            if jacobian[test, entry] != 0:
                row, product = inverse[begin + entry, width - 1 - entry :], 0.0
                for other in range(width):
                    product += jacobian[test, other] * row[other]
                total += weights[test] * jacobian[test, entry] * product
    return total


@compiled
def spline_variances(basis: Floats, first: Indices, covariance: Floats, variances: Floats) -> None:
    """Of a spline's values, from the band of its coefficients' covariance."""
    width = basis.shape[1]
    for place in range(len(basis)):
        total = 0.0
        for offset in range(width):
            row = covariance[first[place] + offset]
            part = row[0] * basis[place, offset] / 2
            for later in range(offset + 1, width):
                part += row[later - offset] * basis[place, later]
            total += 2 * part * basis[place, offset]
        variances[place] = total


def warm_up() -> None:
    first, vector, square = np.zeros(1, dtype=np.intp), np.ones(2), np.ones((2, 2))
    one, two = np.ones((1, 1)), np.ones((1, 2))
    spline_values(two, first, vector, np.ones(1))
    add_normal_equations(two, first, vector, vector, square, vector)
    spline_variances(two, first, square, vector)
    cholesky(square)
    solve(square, np.ones((2, 1)))
    band_of_inverse(square, np.zeros((2, 3)))
    integrate(one, first, one, np.ones((2, 1)))
    add_jacobian(one, two, first, vector, square)
    add_weak_rows(square, 0, vector, square, 0, np.ones((2, 2)), np.ones((2, 2)))
    apply_jacobian(square, 0, square, np.ones((2, 2)))
    apply_band(square, square, np.ones((2, 2)))
    jacobian_leverage(square, 0, vector, np.zeros((2, 3)))
