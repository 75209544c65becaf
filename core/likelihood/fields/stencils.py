"""Local polynomial fits on any rising grid, as sparse matrices."""

import math

import numpy as np
from scipy.sparse import csr_array

from blade.core.base.arrays import Floats


def local_polynomials(
    grid: Floats, places: Floats, width: int, degree: int, orders: int = 0
) -> list[csr_array]:
    """Matrices that give the fit's value at `places`, then its derivatives up to `orders`.

    Each fit uses the `width` nearest samples. It interpolates them if `width` is `degree` + 1.
    """
    width = min(width, len(grid))
    degree = min(degree, width - 1)
    start = np.clip(np.searchsorted(grid, places) - width // 2, 0, len(grid) - width)
    columns = start[:, None] + np.arange(width)
    offsets = grid[columns] - places[:, None]
    reach = np.abs(offsets).max(axis=1) * (1 + 2 / width) + (width == 1)
    offsets /= reach[:, None]
    # On an even grid nearly all the fits are the same one.
    _, distinct, same_as = np.unique(
        offsets.round(9) @ np.sqrt(np.arange(2.0, width + 2)), return_index=True, return_inverse=True
    )
    offsets = offsets[distinct]
    taper = 1 - offsets**2 if width > degree + 1 else np.ones_like(offsets)
    q, r = np.linalg.qr(offsets[:, :, None] ** np.arange(degree + 1) * taper[:, :, None])
    weights = np.linalg.solve(r, q.transpose(0, 2, 1)) * taper[:, None, :]
    matrices = []
    for order in range(orders + 1):
        stencils = weights[same_as, min(order, degree)] * (order <= degree)
        stencils *= math.factorial(order) / reach[:, None] ** order
        structure = (stencils.ravel(), columns.ravel(), np.arange(len(places) + 1) * width)
        matrices.append(csr_array(structure, shape=(len(places), len(grid))))
    return matrices


def derivative_matrix(grid: Floats, order: int, width: int) -> csr_array:
    return local_polynomials(grid, grid, width, width - 1, order)[order]
