"""Integrating a model along a record, by the pair of Dormand and Prince (1980) with adaptive steps."""

import math

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.base.compilation import compiled
from blade.core.model.expressions.tree import Variable
from blade.core.model.machine_code import compiled_rates, run
from blade.core.model.model import Model, linear_model

_TOLERANCE = 1e-7
# Beyond this many steps for each interval on average, or this many in all, a solve counts as stalled.
_STEPS_PER_INTERVAL, _SPARE_STEPS = 20, 20_000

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


def integrate(
    model: Model, parameters: Floats, t: Floats, inputs: Floats, starts: Floats, restart: Mask, sizes: Floats
) -> Floats:
    """The states at the times `t`, of shape (times, states); NaN from a failure up to the next restart.

    Wherever `restart` is set, as it must be at the first time, the states are taken from that row of
    `starts`. `inputs` has the shape (3, inputs, times): each input at the start, middle and end of the
    interval that follows each time. Errors are measured against `sizes`, one for each state.
    """
    code, states = compiled_rates(model), np.array(starts, dtype=np.float64, order="C")
    parameters, t, inputs, sizes = (
        np.array(a, np.float64, order="C") for a in (parameters, t, inputs, sizes)
    )
    _integrate(code.address, parameters, t, inputs, sizes, np.array(restart), states)
    return states


@compiled
def _integrate(
    address: int, parameters: Floats, t: Floats, inputs: Floats, sizes: Floats, restart: Mask, states: Floats
) -> None:
    count = states.shape[1]
    variables, rates = np.zeros(count + inputs.shape[1] + 1), np.zeros((7, count))
    steps_left, step = _SPARE_STEPS, np.inf
    for k in range(len(t) - 1):
        if restart[k + 1]:
            step = np.inf
            continue
        steps_left += _STEPS_PER_INTERVAL
        state, length, done = states[k + 1], t[k + 1] - t[k], 0.0
        for i in range(count):
            state[i] = states[k, i]
        while done < length and math.isfinite(state[0]):
            size = min(step, length - done)
            for stage in range(7):
                for i in range(count):
                    variables[i] = state[i]
                    for earlier in range(stage):
                        variables[i] += size * _STAGES[stage, earlier] * rates[earlier, i]
                s = (done + _NODES[stage] * size) / length
                for j in range(inputs.shape[1]):
                    ends = (1 - s) * inputs[0, j, k] - s * inputs[2, j, k]
                    variables[count + j] = (1 - 2 * s) * ends + 4 * s * (1 - s) * inputs[1, j, k]
                variables[-1] = t[k] + s * length
                run(address, 1, variables, parameters, rates[stage])
            error = 0.0
            for i in range(count):
                own = 0.0
                for stage in range(7):
                    own += size * _ERRORS[stage] * rates[stage, i]
                error += (own / (_TOLERANCE * sizes[i])) ** 2 / count
            if error <= 1:
                done = length if size == length - done else done + size
                for i in range(count):
                    state[i] = variables[i]
            proposed = size * (min(max(0.9 * error**-0.1, 0.2), 5.0) if error < np.inf else 0.2)
            step = max(step, proposed) if done == length else proposed
            steps_left -= 1
            if steps_left <= 0 or step < 1e-9 * length:
                for i in range(count):
                    state[i] = np.nan


def warm_up() -> None:
    model, one = linear_model(["x_t"], ["x"], [[Variable("x")]]), np.ones(1)
    integrate(model, one, np.arange(2.0), np.zeros((3, 0, 2)), np.ones((2, 1)), np.arange(2) == 0, one)
