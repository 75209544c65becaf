"""Splines over many segments at once. The segments lie end to end on one axis, with a break at each joint."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.likelihood.trajectories import spline_kernels as kernels
from blade.core.likelihood.trajectories.spline_kernels import DEGREE


@dataclass(frozen=True)
class Basis:
    """The functions that are not zero at each of some places."""

    values: Floats
    first: Indices

    def __call__(self, coefficients: Floats) -> Floats:
        result = np.empty(len(self.first))
        kernels.spline_values(self.values, self.first, np.ascontiguousarray(coefficients), result)
        return result

    def gram(self, weights: Floats, size: int) -> Floats:
        """B^T W B, as a band."""
        band = np.zeros((size, DEGREE + 1))
        kernels.add_gram(self.values, self.first, weights, band)
        return band

    def projection(self, values: Floats, size: int) -> Floats:
        """B^T values."""
        right = np.zeros(size)
        kernels.add_projection(self.values, self.first, np.ascontiguousarray(values), right)
        return right


class SplineSpace:
    def __init__(self, breaks: Sequence[Floats]) -> None:
        """`breaks` holds each segment's knots, from its first time to its last."""
        self.starts = np.array([times[0] for times in breaks])
        lengths = np.array([times[-1] - times[0] for times in breaks])
        self.offsets = np.concatenate([[0.0], np.cumsum(lengths)])
        pieces = [
            np.concatenate([np.full(DEGREE, offset), offset + (times[:-1] - times[0])])
            for times, offset in zip(breaks, self.offsets, strict=False)
        ]
        self.knots = np.concatenate([*pieces, np.full(DEGREE + 1, self.offsets[-1])])
        self.size = len(self.knots) - DEGREE - 1
        self.segment = np.repeat(np.arange(len(breaks)), [len(piece) for piece in pieces])
        """For each basis function."""

    def places(self, segment: Indices, t: Floats) -> Floats:
        on_axis = self.offsets[segment] + (t - self.starts[segment])
        return np.asarray(np.minimum(on_axis, np.nextafter(self.offsets[segment + 1], -np.inf)))

    def basis(self, places: Floats, degree: int = DEGREE) -> Basis:
        """A lower degree serves the derivatives."""
        interval, values = (
            np.searchsorted(self.knots, places, side="right") - 1,
            np.empty((len(places), degree + 1)),
        )
        kernels.fill_basis(self.knots, interval, places, values)
        return Basis(values, interval - DEGREE)

    def derivative(self, coefficients: Floats, order: int) -> Floats:
        """A spline's derivative, as coefficients of the basis whose degree is lower by `order`."""
        for done in range(order):
            spans = (self.knots[DEGREE + 1 :] - self.knots[done + 1 : done + 1 + self.size]) / (DEGREE - done)
            rises = np.diff(coefficients, append=0.0)
            coefficients = np.divide(rises, spans, out=np.zeros(self.size), where=spans > 0)
        return coefficients

    @cached_property
    def roughness(self) -> Floats:
        """A band that charges the third derivative, in units of the local knot spacing."""
        stencil, bands = np.ones((self.size, 1)), []
        for order in (1, 2, 3):
            count = self.size - order
            span = (self.knots[DEGREE + 1 :][:count] - self.knots[order:][:count]) / (DEGREE + 1 - order)
            valid, rises = self.segment[order:] == self.segment[:count], np.zeros((count, order + 1))
            rises[:, 1:] = stencil[1:]
            rises[:, :-1] -= stencil[:-1]
            stencil = rises * np.divide(1, span, out=np.zeros(count), where=valid)[:, None]
            if order > 1:
                rows = Basis(stencil * (span**order)[:, None], np.arange(count))
                bands.append(rows.gram(np.ones(count), self.size))
        # A trace of the second derivative settles a segment that has only two samples of a channel.
        return bands[1] + 1e-8 * bands[0]


def solve_band(band: Floats, right: Floats) -> tuple[Floats, float] | None:
    """The solution and the matrix's log determinant, or None if it is not positive definite."""
    factor, solution = band.copy(), right.copy()
    if not kernels.cholesky(factor):
        return None
    kernels.solve(factor, solution)
    return solution, 2 * float(np.log(factor[:, 0]).sum())
