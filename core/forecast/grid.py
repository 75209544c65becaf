"""The even grid on which a PDE is solved, and its finite differences."""

from dataclasses import dataclass
from functools import cached_property
from math import factorial

import numpy as np
from numpy.polynomial import polynomial
from scipy.interpolate import make_interp_spline

from blade.core.base.arrays import Floats, Indices
from blade.core.base.compilation import compiled
from blade.core.forecast.documents import ForecastRequest

# Nine points: accurate to order 8 for the first two derivatives, and to order 6 for the next two.
REACH = 4
DAMPING_ORDER = 2 * REACH
_HIGHEST_ORDER = 4
_SPLINE_DEGREE = 5
_WRAPPED_POINTS = 24


@dataclass(frozen=True)
class Grid:
    given: Floats
    """The user's positions."""
    nodes: Floats
    period: float | None

    @property
    def fixed_ends(self) -> bool:
        return self.period is None and len(self.nodes) > 1

    @cached_property
    def storage_order(self) -> Indices:
        """The node kept in each slot. Folding a ring keeps neighbours close, and the Jacobian banded."""
        slots = np.arange(len(self.nodes))
        return slots if self.period is None else np.where(slots % 2, len(slots) - 1 - slots // 2, slots // 2)

    def bandwidth(self, states: int) -> int:
        return (REACH * (1 if self.period is None else 2) + 1) * states - 1

    @cached_property
    def stencils(self) -> Floats:
        """Row n holds the weights of the nth derivative, and the last row the eighth difference."""
        offsets = np.arange(-REACH, REACH + 1.0)
        bases = [polynomial.polyfromroots(offsets[offsets != offset]) for offset in offsets]
        lagrange = np.array([b / polynomial.polyval(at, b) for b, at in zip(bases, offsets, strict=True)])
        spacing = self.nodes[1] - self.nodes[0] if len(self.nodes) > 1 else 1.0
        derivatives = [lagrange[:, n] * factorial(n) / spacing**n for n in range(_HIGHEST_ORDER + 1)]
        return np.array([*derivatives, lagrange[:, DAMPING_ORDER] * factorial(DAMPING_ORDER)])

    def to_nodes(self, values: Floats) -> Floats:
        return self._resample(values, self.given, self.nodes)

    def to_given(self, values: Floats) -> Floats:
        return self._resample(values, self.nodes, self.given)

    def _resample(self, values: Floats, source: Floats, target: Floats) -> Floats:
        """Along the last axis."""
        if len(source) == len(target) and np.abs(source - target).max() <= 1e-9 * np.ptp(source):
            return values
        if self.period is not None:
            # A last position that repeats the first is left out.
            distinct = int(np.sum(source < source[0] + self.period * (1 - 1e-9)))
            turns, index = np.divmod(np.arange(-_WRAPPED_POINTS, distinct + _WRAPPED_POINTS), distinct)
            source, values = source[index] + turns * self.period, values[..., index]
        # A high degree would overshoot wildly between very uneven positions.
        steps = np.diff(source)
        degree = _SPLINE_DEGREE if np.abs(np.log(steps[1:] / steps[:-1])).max() < np.log(4) else 1
        return np.asarray(make_interp_spline(source, values, degree, axis=-1, check_finite=False)(target))


def make_grid(request: ForecastRequest, refinement: int) -> Grid:
    if request.x is None:
        return Grid(np.zeros(1), np.zeros(1), None)
    given = np.array(request.x) - request.x[0]
    steps = len(given) - 1
    if request.boundary == "fixed":
        return Grid(given, np.linspace(0, given[-1], steps * refinement + 1), None)
    period = request.period or given[-1] * (steps + 1) / steps
    steps += int(period * (1 - 1e-9) > given[-1])
    return Grid(given, np.linspace(0, period, steps * refinement, endpoint=False), period)


@compiled
def differentiate(values: Floats, stencil: Floats, order: int, fixed_ends: bool, result: Floats) -> None:
    """Past a fixed end the field is mirrored through the end's value for even orders, and is level for odd.

    That keeps even derivatives symmetric and odd ones skew, as on a ring, so the ends add no instability.
    """
    last = len(values) - 1
    for i in range(last + 1):
        total = 0.0
        if REACH <= i <= last - REACH:
            for k in range(2 * REACH + 1):
                total += stencil[k] * (values[np.uint64(i + k - REACH)] - values[i])
        else:
            for k in range(2 * REACH + 1):
                at = i + k - REACH
                end = min(max(at, 0), last)
                if not fixed_ends:
                    value = values[at % (last + 1)]
                elif order % 2:
                    value = values[end]
                else:
                    value = 2 * values[end] - values[2 * end - at]
                total += stencil[k] * (value - values[i])
        result[i] = total
