"""Compiled loops for splines and banded matrices.

A symmetric band is stored by rows: `band[i, j]` is the entry at (i, i + j). A spline basis is the values of
the few functions that are not zero at each place, with the index of the first of them.
"""

import math

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.compilation import compiled

DEGREE = 4

# An unsigned index can't count from the end, so the loop around it needs no check and can be vectorised.
at = np.uintp


@compiled
def spline_values(basis: Floats, first: Indices, coefficients: Floats, values: Floats) -> None:
    for place in range(len(basis)):
        total = 0.0
        for offset in range(basis.shape[1]):
            total += basis[place, offset] * coefficients[at(first[place] + offset)]
        values[place] = total


@compiled
def add_normal_equations(
    basis: Floats, first: Indices, weights: Floats, values: Floats, band: Floats, right: Floats
) -> None:
    width = basis.shape[1]
    for place in range(len(basis)):
        for offset in range(width):
            weighted, row = weights[place] * basis[place, offset], at(first[place] + offset)
            right[row] += weighted * values[place]
            for later in range(offset, width):
                band[row, at(later - offset)] += weighted * basis[place, later]


@compiled
def cholesky(band: Floats) -> bool:
    """Replace a band by U, where the matrix is U^T U. Returns whether it was positive definite."""
    size, width = band.shape
    for row in range(size):
        if not 0 < band[row, 0] < np.inf:
            return False
        scale = 1 / math.sqrt(band[row, 0])
        for entry in range(width):
            band[row, entry] *= scale
        for step in range(1, min(width, size - row)):
            share, below = band[row, step], at(row + step)
            for entry in range(width - step):
                band[below, entry] -= share * band[row, at(step + entry)]
    return True


@compiled
def solve(factor: Floats, right: Floats) -> None:
    """Replace the columns of `right` by the solutions of U^T U x = right."""
    size, width = factor.shape
    columns = right.shape[1]
    total = np.empty(columns)
    for row in range(size):
        for column in range(columns):
            total[column] = right[row, column] = right[row, column] / factor[row, 0]
        for step in range(1, min(width, size - row)):
            share, below = factor[row, step], at(row + step)
            for column in range(columns):
                right[below, column] -= share * total[column]
    for row in range(size - 1, -1, -1):
        for column in range(columns):
            total[column] = right[at(row), column]
        for step in range(1, min(width, size - row)):
            share, below = factor[at(row), step], at(row + step)
            for column in range(columns):
                total[column] -= share * right[below, column]
        for column in range(columns):
            right[at(row), column] = total[column] / factor[at(row), 0]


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
            for offset in range(DEGREE):
                integrals[at(first[node] + offset), function] += tests[node, offset] * values[function, node]


@compiled
def add_jacobian(tests: Floats, basis: Floats, first: Indices, values: Floats, jacobian: Floats) -> None:
    """Add the integrals of test function times `values` times basis function.

    `jacobian[k, j]` pairs test function k with basis function k + j - (DEGREE - 1).
    """
    for node in range(len(tests)):
        for test in range(DEGREE):
            weighted, row = tests[node, test] * values[node], at(first[node] + test)
            for offset in range(DEGREE + 1):
                jacobian[row, offset - test + DEGREE - 1] += weighted * basis[node, offset]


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
            weighted, row = weights[test] * jacobian[test, at(entry)], at(begin + entry)
            if weighted != 0:
                for step in range(width - entry):
                    band[row, step] += weighted * jacobian[test, at(entry + step)]
                for column in range(last):
                    right[row, at(start + column)] += weighted * columns[test, column]
                right[row, -1] += weighted * columns[test, last]


@compiled
def apply_jacobian(jacobian: Floats, lead: int, steps: Floats, result: Floats) -> None:
    tests, width = jacobian.shape
    channels = len(steps) // tests
    for test in range(tests):
        begin = test * channels - lead
        for entry in range(max(0, -begin), min(width, len(steps) - begin)):
            share, row = jacobian[test, at(entry)], at(begin + entry)
            if share != 0:
                for column in range(steps.shape[1]):
                    result[test, column] += share * steps[row, column]


@compiled
def apply_band(band: Floats, vectors: Floats, result: Floats) -> None:
    size, width = band.shape
    for row in range(size):
        for other in range(max(row - width + 1, 0), min(row + width, size)):
            share = band[at(min(row, other)), at(abs(row - other))]
            for column in range(vectors.shape[1]):
                result[row, column] += share * vectors[at(other), column]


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
    tests, wide = np.ones((1, DEGREE)), np.ones((DEGREE, 2 * DEGREE))
    integrate(tests, first, one, wide)
    add_jacobian(tests, wide, first, vector, wide)
    add_weak_rows(square, 0, vector, square, 0, np.ones((2, 2)), np.ones((2, 2)))
    apply_jacobian(square, 0, square, np.ones((2, 2)))
    apply_band(square, square, np.ones((2, 2)))
    jacobian_leverage(square, 0, vector, np.zeros((2, 3)))
