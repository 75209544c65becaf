"""What a model's channels would read in many runs, for many sets of parameters, with their sensitivities."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.compilation import compiled
from blade.core.model.expressions import Expression
from blade.core.model.integration import SOLVED, Course, solve
from blade.core.model.machine_code import compile_expressions, run
from blade.core.model.model import Model
from blade.core.model.sensitivities import extended, extended_names, jacobian_entries


class Simulation(NamedTuple):
    readings: Floats
    """Shape (sets, times, 1 + sensitivities, channels): each value, then its derivatives. NaN on failure."""
    outcomes: Indices
    """For each set, that of its last failure, or `SOLVED`."""
    work: float
    """Roughly the multiplications that it took."""


class Simulator:
    def __init__(self, model: Model, channels: Sequence[Expression], sensitivities: int = 0) -> None:
        """Every state needs an initial value. Derivatives are by the first `sensitivities` parameters."""
        self.model, self.shape = model, (1 + sensitivities, len(channels))
        states, free, initial = model.states, model.parameters[:sensitivities], dict(model.initial)
        variables = (*extended_names(states, free), *model.inputs, "t")
        self._codes = [
            compile_expressions(expressions, variables, model.parameters)
            for expressions in (
                extended([initial[state] for state in states], (), free),
                extended(model.expressions, states, free),
                jacobian_entries(model),
                extended(channels, states, free),
            )
        ]
        self._addresses = np.array([code.address for code in self._codes], dtype=np.int64)
        self._step_work = 60 * (len(states) * self.shape[0] + 20)

    def __call__(self, parameters: Floats, course: Course, runs: Indices) -> Simulation:
        """`parameters` is shaped (sets, runs, parameters or more).

        `runs` (runs, 3) holds each run's first row in the course, the row after its last, and whether it
        is integrated. If not, its rows are separate points, at the course's measured states.
        """
        readings = np.empty((len(parameters), len(course.t), *self.shape))
        outcomes = np.zeros(len(parameters), dtype=np.intp)
        steps = _simulate(self._addresses, np.ascontiguousarray(parameters), course, runs, readings, outcomes)
        return Simulation(readings, outcomes, float(steps * self._step_work + 10 * readings.size))


@compiled
def _simulate(
    addresses: Indices, parameters: Floats, course: Course, runs: Indices, readings: Floats, outcomes: Indices
) -> int:
    count, inputs, steps = len(course.sizes), course.inputs, 0
    width = count * readings.shape[2]
    states, variables = np.zeros((len(course.t), width)), np.zeros(width + inputs.shape[1] + 1)
    for chain in range(len(parameters)):
        for index in range(len(runs)):
            own, first, stop, integrated = (
                parameters[chain, index],
                runs[index, 0],
                runs[index, 1],
                runs[index, 2],
            )
            for row in range(first, stop):
                for j in range(inputs.shape[1]):
                    variables[width + j] = inputs[0, j, row]
                variables[-1] = course.t[row]
                if integrated and row == first:
                    run(addresses[0], 1, variables, own, states[row])
                    outcome, cost = solve(addresses[1], addresses[2], own, course, first, stop, states)
                    outcomes[chain], steps = outcomes[chain] if outcome == SOLVED else outcome, steps + cost
                for i in range(width):
                    variables[i] = course.measured[row, i] if i < count and not integrated else states[row, i]
                run(addresses[3], 1, variables, own, readings[chain, row])
    return steps
