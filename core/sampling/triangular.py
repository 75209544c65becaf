"""Upper-triangular algebra that allocates nothing. At a few dozen terms, calling BLAS costs more."""

import math

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.compilation import compiled


@compiled
def span(start: int, stop: int) -> range:
    """Unsigned indices spare Numba its test for negative ones, which blocks vector instructions."""
    return range(np.uint64(start), np.uint64(stop))


@compiled
def solve(upper: Floats, vector: Floats) -> None:
    """vector <- upper^-1 vector."""
    size = len(vector)
    for i in range(size - 1, -1, -1):
        inverse = 1.0 / upper[i, i]
        total = vector[i]
        for j in span(i + 1, size):
            total -= upper[i, j] * vector[j]
        vector[i] = total * inverse


@compiled
def solve_transposed(upper: Floats, vector: Floats) -> None:
    """vector <- upper^-T vector."""
    size = len(vector)
    for i in range(size):
        value = vector[i] * (1.0 / upper[i, i])
        vector[i] = value
        for j in span(i + 1, size):
            vector[j] -= upper[i, j] * value


@compiled
def add_ridge(upper: Floats, ridge: Floats, result: Floats, fill: Floats) -> None:
    """Make result^T result = upper^T upper + diag(ridge). `fill` is scratch space with one row more.

    Householder reflections of [upper; sqrt(ridge)] never square the condition number, as Cholesky would.
    """
    size = len(ridge)
    for k in range(size):
        for j in span(k, size):
            fill[k, j] = 0.0
        fill[k, k] = math.sqrt(ridge[k])
        pivot = upper[k, k]
        square = pivot * pivot
        for i in span(0, k + 1):
            square += fill[i, k] * fill[i, k]
        diagonal = -math.copysign(math.sqrt(square), pivot)
        head = pivot - diagonal
        gain = 1.0 / (diagonal * head)
        for j in span(k + 1, size):
            fill[size, j] = head * upper[k, j]
        for i in span(0, k + 1):
            weight = fill[i, k]
            for j in span(k + 1, size):
                fill[size, j] += weight * fill[i, j]
        for i in span(0, k + 1):
            weight = gain * fill[i, k]
            for j in span(k + 1, size):
                fill[i, j] += weight * fill[size, j]
        result[k, k] = diagonal
        for j in span(k + 1, size):
            result[k, j] = upper[k, j] + gain * head * fill[size, j]


@compiled
def invert_gram(upper: Floats, scale: float, result: Floats) -> None:
    """result <- scale (upper^T upper)^-1, by Takahashi's recurrence from the last row up."""
    size = len(upper)
    for i in range(size - 1, -1, -1):
        inverse = 1.0 / upper[i, i]
        diagonal = scale * inverse
        for j in span(i + 1, size):
            total = 0.0
            for k in span(i + 1, size):
                total += upper[i, k] * result[j, k]
            result[i, j] = result[j, i] = -inverse * total
            diagonal += upper[i, j] * inverse * total
        result[i, i] = diagonal * inverse
