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
def fill_basis(knots: Floats, intervals: Indices, places: Floats, basis: Floats) -> None:
    """By the recursion of Cox and de Boor, up to the degree that the width of `basis` allows."""
    for row in range(len(places)):
        place, interval = places[row], intervals[row]
        basis[row, 0] = 1.0
        for order in range(1, basis.shape[1]):
            carried = 0.0
            for index in range(order):
                after, before = knots[at(interval + 1 + index)], knots[at(interval + 1 + index - order)]
                share = basis[row, index] / (after - before)
                basis[row, index] = carried + (after - place) * share
                carried = (place - before) * share
            basis[row, order] = carried


@compiled
def spline_values(basis: Floats, first: Indices, coefficients: Floats, values: Floats) -> None:
    for place in range(len(basis)):
        total = 0.0
        for offset in range(basis.shape[1]):
            total += basis[place, offset] * coefficients[at(first[place] + offset)]
        values[place] = total


@compiled
def add_gram(basis: Floats, first: Indices, weights: Floats, band: Floats) -> None:
    width = basis.shape[1]
    for place in range(len(basis)):
        for offset in range(width):
            weighted, row = weights[place] * basis[place, offset], at(first[place] + offset)
            for later in range(offset, width):
                band[row, at(later - offset)] += weighted * basis[place, later]


@compiled
def add_projection(basis: Floats, first: Indices, values: Floats, right: Floats) -> None:
    for place in range(len(basis)):
        for offset in range(basis.shape[1]):
            right[at(first[place] + offset)] += values[place] * basis[place, offset]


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
    """Replace `right` by the solution of U^T U x = right."""
    size, width = factor.shape
    for row in range(size):
        right[row] /= factor[row, 0]
        for step in range(1, min(width, size - row)):
            right[at(row + step)] -= factor[row, step] * right[row]
    for row in range(size - 1, -1, -1):
        total = right[at(row)]
        for step in range(1, min(width, size - row)):
            total -= factor[at(row), step] * right[at(row + step)]
        right[at(row)] = total / factor[at(row), 0]
