"""Compiled matrix products: plain loops for a few states, and BLAS for many."""

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.compilation import compiled
from blade.core.base.uncounted import counted, inlined, uncounted

BLAS_WORK = 2000
"""In multiplications. A smaller product is over before a call to BLAS has begun."""


@inlined
@uncounted
@compiled
def product(matrix: Floats, transposed: bool, rows: Floats, result: Floats) -> None:
    """result <- matrix (or its transpose) times the first rows of `rows`."""
    count, width = result.shape
    inner = matrix.shape[0] if transposed else matrix.shape[1]
    if count * inner * width > BLAS_WORK:
        _by_blas(matrix, transposed, rows[:inner], result)
        return
    for i in range(count):
        for c in range(width):
            result[i, c] = 0.0
        for j in range(inner):
            share = matrix[j, i] if transposed else matrix[i, j]
            for c in range(width):
                result[i, c] += share * rows[j, c]


@counted
@compiled
def _by_blas(matrix: Floats, transposed: bool, rows: Floats, result: Floats) -> None:
    if transposed:
        np.dot(matrix.T, rows, result)
    else:
        np.dot(matrix, rows, result)


@inlined
@uncounted
@compiled
def multiply(matrix: Floats, transposed: bool, rows: Floats, scratch: Floats) -> None:
    """The first rows of `rows` <- matrix (or its transpose) times them."""
    product(matrix, transposed, rows, scratch)
    for i in range(len(matrix)):
        for c in range(rows.shape[1]):
            rows[i, c] = scratch[i, c]


@uncounted
@compiled
def sandwich(matrix: Floats, transposed: bool, square: Floats, scratch: Floats) -> None:
    """square <- M square M^T, where M acts on the first rows alone and `square` is symmetric."""
    n, size = len(matrix), len(square)
    multiply(matrix, transposed, square, scratch)
    for i in range(n):
        for j in range(i + 1):
            total = 0.0
            for m in range(n):
                total += scratch[i, m] * (matrix[m, j] if transposed else matrix[j, m])
            square[i, j] = square[j, i] = total
        for j in range(n, size):
            square[j, i] = square[i, j]


@uncounted
@compiled
def subtract(row: Floats, share: float, other: Floats) -> None:
    for c in range(len(row)):
        row[c] -= share * other[c]
