"""One draw's time derivative on the grid, watched for blow-up and for stalling."""

import time
from typing import Literal, NamedTuple

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.base.compilation import compiled
from blade.core.forecast.equations import Equations
from blade.core.forecast.grid import DAMPING_ORDER, PERIODIC, Grid, differentiate
from blade.core.model.machine_code import run

Failure = Literal["blown_up", "stalled"]

_BLOWN_UP_GROWTH = 1e12
_LARGEST_VALUE = 1e150
# A draw has stalled if this many evaluations take it less than this share of the way.
_STALL_EVALUATIONS = 20_000
_STALL_PROGRESS = 1e-3


class BrokenOff(Exception):
    def __init__(self, failure: Failure, moment: float) -> None:
        self.failure, self.moment = failure, moment


class Timeline(NamedTuple):
    """The time is origin + duration * clock, and `inputs` has a row for each tick of the clock, or one."""

    origin: float
    duration: float
    clock: Floats
    inputs: Floats
    held: Mask


class Rates:
    """States are flat arrays that run through the states at each node, in the grid's storage order."""

    def __init__(
        self,
        equations: Equations,
        grid: Grid,
        timeline: Timeline,
        start: Floats,
        parameters: Floats,
        deadline: float,
    ) -> None:
        self.equations, self.parameters, self.deadline = equations, parameters, deadline
        self.duration = timeline.duration
        nodes = grid.size
        self.states = len(start) // nodes
        rows = self.states + len(equations.derivatives) + timeline.inputs.shape[1]
        self.table = np.vstack([np.zeros((rows, nodes)), grid.positions, np.zeros((2, nodes))])
        self.result, damping = np.empty(len(start)), np.zeros((self.states, len(grid.axes)))
        self.arguments = (
            equations.code.address,
            parameters,
            equations.derivatives,
            grid.stencils,
            damping,
            grid.boundary,
            np.array(grid.shape, dtype=np.intp),
            grid.held,
            grid.storage_order,
            timeline,
            self.table,
            np.zeros((self.states, nodes)),
            self.result,
        )
        self.evaluations, self.checkpoint = 0, 0.0
        self.sizes = self._state_sizes(
            start, timeline.clock[np.abs(timeline.inputs).argmax(axis=0).max(axis=1)]
        )
        self.bound = min(_BLOWN_UP_GROWTH * float(self.sizes.max(initial=1.0)), _LARGEST_VALUE)
        has_edges = grid.boundary != PERIODIC or grid.held.any()
        if has_edges and _evaluate(start, 0.0, self.bound, *self.arguments):
            damping[:] = self._upwind_damping(grid.stencils)

    def restart(self) -> None:
        self.evaluations, self.checkpoint = 0, 0.0

    def watched(self, state: Floats, moment: float) -> Floats:
        if not _evaluate(state, moment, self.bound, *self.arguments):
            raise BrokenOff("blown_up", moment)
        self.evaluations += 1
        if self.evaluations % 64 == 0 and time.monotonic() > self.deadline:
            raise BrokenOff("stalled", moment)
        if self.evaluations % _STALL_EVALUATIONS == 0:
            if moment - self.checkpoint < _STALL_PROGRESS:
                raise BrokenOff("stalled", moment)
            self.checkpoint = moment
        return self.result

    def _state_sizes(self, start: Floats, strongest_inputs: Floats) -> Floats:
        """The scale of each state. One that starts at zero takes it from how far its rate would carry it."""
        probe = start.reshape(-1, self.states).copy()
        for moment in [0.0, *strongest_inputs] * self.states:
            at_zero = ~probe.any(axis=0)
            if not at_zero.any() or not _evaluate(probe.ravel(), moment, _LARGEST_VALUE, *self.arguments):
                break
            probe[:, at_zero] = 0.01 * self.result.reshape(probe.shape)[:, at_zero]
        sizes = np.abs(probe).max(axis=0)
        return np.maximum(np.where(sizes > 0, sizes, sizes.max() or 1.0), 1 / _LARGEST_VALUE)

    def _upwind_damping(self, stencils: Floats) -> Floats:
        """What upwinding would add to each state on each axis, as a multiple of its eighth difference.

        Without it, a wave that leaves through a fixed end comes back as a grid-scale ripple.
        """
        equations, damping = self.equations, np.zeros((self.states, len(stencils)))
        for row, (state, *orders) in enumerate(equations.derivatives, self.states):
            axis, order = int(np.argmax(orders)), max(orders)
            if order % 2 == 0 or order < sum(orders):
                continue
            nudge = self.sizes[state] * abs(stencils[axis, order, 0])
            rates = np.zeros((2, self.states, self.table.shape[1]))
            for result, change in zip(rates, (0.0, nudge), strict=True):
                table = self.table.copy()
                table[row] += change
                _rates_of(equations.code.address, self.parameters, table, self.duration, result)
            damping[state, axis] += np.abs(rates[1, state] - rates[0, state]).max() / self.sizes[state]
        return np.nan_to_num(damping, posinf=0.0)


@compiled
def _rates_of(address: int, parameters: Floats, table: Floats, duration: float, rates: Floats) -> None:
    run(address, table.shape[1], table, parameters, rates)
    for k in range(rates.shape[0]):
        for node in range(rates.shape[1]):
            rates[k, node] *= duration


@compiled
def _evaluate(
    state: Floats,
    moment: float,
    bound: float,
    address: int,
    parameters: Floats,
    derivatives: Indices,
    stencils: Floats,
    damping: Floats,
    boundary: int,
    shape: Indices,
    held: Mask,
    order: Indices,
    timeline: Timeline,
    table: Floats,
    rates: Floats,
    result: Floats,
) -> bool:
    """Put the rates in `result`, and say whether they are finite and the state within `bound`.

    `table` has a row for each variable and position, one for the time, and one of scratch space.
    """
    states, nodes = rates.shape
    clock, inputs = timeline.clock, timeline.inputs
    for slot in range(nodes):
        for k in range(states):
            table[k, order[slot]] = state[slot * states + k]
    for k in range(len(derivatives)):
        source, stride = derivatives[k, 0], nodes
        for axis in range(len(shape)):
            degree, stride = derivatives[k, 1 + axis], stride // shape[axis]
            if degree:
                for node in range(nodes):
                    table[-1, node] = table[source, node]
                source = states + k
                differentiate(
                    table[-1], stencils[axis, degree], degree, boundary, shape[axis], stride, table[source]
                )

    before, after = 0, len(inputs) - 1
    while after - before > 1:
        middle = (before + after) // 2
        before, after = (middle, after) if clock[middle] <= moment else (before, middle)
    share = (moment - clock[before]) / (clock[after] - clock[before]) if after > before else 0.0
    for k in range(inputs.shape[1]):
        for node in range(nodes):
            at = min(node, inputs.shape[2] - 1)
            change = 0.0 if timeline.held[k] else inputs[after, k, at] - inputs[before, k, at]
            table[states + len(derivatives) + k, node] = inputs[before, k, at] + share * change
    for node in range(nodes):
        table[-2, node] = timeline.origin + timeline.duration * moment

    _rates_of(address, parameters, table, timeline.duration, rates)
    for k in range(states):
        stride = nodes
        for axis in range(len(shape)):
            stride //= shape[axis]
            if damping[k, axis]:
                differentiate(
                    table[k], stencils[axis, -1], DAMPING_ORDER, boundary, shape[axis], stride, table[-1]
                )
                for node in range(nodes):
                    rates[k, node] -= damping[k, axis] * table[-1, node]
    sound = True
    for slot in range(nodes):
        for k in range(states):
            result[slot * states + k] = rate = 0.0 if held[order[slot]] else rates[k, order[slot]]
            sound &= abs(rate) <= _LARGEST_VALUE and abs(state[slot * states + k]) <= bound
    return sound
