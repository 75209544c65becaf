"""Triangular factors and Gram matrices of least-squares rows."""

from contextlib import suppress
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dgeqrf

from blade.core.base.arrays import Floats
from blade.core.base.threads import LEAST_WORK, in_parallel

# In multiplications. Beyond this a QR decomposition gives way to the quicker Gram matrix.
_QR_WORK = 2e6
_GRAM_PARTS = 8


def triangular(matrix: Floats) -> Floats:
    """A square upper-triangular R with R^T R = matrix^T matrix."""
    rows, width = matrix.shape
    return (
        gram_root(gram_of(matrix)) if rows > 4 * width and rows * width**2 > _QR_WORK else qr_factor(matrix)
    )


def gram_of(matrix: Floats) -> Floats:
    """matrix^T matrix."""
    work = matrix.size * matrix.shape[1]
    parts = np.array_split(matrix, _GRAM_PARTS) if work > 10 * LEAST_WORK else [matrix]
    return np.asarray(sum(in_parallel(lambda part: part.T @ part, parts, work)))


def gram_root(gram: Floats) -> Floats:
    """Cholesky's factor, after the least jitter that outweighs the rounding errors."""
    scale = np.sqrt(np.maximum(gram.diagonal(), 0)) + 1e-150
    bound = np.outer(scale, scale)
    scaled = np.clip(gram, -bound, bound) / bound
    for jitter in (10.0**power for power in range(-14, 1)):
        with suppress(np.linalg.LinAlgError):
            return np.ascontiguousarray(np.linalg.cholesky(scaled + jitter * np.eye(len(gram))).T * scale)
    return np.diag(scale)


def eliminated(grams: Floats, spreads: Floats) -> tuple[Floats, float]:
    """Integrate out of each group's Gram matrix G a deviation N(0, S^2), where S = diag(spreads).

    That leaves G - G S (I + S G S)^-1 S G. Also returns the sum of log det(I + S G S).
    """
    varying = np.flatnonzero(spreads)
    cross = grams[:, varying] * spreads[varying, None]
    inner = with_prior(cross[:, :, varying] * spreads[varying])
    return grams - cross.mT @ np.linalg.solve(inner, cross), float(np.linalg.slogdet(inner)[1].sum())


def with_prior(grams: Floats) -> Floats:
    """I + grams, with a diagonal that rounding can't swallow."""
    return np.asarray(grams + np.eye(grams.shape[1]) * (1 + 1e-13 * np.abs(grams)))


def qr_factor(matrix: Floats) -> Floats:
    """LAPACK is called directly, since on these sizes NumPy's wrapper takes longer than the work."""
    width = matrix.shape[1]
    factor = np.zeros((width, width))
    if len(matrix):
        factor[: len(matrix)] = dgeqrf(matrix)[0][:width]
    return np.asarray(factor * _triangle(width))


@lru_cache(maxsize=64)
def _triangle(width: int) -> Floats:
    return np.triu(np.ones((width, width)))
