"""What a model's channels would read in many runs, for many sets of parameters, with their sensitivities."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.compilation import compiled
from blade.core.model.expressions.tree import Expression, Variable
from blade.core.model.integration import solve
from blade.core.model.lanes import compile_for_lanes, evaluate_at, solve_in_lanes
from blade.core.model.machine_code import MachineCode, compile_expressions
from blade.core.model.model import Model, linear_model
from blade.core.model.sensitivities import extended, extended_names, jacobian_entries
from blade.core.model.step_control import HANDOVER_HEAD, STIFF, Course

# A step costs this many times less in a lane than alone.
_LANE_SPEED = 3


class Simulation(NamedTuple):
    readings: Floats
    """Shape (sets, times, 1 + sensitivities, channels): each value, then its derivatives. NaN on failure."""
    outcomes: Indices
    """For each set, that of a run that failed, or `SOLVED`."""
    work: float
    """Roughly the multiplications that it took."""


class Simulator:
    def __init__(self, model: Model, channels: Sequence[Expression], sensitivities: int = 0) -> None:
        """Every state needs an initial value. Derivatives are by the first `sensitivities` parameters."""
        self.model, self.shape = model, (1 + sensitivities, len(channels))
        states, free, initial = model.states, model.parameters[:sensitivities], dict(model.initial)
        self._states, self._rates = extended_names(states, free), extended(model.expressions, states, free)
        self._codes = (
            self._compiled(extended([initial[state] for state in states], (), free)),
            compile_for_lanes(model, self._rates, self._states),
            self._compiled(extended(channels, states, free)),
        )
        self._addresses = np.array([code.address for code in self._codes], dtype=np.int64)
        self._step_work = 60 * (len(self._states) + 20)

    def __call__(self, parameters: Floats, course: Course, runs: Indices) -> Simulation:
        """`parameters` is shaped (sets, runs, parameters or more).

        `runs` (runs, 3) holds each run's first row in the course, the row after its last, and whether it
        is integrated. If not, its rows are separate points, at the course's measured states.
        """
        readings = np.empty((len(parameters), len(course.t), *self.shape))
        outcomes = np.zeros((len(parameters), len(runs)), dtype=np.intp)
        handovers = np.empty((*outcomes.shape, HANDOVER_HEAD + len(course.sizes) + len(self._states)))
        arrays = (np.ascontiguousarray(parameters), course, runs, readings, outcomes, handovers)
        rows, used = self._codes[1].parameter_rows, len(self.model.parameters)
        steps = solve_in_lanes(self._addresses, rows, used, *arrays) / _LANE_SPEED
        if (worst := outcomes.max(axis=1)).max(initial=0) == STIFF:
            rates, jacobian = self._stiff_codes
            steps += _solve_stiff(self._codes[2].address, rates.address, jacobian.address, *arrays)
            worst = outcomes.max(axis=1)
        return Simulation(readings, worst, float(steps * self._step_work + 10 * readings.size))

    @cached_property
    def _stiff_codes(self) -> tuple[MachineCode, MachineCode]:
        return self._compiled(self._rates), self._compiled(jacobian_entries(self.model))

    def _compiled(self, expressions: tuple[Expression, ...]) -> MachineCode:
        model = self.model
        return compile_expressions(expressions, (*self._states, *model.inputs, "t"), model.parameters)


@compiled
def _solve_stiff(
    channels: int,
    rates: int,
    jacobian: int,
    parameters: Floats,
    course: Course,
    runs: Indices,
    readings: Floats,
    outcomes: Indices,
    handovers: Floats,
) -> int:
    """Finishes the runs that the lanes left, one at a time."""
    width, steps = len(course.sizes) * readings.shape[2], 0
    states, variables = np.zeros((len(course.t), width)), np.zeros(width + course.inputs.shape[1] + 1)
    for own_set in range(len(parameters)):
        for index in range(len(runs)):
            if outcomes[own_set, index] != STIFF:
                continue
            own, first, stop = parameters[own_set, index], runs[index, 0], runs[index, 1]
            left = handovers[own_set, index]
            outcomes[own_set, index], cost = solve(rates, jacobian, own, course, first, stop, states, left)
            steps += cost - int(left[3])
            for row in range(int(left[0]) + 1, stop):
                for i in range(width):
                    variables[i] = states[row, i]
                evaluate_at(channels, own, course, row, variables, readings[own_set, row])
    return steps


def warm_up() -> None:
    """With a run that turns out stiff, so that both methods are compiled."""
    model = linear_model(["x_t"], ["x"], [[Variable("x")]]).started(["x"])
    course = Course(np.arange(2.0), np.zeros((3, 0, 2)), np.ones(1), np.zeros((0, 1)))
    Simulator(model, [Variable("x")])(np.array([[[-1e6, 1.0]]]), course, np.array([[0, 2, 1]], dtype=np.intp))
