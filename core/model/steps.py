"""One step of each of the integrator's two methods.

The state is extended: `count` states, and then their sensitivities to each parameter in blocks of `count`.
`variables` holds that, the inputs and the time, and receives the new state. `work[-1]` receives its error.
"""

from typing import NamedTuple

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.compilation import compiled
from blade.core.base.uncounted import uncounted
from blade.core.model.machine_code import run

WORK_ROWS = 9
_COLUMNS = 6

_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_STAGES = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERRORS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


class Step(NamedTuple):
    """From `done` into the interval that starts at the time `origin`, which is that of sample `row`."""

    row: int
    origin: float
    length: float
    done: float
    size: float
    continues: int


@uncounted
@compiled
def explicit_step(
    address: int,
    parameters: Floats,
    inputs: Floats,
    step: Step,
    count: int,
    state: Floats,
    variables: Floats,
    work: Floats,
) -> None:
    """The pair of Dormand and Prince (1980), of order 5.

    `work[:7]` must be finite, and receives the rates at the stages. `work[6]` must hold the present rates if
    the step `continues` an accepted one.
    """
    width = np.uint64(len(state))
    for i in range(width if step.continues else np.uint64(0)):
        work[0, i] = work[6, i]
    for stage in range(step.continues, 7):
        a = _STAGES[stage]
        for i in range(width):
            early = a[0] * work[0, i] + a[1] * work[1, i] + a[2] * work[2, i]
            variables[i] = state[i] + step.size * (
                early + a[3] * work[3, i] + a[4] * work[4, i] + a[5] * work[5, i]
            )
        _set_inputs(inputs, step, _NODES[stage], variables)
        run(address, 1, variables, parameters, work[stage])
    e = _ERRORS
    for i in range(np.uint64(count)):
        early = e[0] * work[0, i] + e[2] * work[2, i] + e[3] * work[3, i]
        work[-1, i] = step.size * (early + e[4] * work[4, i] + e[5] * work[5, i] + e[6] * work[6, i])


@uncounted
@compiled
def stiffness(work: Floats, count: int) -> float:
    """After an explicit step: its size times the largest eigenvalue (Hairer and Wanner 1996, IV.2)."""
    rates = states = 0.0
    for i in range(count):
        gap = _STAGES[6, 5] * work[5, i]
        for stage in range(5):
            gap += (_STAGES[6, stage] - _STAGES[5, stage]) * work[stage, i]
        rates, states = rates + (work[6, i] - work[5, i]) ** 2, states + gap * gap
    return float(np.sqrt(rates / states))


@uncounted
@compiled
def implicit_step(
    address: int,
    jacobian_address: int,
    parameters: Floats,
    inputs: Floats,
    step: Step,
    count: int,
    state: Floats,
    variables: Floats,
    work: Floats,
    jacobian: Floats,
    inverse: Floats,
) -> None:
    """Linearly implicit Euler steps, x += (I - h J)^-1 h f, extrapolated to order 6 (the same, IV.9).

    The order holds for any matrix J, so the states' Jacobian serves each block of sensitivities too.
    `jacobian` (count, count) and `inverse` (count, 2 count) are scratch space.
    """
    width, rates = np.uint64(len(state)), work[_COLUMNS]
    for column in range(_COLUMNS):
        size = step.size / (column + 1)
        for i in range(width):
            variables[i] = state[i]
        for substep in range(column + 1):
            # At the substep's end, or a fast state would lag a whole substep behind what drives it.
            _set_inputs(inputs, step, (substep + 1) / (column + 1), variables)
            if column == 0:
                run(jacobian_address, 1, variables, parameters, jacobian)
            if substep == 0:
                _invert(jacobian, size, inverse)
            run(address, 1, variables, parameters, rates)
            for block in range(0, len(state), count):
                for i in range(count):
                    change = 0.0
                    for j in range(np.uint64(count)):
                        change += inverse[i, np.uint64(count) + j] * rates[np.uint64(block) + j]
                    variables[block + i] += size * change
        for i in range(width):
            work[column, i] = variables[i]
        for lower in range(column - 1, -1, -1):
            gain = (lower + 1) / (column - lower)
            for i in range(width):
                work[lower, i] = work[lower + 1, i] + gain * (work[lower + 1, i] - work[lower, i])
    for i in range(width):
        variables[i], work[-1, i] = work[0, i], work[0, i] - work[1, i]


@uncounted
@compiled
def _set_inputs(inputs: Floats, step: Step, node: float, variables: Floats) -> None:
    """Each input follows the parabola through its values at the interval's start, middle and end."""
    share, first = (step.done + node * step.size) / step.length, len(variables) - 1 - inputs.shape[1]
    for j in range(inputs.shape[1]):
        start, middle, end = inputs[0, j, step.row], inputs[1, j, step.row], inputs[2, j, step.row]
        variables[first + j] = start + share * (
            end - start + (1 - share) * (4 * middle - 2 * start - 2 * end)
        )
    variables[-1] = step.origin + share * step.length


@uncounted
@compiled
def _invert(jacobian: Floats, size: float, table: Floats) -> None:
    """Leaves (I - size * jacobian)^-1 in the right half of `table`, by Gauss-Jordan elimination."""
    count = len(jacobian)
    for i in range(count):
        for j in range(count):
            table[i, j], table[i, count + j] = (i == j) - size * jacobian[i, j], i == j
    for k in range(count):
        pivot = k
        for i in range(k + 1, count):
            pivot = i if abs(table[i, k]) > abs(table[pivot, k]) else pivot
        scale = 1.0 / table[pivot, k]
        for j in range(k, 2 * count):
            entry = scale * table[pivot, j]
            table[pivot, j] = table[k, j]
            table[k, j] = entry
        for i in range(count):
            factor = table[i, k]
            if i != k and factor != 0.0:
                for j in range(np.uint64(k), np.uint64(2 * count)):
                    table[i, j] -= factor * table[k, j]
