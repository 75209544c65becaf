"""Test functions (1 - z^2)^p along one axis, as weights on its samples."""

from functools import cache

import numpy as np
from numpy.polynomial import Polynomial

from blade.core.base.arrays import Floats
from blade.core.likelihood.fields.stencils import local_polynomials

# A window reaches this many spacings to each side of its centre.
REACH = 2.5
LEAST_SPACING = 2.0


class Windows:
    def __init__(self, grid: Floats, count: int, orders: int) -> None:
        """`weights[j] @ u` is the mean of the j-th derivative of u under each window."""
        positions = np.arange(len(grid))
        half = (len(grid) - 1) * REACH / (count - 1 + 2 * REACH)
        middles = np.linspace(half, len(grid) - 1 - half, count)
        left, right = (np.interp(middles + side, positions, grid) for side in (-half, half))
        centres, halves = (left + right)[:, None] / 2, (right - left)[:, None] / 2

        # Integrating a local interpolant of the samples suits uneven grids and narrow windows alike.
        nodes, node_weights = np.polynomial.legendre.leggauss(3 if half > 40 else 8)
        steps = np.diff(grid)[:, None] / 2
        places = (grid[:-1, None] + steps * (1 + nodes)).ravel()
        interpolation = local_polynomials(grid, places, 8, 7)[0]
        z = (places - centres) / halves
        inside = np.abs(z) < 1
        bump = Polynomial([1, 0, -1]) ** (orders + 4)
        self.weights = []
        for order in range(orders + 1):
            values = np.zeros(z.shape)
            values[inside] = bump.deriv(order)(z[inside])
            weights = (values * (steps * node_weights).ravel() / (-halves) ** order) @ interpolation
            self.weights.append(np.asarray(weights))
        masses = self.weights[0].sum(axis=1, keepdims=True)
        self.weights = [weights / masses for weights in self.weights]
        for weights in self.weights[1:]:
            # Exactly, a constant has no derivative: a large offset must not leak through the quadrature.
            weights -= weights.sum(axis=1, keepdims=True) * self.weights[0]

        self.count = count
        touched = (self.weights[0] != 0).astype(float)
        first, second = np.nonzero(touched @ touched.T)
        self.overlap = int((second - first).max())
        self.products = cache(self._products)

    def _products(self, first: int, second: int, both_sides: bool) -> Floats:
        """Indexed [shift and window, sample]: a window's weights times those of the one `shift` further."""
        padded = np.pad(self.weights[second], ((self.overlap, self.overlap), (0, 0)))
        shifts = range(0 if both_sides else self.overlap, 2 * self.overlap + 1)
        return np.vstack([self.weights[first] * padded[shift : shift + self.count] for shift in shifts])


def window_count(samples: int, spacing: float) -> int:
    """How many windows fit on an axis with their centres `spacing` samples apart."""
    return max(int((samples - 1) / max(spacing, LEAST_SPACING) - 2 * REACH) + 1, 1)
