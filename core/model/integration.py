"""Integrating a model along a record with adaptive steps: explicit ones, unless it turns out stiff."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.base.compilation import compiled
from blade.core.base.uncounted import uncounted
from blade.core.model.expressions.tree import Variable
from blade.core.model.machine_code import compile_expressions, compiled_rates
from blade.core.model.model import Model, linear_model
from blade.core.model.sensitivities import jacobian_entries
from blade.core.model.steps import WORK_ROWS, Step, explicit_step, implicit_step, stiffness

SOLVED, BLOWN_UP, STALLED, STIFF = range(4)
# In explicit steps: the cost of an implicit one, and the allowance that each interval adds.
_IMPLICIT_COST, _STEPS_PER_INTERVAL = 5, 20
# Stability, not accuracy, holds an explicit step to 3.3 over the largest eigenvalue. The method changes
# once that has held this many steps more than not, unless few steps remain.
_STABILITY_LIMIT, _STIFF_STEPS, _FEW_STEPS = 2.5, 10, 200


class Course(NamedTuple):
    """What an integration follows."""

    t: Floats
    inputs: Floats
    """Shape (3, inputs, times): each input at the start, middle and end of the interval after each time."""
    sizes: Floats
    """What each state's error is measured against; 0 for the state's own value."""
    measured: Floats
    """Shape (times, states), with NaN for unknown values. It is read only if there is a gain."""
    gain: float = 0.0
    """After each time, a state moves this share of the way to its measured value."""
    tolerance: float = 1e-7
    spare_steps: int = 20_000
    """A solve that needs more steps, beyond the intervals' allowance, has stalled."""
    least_share: float = 1e-3
    """A state without a size that decays is followed down to this share of its peak."""


def integrate(
    model: Model, parameters: Floats, t: Floats, inputs: Floats, starts: Floats, restart: Mask, sizes: Floats
) -> Floats:
    """The states at the times `t`, of shape (times, states); NaN from a failure up to the next restart.

    Wherever `restart` is set, as it must be at the first time, the states are taken from that row of
    `starts`. `inputs` and `sizes` are as in `Course`.
    """
    code, states = compiled_rates(model), np.array(starts, dtype=np.float64, order="C")
    parameters, t, inputs, sizes = (
        np.array(a, np.float64, order="C") for a in (parameters, t, inputs, sizes)
    )
    course, spare = Course(t, inputs, sizes, states), Course._field_defaults["spare_steps"]
    for first, stop in pairwise([*np.flatnonzero(restart).tolist(), len(t)]):
        # Without a Jacobian, Numba doesn't compile the implicit method, which most fits never need.
        outcome, steps = solve(code.address, None, parameters, course, first, stop, states)
        if outcome == STIFF:
            jacobian = compile_expressions(jacobian_entries(model), model.variables, model.parameters)
            _, steps = solve(code.address, jacobian.address, parameters, course, first, stop, states)
        # The stretches share their spare steps.
        if steps > _STEPS_PER_INTERVAL * (stop - first):
            spare = max(spare - steps + _STEPS_PER_INTERVAL * (stop - first), 0)
            course = course._replace(spare_steps=spare)
    return states


@compiled
def solve(
    address: int,
    jacobian_address: int | None,
    parameters: Floats,
    course: Course,
    first: int,
    stop: int,
    states: Floats,
) -> tuple[int, int]:
    """Fills `states[first + 1 : stop]` from `states[first]`. Returns the outcome, and the steps it cost.

    A row of `states` is extended as in `steps`. Only the states themselves choose the step size.
    """
    t, inputs, count, width = course.t, course.inputs, len(course.sizes), states.shape[1]
    variables, work = np.zeros(width + inputs.shape[1] + 1), np.zeros((WORK_ROWS, width))
    jacobian, inverse = np.zeros((count, count)), np.zeros((count, 2 * count))
    state, outcome, steps, stiff_steps, size = np.zeros(width), SOLVED, 0, 0, np.inf
    for i in range(width):
        state[i] = states[first, i]
    peaks, continues = np.zeros(count), 0
    for row in range(first, stop - 1):
        for i in range(count if course.gain else 0):
            if course.measured[row, i] == course.measured[row, i]:
                for j in range(i, width, count):
                    state[j] *= 1.0 - course.gain
                state[i] += course.gain * course.measured[row, i]
        length, done = t[row + 1] - t[row], 0.0
        continues = 0 if course.gain or inputs.shape[1] else continues
        while done < length and outcome == SOLVED:
            # Equal steps to the end of the interval leave no sliver.
            pieces = np.ceil((length - done) / min(size, length))
            step = Step(row, t[row], length, done, (length - done) / pieces, continues)
            is_stiff = stiff_steps >= _STIFF_STEPS
            if not is_stiff:
                explicit_step(address, parameters, inputs, step, count, state, variables, work)
            elif jacobian_address is None:
                return STIFF, steps
            else:
                implicit_step(
                    address,
                    jacobian_address,
                    parameters,
                    inputs,
                    step,
                    count,
                    state,
                    variables,
                    work,
                    jacobian,
                    inverse,
                )
            error = (
                _error(course.sizes, course.least_share, peaks, state, variables, work) / course.tolerance**2
            )
            continues = int(error <= 1)
            if error <= 1:
                done = length if pieces == 1 else done + step.size
                for i in range(width):
                    state[i] = variables[i]
                if not is_stiff and pieces > _IMPLICIT_COST and t[stop - 1] - t[row] > _FEW_STEPS * step.size:
                    stiff_steps = max(
                        stiff_steps + (1 if stiffness(work, count) > _STABILITY_LIMIT else -1), 0
                    )
            else:
                for stage in range(WORK_ROWS):
                    for i in range(width):
                        work[stage, i] = 0.0
            proposed = step.size * (min(max(0.9 * error**-0.1, 0.2), 5.0) if error < np.inf else 0.2)
            size = max(size, proposed) if pieces == 1 and error <= 1 else proposed
            steps += _IMPLICIT_COST if is_stiff else 1
            if size < 1e-14 * length:
                outcome = BLOWN_UP
            elif steps > course.spare_steps + _STEPS_PER_INTERVAL * (row + 1 - first):
                outcome = STALLED
        for i in range(width):
            states[row + 1, i] = state[i] if outcome == SOLVED else np.nan
    return outcome, steps


@uncounted
@compiled
def _error(sizes: Floats, least_share: float, peaks: Floats, old: Floats, new: Floats, work: Floats) -> float:
    """The mean square of each state's error over its size. Updates `peaks`."""
    largest = total = 0.0
    for i in range(len(sizes)):
        largest, peaks[i] = max(largest, abs(new[i])), max(peaks[i], abs(old[i]))
    for i in range(len(sizes)):
        own = max(abs(old[i]), abs(new[i]))
        # A state that is still rising from zero has no size of its own yet.
        size = (
            max(sizes[i], 1e-3 * own) if sizes[i] else own + least_share * peaks[i] + 1e-7 * largest + 1e-300
        )
        total += (work[-1, i] / size) ** 2 if own < 1e150 else np.inf
    return total / len(sizes)


def warm_up() -> None:
    model, one = linear_model(["x_t"], ["x"], [[Variable("x")]]), np.ones(1)
    integrate(model, one, np.arange(2.0), np.zeros((3, 0, 2)), np.ones((2, 1)), np.arange(2) == 0, one)
