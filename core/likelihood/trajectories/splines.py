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

    def normal_equations(self, weights: Floats, values: Floats, size: int) -> tuple[Floats, Floats]:
        band, right = np.zeros((size, DEGREE + 1)), np.zeros(size)
        kernels.add_normal_equations(self.values, self.first, weights, values, band, right)
        return band, right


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
        """By the recursion of Cox and de Boor. A lower degree serves the derivatives."""
        interval = np.searchsorted(self.knots, places, side="right") - 1
        before = [places - self.knots[interval - step] for step in range(degree)]
        after = [self.knots[interval + 1 + step] - places for step in range(degree)]
        values = [np.ones(len(places))]
        for order in range(1, degree + 1):
            carried, raised = np.zeros(len(places)), []
            for index, value in enumerate(values):
                share = value / (after[index] + before[order - 1 - index])
                raised.append(carried + after[index] * share)
                carried = before[order - 1 - index] * share
            values = [*raised, carried]
        return Basis(np.stack(values, axis=1), interval - DEGREE)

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
        stencil, span = np.ones((self.size, 1)), np.ones(self.size)
        valid = np.ones(self.size, dtype=bool)
        bands = []
        for order in (1, 2, 3):
            count = self.size - order
            span = (self.knots[DEGREE + 1 :][:count] - self.knots[order:][:count]) / (DEGREE + 1 - order)
            valid = self.segment[order:] == self.segment[:count]
            rises = np.pad(stencil[1:], ((0, 0), (1, 0))) - np.pad(stencil[:-1], ((0, 0), (0, 1)))
            stencil = rises * np.divide(1, span, out=np.zeros(count), where=valid)[:, None]
            rows = Basis(np.ascontiguousarray(stencil * span[:, None] ** order), np.arange(count))
            bands.append(rows.normal_equations(np.ones(count), np.zeros(count), self.size)[0])
        # A trace of the second derivative settles a segment that has only two samples of a channel.
        return bands[2] + 1e-8 * bands[1]


def solve_band(band: Floats, right: Floats) -> tuple[Floats, float] | None:
    """The solution and the matrix's log determinant, or None if it is not positive definite."""
    factor, solution = band.copy(), right.copy()
    if not kernels.cholesky(factor):
        return None
    kernels.solve(factor, solution)
    return solution, 2 * float(np.log(factor[:, 0]).sum())
