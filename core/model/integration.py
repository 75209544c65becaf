"""Integrating a model along a record with adaptive steps: explicit ones, unless it turns out stiff."""

from itertools import pairwise

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.base.compilation import compiled
from blade.core.model.expressions.tree import Variable
from blade.core.model.machine_code import compile_expressions, compiled_rates
from blade.core.model.model import Model, linear_model
from blade.core.model.sensitivities import jacobian_entries
from blade.core.model.step_control import (
    HANDOVER_HEAD,
    IMPLICIT_COST,
    SOLVED,
    STEPS_PER_INTERVAL,
    STIFF,
    STIFF_STEPS,
    Course,
    may_be_stiff,
    next_size,
    nudge,
    outcome_so_far,
    step_error,
    tally_stiffness,
)
from blade.core.model.steps import WORK_ROWS, Step, explicit_step, implicit_step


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
        outcome, steps = solve(code.address, None, parameters, course, first, stop, states, None)
        if outcome == STIFF:
            jacobian = compile_expressions(jacobian_entries(model), model.variables, model.parameters)
            _, steps = solve(code.address, jacobian.address, parameters, course, first, stop, states, None)
        # The stretches share their spare steps.
        if steps > STEPS_PER_INTERVAL * (stop - first):
            spare = max(spare - steps + STEPS_PER_INTERVAL * (stop - first), 0)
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
    handover: Floats | None,
) -> tuple[int, int]:
    """Fills `states[first + 1 : stop]` from `states[first]`. Returns the outcome, and the steps it cost.

    A row of `states` is extended as in `steps`. Only the states themselves choose the step size.
    With a `handover` it starts from there, with implicit steps, and fills only the later rows.
    """
    t, inputs, count, width = course.t, course.inputs, len(course.sizes), states.shape[1]
    variables, work = np.zeros(width + inputs.shape[1] + 1), np.zeros((WORK_ROWS, width))
    jacobian, inverse = np.zeros((count, count)), np.zeros((count, 2 * count))
    state, outcome, steps, stiff_steps, size = np.zeros(width), SOLVED, 0, 0, np.inf
    for i in range(width):
        state[i] = states[first, i]
    peaks, continues, begin, share = np.zeros(count), 0, first, 0.0
    if handover is not None:
        begin, share, size, steps = int(handover[0]), handover[1], handover[2], int(handover[3])
        stiff_steps = STIFF_STEPS
        for i in range(count):
            peaks[i] = handover[HANDOVER_HEAD + i]
        for i in range(width):
            state[i] = handover[HANDOVER_HEAD + count + i]
    for row in range(begin, stop - 1):
        if share == 0:
            nudge(course, row, state)
        length = t[row + 1] - t[row]
        done, share = share * length, 0.0
        continues = 0 if course.gain or inputs.shape[1] else continues
        while done < length and outcome == SOLVED:
            # Equal steps to the end of the interval leave no sliver.
            pieces = np.ceil((length - done) / min(size, length))
            step = Step(row, t[row], length, done, (length - done) / pieces, continues)
            is_stiff = stiff_steps >= STIFF_STEPS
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
            error = step_error(course, peaks, state, variables, work[-1])
            continues = int(error <= 1)
            if error <= 1:
                done = length if pieces == 1 else done + step.size
                for i in range(width):
                    state[i] = variables[i]
                if not is_stiff and may_be_stiff(step.size, pieces, t[stop - 1] - t[row]):
                    stiff_steps = tally_stiffness(stiff_steps, work, count)
            else:
                for stage in range(WORK_ROWS):
                    for i in range(width):
                        work[stage, i] = 0.0
            size = next_size(size, step.size, pieces, error)
            steps += IMPLICIT_COST if is_stiff else 1
            outcome = outcome_so_far(course, size, length, steps, row + 1 - first)
        for i in range(width):
            states[row + 1, i] = state[i] if outcome == SOLVED else np.nan
    return outcome, steps


def warm_up() -> None:
    model, one = linear_model(["x_t"], ["x"], [[Variable("x")]]), np.ones(1)
    integrate(model, one, np.arange(2.0), np.zeros((3, 0, 2)), np.ones((2, 1)), np.arange(2) == 0, one)
