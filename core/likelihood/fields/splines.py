"""The splines in which a field is held along one axis, each given by its values at some nodes."""

from functools import cache, cached_property

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse import csr_array

from blade.core.base.arrays import Floats

DEGREE = 7


class Splines:
    """Of degree 7 with not-a-knot ends; on 8 nodes or fewer, the polynomials."""

    def __init__(self, grid: Floats, count: int) -> None:
        """The nodes are spread as the samples of `grid` are, and are those if `count` is their number."""
        self.grid = grid
        self.nodes = np.interp(np.linspace(0, len(grid) - 1, count), np.arange(len(grid)), grid)
        self.degree, self.length = min(DEGREE, count - 1), float(grid[-1] - grid[0])
        inner = self._scaled(self.nodes[(DEGREE + 1) // 2 : -(DEGREE + 1) // 2])
        self._knots = np.concatenate([np.zeros(self.degree + 1), inner, np.ones(self.degree + 1)])
        self.derivative = cache(self._derivative)

    def basis(self, places: Floats) -> csr_array:
        return csr_array(BSpline.design_matrix(self._scaled(places), self._knots, self.degree))

    @cached_property
    def from_nodes(self) -> Floats:
        """Turns the values at the nodes into the coefficients of `basis`."""
        return np.asarray(np.linalg.inv(self.basis(self.nodes).toarray()))

    def at(self, places: Floats, order: int = 0) -> Floats:
        """Turns the values at the nodes into a derivative at `places`."""
        spline = BSpline(self._knots, self.from_nodes, self.degree)
        return np.asarray(spline(self._scaled(places), order) / self.length**order)

    @cached_property
    def sampled(self) -> csr_array:
        """The transpose of the basis at the samples."""
        return csr_array(self.basis(self.grid).T)

    def solve(self, moments: Floats) -> Floats:
        """The least-squares coefficients of lines y, given `sampled @ y`."""
        return np.asarray(cho_solve_banded((self._factor, True), moments, check_finite=False))

    def fit(self, lines: Floats) -> Floats:
        """By least squares, at the samples. Both have the shape (samples, lines)."""
        return np.asarray(self.sampled.T @ self.solve(self.sampled @ lines))

    @cached_property
    def fitted(self) -> Floats:
        """Turns `sampled @ y` into the least-squares fit at the nodes."""
        return self.solve(self.basis(self.nodes).toarray().T).T

    @cached_property
    def covariance(self) -> Floats:
        """Of the fit at the nodes, if each sample has an independent error of variance one."""
        if len(self.nodes) == len(self.grid):
            return np.eye(len(self.nodes))
        return np.asarray(self.basis(self.nodes) @ self.fitted.T)

    @cached_property
    def covariance_root(self) -> Floats:
        """The symmetric one, which mixes each node with its neighbours alone."""
        variances, vectors = np.linalg.eigh(self.covariance)
        return np.asarray(vectors * np.sqrt(variances.clip(0)) @ vectors.T)

    def smoother(self, count: int) -> Floats:
        """Turns the values at the nodes into those of the nearest spline with only `count` nodes."""
        return Splines(self.nodes, min(count, len(self.nodes))).fit(np.eye(len(self.nodes)))

    def _derivative(self, order: int) -> Floats:
        return self.at(self.nodes, order)

    @cached_property
    def _factor(self) -> Floats:
        gram = self.sampled @ self.sampled.T
        band = np.array([np.pad(gram.diagonal(k), (0, k)) for k in range(self.degree + 1)])
        band[0] *= 1 + 1e-14
        return np.asarray(cholesky_banded(band, lower=True, check_finite=False))

    def _scaled(self, places: Floats) -> Floats:
        return np.asarray(np.clip((places - self.grid[0]) / self.length, 0, 1))
