"""The even grid on which a PDE is solved, and its finite differences. An ODE's grid has no axis."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial
from scipy.interpolate import make_interp_spline

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.base.compilation import compiled
from blade.core.forecast.checks import obstacle_of
from blade.core.forecast.documents import ForecastRequest
from blade.core.settings.system import MAX_SPATIAL_ORDER

# Nine points: accurate to order 8 for the first two derivatives, and to order 6 for the next two.
REACH = 4
DAMPING_ORDER = 2 * REACH
PERIODIC, FIXED, INSULATED = range(3)
_SPLINE_DEGREE = 5
_WRAPPED_POINTS = 24


@dataclass(frozen=True)
class Axis:
    origin: float
    given: Floats
    """The user's positions, measured from `origin` as the nodes are."""
    nodes: Floats
    period: float | None

    def resample(self, values: Floats, axis: int, to_nodes: bool) -> Floats:
        source, target = (self.given, self.nodes) if to_nodes else (self.nodes, self.given)
        if len(source) == len(target) and np.abs(source - target).max() <= 1e-9 * np.ptp(source):
            return values
        if self.period is not None:
            # A last position that repeats the first is left out.
            distinct = int(np.sum(source < source[0] + self.period * (1 - 1e-9)))
            turns, index = np.divmod(np.arange(-_WRAPPED_POINTS, distinct + _WRAPPED_POINTS), distinct)
            source, values = source[index] + turns * self.period, values.take(index, axis)
        # A high degree would overshoot wildly between very uneven positions.
        steps = np.diff(source)
        degree = _SPLINE_DEGREE if np.abs(np.log(steps[1:] / steps[:-1])).max() < np.log(4) else 1
        return np.asarray(make_interp_spline(source, values, degree, axis=axis, check_finite=False)(target))


@dataclass(frozen=True)
class Grid:
    """Its nodes are numbered as a C array's are, and so are the user's positions."""

    axes: tuple[Axis, ...]
    boundary: int
    obstacle: Mask
    """On the user's positions."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.nodes) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def positions(self) -> Floats:
        """Shape (axes, nodes)."""
        grids = np.meshgrid(*(axis.origin + axis.nodes for axis in self.axes), indexing="ij")
        return np.reshape(grids, (len(self.axes), self.size))

    @cached_property
    def held(self) -> Mask:
        """The nodes that keep their initial values."""
        held = self.obstacle
        for index, axis in enumerate(self.axes):
            nearest = np.interp(axis.nodes, axis.given, np.arange(len(axis.given))).round().astype(np.intp)
            held = held.take(nearest, index)
            held.swapaxes(0, index)[[0, -1]] |= self.boundary == FIXED
        return held.ravel()

    @cached_property
    def storage_order(self) -> Indices:
        """The node kept in each slot. Folding a ring keeps neighbours close, and the Jacobian banded."""
        slots = np.arange(self.size)
        is_ring = self.boundary == PERIODIC and len(self.axes) == 1
        return np.where(slots % 2, len(slots) - 1 - slots // 2, slots // 2) if is_ring else slots

    def bandwidth(self, states: int) -> int:
        """Of the Jacobian on a line."""
        return (REACH * (2 if self.boundary == PERIODIC else 1) + 1) * states - 1

    @cached_property
    def stencils(self) -> Floats:
        """By axis: row n holds the weights of the nth derivative, and the last row the eighth difference."""
        offsets, orders = np.arange(-REACH, REACH + 1.0), [*range(MAX_SPATIAL_ORDER + 1), DAMPING_ORDER]
        bases = [polynomial.polyfromroots(offsets[offsets != offset]) for offset in offsets]
        lagrange = np.array([b / polynomial.polyval(at, b) for b, at in zip(bases, offsets, strict=True)])
        unit = np.array([lagrange[:, n] * math.factorial(n) for n in orders])
        spacings = np.array([axis.nodes[1] for axis in self.axes])
        return np.asarray(unit / np.power.outer(spacings, [*orders[:-1], 0])[:, :, None])

    def resample(self, values: Floats, to_nodes: bool) -> Floats:
        """The last index runs over the user's positions, and in the result over the nodes, or the reverse."""
        leading = values.shape[:-1]
        values = values.reshape(*leading, *(self.obstacle.shape if to_nodes else self.shape))
        for index, axis in enumerate(self.axes):
            values = axis.resample(values, len(leading) + index, to_nodes)
        return values.reshape(*leading, -1)


def make_grid(request: ForecastRequest, refinement: float) -> Grid:
    axes = []
    for positions, period in zip(request.space.values(), request.periods, strict=True):
        given, steps = np.array(positions) - positions[0], len(positions) - 1
        if request.boundary == "periodic":
            period = period or given[-1] * (steps + 1) / steps
            steps += int(period * (1 - 1e-9) > given[-1])
        nodes = np.linspace(0, period or given[-1], round(steps * refinement) + 1)
        axes.append(Axis(positions[0], given, nodes[:-1] if period else nodes, period))
    return Grid(tuple(axes), ("periodic", "fixed", "insulated").index(request.boundary), obstacle_of(request))


@compiled
def differentiate(
    values: Floats, stencil: Floats, order: int, boundary: int, length: int, stride: int, result: Floats
) -> None:
    """Along the axis of this `length`, on which neighbours are `stride` apart.

    Past a fixed end the field is mirrored through the end's value for even orders, and is level for odd.
    That keeps even derivatives symmetric and odd ones skew, as on a ring, so the ends add no instability.
    """
    last, size = length - 1, length * stride
    result[:] = 0.0
    for start in range(0, len(values), size):
        line, out = values[start : start + size], result[start : start + size]
        for k in range(2 * REACH + 1):
            weight, shift = stencil[k], k - REACH
            low, high = max(-shift, 0), length - max(shift, 0)
            here, there = np.uint64(low * stride), np.uint64((low + shift) * stride)
            for j in range(np.uint64((high - low) * stride)):
                out[here + j] += weight * (line[there + j] - line[here + j])
            for i in range(low) if shift < 0 else range(high, length):
                end = 0 if shift < 0 else last
                mirrored, sign = 2 * end - i - shift, 1.0
                if boundary == PERIODIC:
                    mirrored = i + shift + (length if shift < 0 else -length)
                elif boundary == FIXED:
                    sign = 0.0 if order % 2 else -1.0
                for j in range(stride):
                    edge = line[end * stride + j]
                    beyond = edge + sign * (line[mirrored * stride + j] - edge)
                    out[i * stride + j] += weight * (beyond - line[i * stride + j])
