"""Integrating one draw with LSODA, which turns to an implicit method where the equations are stiff."""

import time
import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from blade.core.arrays import Floats, Indices
from blade.core.compilation import compiled
from blade.core.forecast.equations import Equations, run_program, stack_depth
from blade.core.forecast.grid import Grid, differentiate

Failure = Literal["blown_up", "stalled"]

# (relative, absolute as a share of the state's size). A PDE's accuracy is bounded by its grid anyway.
_ODE_TOLERANCES = (1e-9, 1e-12)
_PDE_TOLERANCES = (1e-7, 1e-8)
_BLOWN_UP_GROWTH = 1e12
_LARGEST_VALUE = 1e150
# A draw has stalled if this many evaluations take it less than this share of the way.
_STALL_EVALUATIONS = 20_000
_STALL_PROGRESS = 1e-3


@dataclass(frozen=True)
class Path:
    values: Floats
    """Shape (times reached, states, the user's positions)."""
    failure: Failure | None


class Integrator:
    def __init__(self, equations: Equations, grid: Grid, times: Floats, inputs: Floats) -> None:
        """`inputs` is shaped (times or 1, inputs, positions or 1)."""
        self.equations, self.grid = equations, grid
        self.duration = times[-1] - times[0]
        # Time runs from 0 to 1, so that neither its unit nor its origin matters.
        self.clock = (times - times[0]) / self.duration
        self.inputs = np.ascontiguousarray(inputs if inputs.shape[2] == 1 else grid.to_nodes(inputs))
        self.order, self.stencils = grid.storage_order, grid.stencils()

    def integrate(self, initial: Floats, coefficients: Floats, deadline: float) -> Path:
        """`initial` is shaped (states, the user's positions), and `deadline` is on the monotonic clock."""
        states, nodes = len(initial), len(self.order)
        start = self.grid.to_nodes(initial).T[self.order].ravel()
        rates = _Rates(self, states, coefficients * self.duration, deadline)
        sizes = rates.state_sizes(start)
        rates.bound = min(_BLOWN_UP_GROWTH * float(sizes.max()), _LARGEST_VALUE)
        relative, absolute = _ODE_TOLERANCES if nodes == 1 else _PDE_TOLERANCES
        band = None if nodes == 1 else min(self.grid.bandwidth(states), len(start) - 1)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ODEintWarning)
            stored, report = odeint(
                rates.watched,
                start,
                self.clock,
                rtol=relative,
                atol=np.tile(absolute * sizes, nodes),
                ml=band,
                mu=band,
                # Stopping at every value of a changing input means that no pulse is stepped over.
                tcrit=self.clock[1:] if len(self.inputs) > 1 else self.clock[-1:],
                mxstep=2**31 - 1,
                full_output=True,
            )
        sound = (report["tcur"] >= self.clock[1:] * (1 - 1e-12)) & (report["nfe"] <= rates.sound_evaluations)
        reached = 1 + int(np.cumprod(sound & (np.abs(stored[1:]).max(axis=1) <= rates.bound)).sum())
        on_nodes = stored[:reached].reshape(reached, nodes, states)[:, np.argsort(self.order)]
        values = self.grid.to_given(on_nodes.transpose(0, 2, 1))
        values[0] = initial
        return Path(values, None if reached == len(self.clock) else rates.failure or "stalled")


class _Rates:
    """One draw's time derivative, and the watch on its progress."""

    def __init__(self, integrator: Integrator, states: int, coefficients: Floats, deadline: float) -> None:
        equations, nodes = integrator.equations, len(integrator.order)
        self.integrator, self.states, self.deadline = integrator, states, deadline
        self.result = np.empty(states * nodes)
        self.arguments = (
            equations.program,
            coefficients,
            equations.variable_count,
            equations.derivatives,
            integrator.stencils,
            integrator.grid.fixed_ends,
            integrator.order,
            integrator.clock,
            integrator.inputs,
            np.zeros((equations.variable_count + stack_depth(equations.program), nodes)),
            np.zeros((states, nodes)),
            self.result,
        )
        self.bound = _LARGEST_VALUE
        self.failure: Failure | None = None
        self.sound_evaluations, self.checkpoint = 0, 0.0

    def state_sizes(self, start: Floats) -> Floats:
        """The scale of each state. One that starts at zero takes it from how far its rate would carry it."""
        inputs, probe = self.integrator.inputs, start.reshape(-1, self.states).copy()
        strongest = self.integrator.clock[np.abs(inputs).argmax(axis=0).max(axis=1)]
        for moment in [0.0, *strongest] * self.states:
            at_zero = ~probe.any(axis=0)
            if not at_zero.any() or not _evaluate(probe.ravel(), moment, self.bound, *self.arguments):
                break
            probe[:, at_zero] = 0.01 * self.result.reshape(probe.shape)[:, at_zero]
        sizes = np.abs(probe).max(axis=0)
        return np.maximum(np.where(sizes > 0, sizes, sizes.max() or 1.0), 1 / _LARGEST_VALUE)

    def watched(self, state: Floats, moment: float) -> Floats:
        """An exception would lose the part already integrated, so a failed draw coasts to the end instead."""
        if self.failure is None:
            if not _evaluate(state, moment, self.bound, *self.arguments):
                self.failure = "blown_up"
            elif self.sound_evaluations % 64 == 63 and time.monotonic() > self.deadline:
                self.failure = "stalled"
            elif self.sound_evaluations % _STALL_EVALUATIONS == _STALL_EVALUATIONS - 1:
                self.failure = "stalled" if moment - self.checkpoint < _STALL_PROGRESS else None
                self.checkpoint = moment
        if self.failure is None:
            self.sound_evaluations += 1
        else:
            self.result[:] = 0.0
        return self.result


@compiled
def _evaluate(
    state: Floats,
    moment: float,
    bound: float,
    program: Floats,
    coefficients: Floats,
    variables: int,
    derivatives: Indices,
    stencils: Floats,
    fixed_ends: bool,
    order: Indices,
    clock: Floats,
    inputs: Floats,
    table: Floats,
    rates: Floats,
    result: Floats,
) -> bool:
    """Put the rates in `result`, and say whether they are finite and the state within `bound`."""
    states, nodes = rates.shape
    for slot in range(nodes):
        for k in range(states):
            table[k, order[slot]] = state[slot * states + k]
            rates[k, slot] = 0.0
    for k in range(len(derivatives)):
        row, source, degree = derivatives[k, 0], derivatives[k, 1], derivatives[k, 2]
        differentiate(table[source], stencils[degree], degree, fixed_ends, table[row])

    before, after = 0, len(inputs) - 1
    while after - before > 1:
        middle = (before + after) // 2
        before, after = (middle, after) if clock[middle] <= moment else (before, middle)
    share = (moment - clock[before]) / (clock[after] - clock[before]) if after > before else 0.0
    for k in range(inputs.shape[1]):
        for node in range(nodes):
            at = min(node, inputs.shape[2] - 1)
            change = inputs[after, k, at] - inputs[before, k, at]
            table[variables - inputs.shape[1] + k, node] = inputs[before, k, at] + share * change

    run_program(program, coefficients, table, variables, rates)
    sound = True
    for slot in range(nodes):
        held = fixed_ends and (slot == 0 or slot == nodes - 1)
        for k in range(states):
            result[slot * states + k] = rate = 0.0 if held else rates[k, order[slot]]
            sound &= abs(rate) <= _LARGEST_VALUE and abs(state[slot * states + k]) <= bound
    return sound
