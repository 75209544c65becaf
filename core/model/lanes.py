"""Explicit integration of many runs side by side, one in each lane of the processor's vector instructions.

Each lane has its own steps, and takes the next run when its own is done. To `explicit_step` the lanes are one
wide system that takes a step of 1: a lane's rates are scaled by its step, and its last state is the share of
its interval that it has covered.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.compilation import compiled
from blade.core.base.uncounted import uncounted
from blade.core.model.expressions.tree import Constant, Expression, Operation, Variable, substitute
from blade.core.model.machine_code import MachineCode, compile_expressions, run
from blade.core.model.model import Model
from blade.core.model.step_control import (
    HANDOVER_HEAD,
    SOLVED,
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
from blade.core.model.steps import WORK_ROWS, Step, explicit_step

LANES = 8
# The rows of the lanes' parameters: the step as a share of the interval, the interval's start and length,
# three numbers for each input, and then the model's parameters.
_STRIDE, _ORIGIN, _LENGTH, _INPUTS = range(4)
# `row` is the one that the lane is at, or is stepping toward. It has `pieces` of its `size` or less to go.
_PROGRESS = np.dtype(
    [(name, np.intp) for name in ("set", "run", "row", "steps", "stiff_steps")]
    + [("size", np.float64), ("pieces", np.float64), ("has_run", np.bool_), ("is_stepping", np.bool_)],
    align=True,
)


class Lanes(NamedTuple):
    """The first four have the lanes along their last axis."""

    states: Floats
    tried: Floats
    """The states after the latest step."""
    stages: Floats
    table: Floats
    """The parameters."""
    peaks: Floats
    progress: Any


def compile_for_lanes(model: Model, rates: Sequence[Expression], states: Sequence[str]) -> MachineCode:
    """The `rates` of the model's extended `states`. No name that a user can write has a slash."""
    names = tuple(f"/{row}" for row in range(_INPUTS + 3 * len(model.inputs)))
    rows, share = [Variable(name) for name in names], Variable("/share")

    def line(start: Expression, along: Expression, slope: Expression) -> Expression:
        return Operation("+", start, Operation("*", along, slope))

    meanings = {"t": line(rows[_ORIGIN], share, rows[_LENGTH])}
    for index, name in enumerate(model.inputs):
        start, rise, bulge = rows[_INPUTS + 3 * index :][:3]
        meanings[name] = line(start, share, line(rise, Operation("-", Constant(1.0), share), bulge))
    step = Operation("*", rows[_STRIDE], rows[_LENGTH])
    changes = (*(Operation("*", step, substitute(rate, meanings)) for rate in rates), rows[_STRIDE])
    return compile_expressions(changes, (*states, share.name), (*names, *model.parameters), LANES)


@compiled
def solve_in_lanes(
    addresses: Indices,
    parameter_rows: int,
    used: int,
    parameters: Floats,
    course: Course,
    runs: Indices,
    readings: Floats,
    outcomes: Indices,
    handovers: Floats,
) -> int:
    """Fills `readings` and `outcomes` (sets, runs) as for `Simulator`, and returns the steps that it took.

    `addresses` are those of the initial values, the lanes' rates and the channels. The model has the first
    `used` parameters. A run that turns out `STIFF` is left unfinished, with its entry of `handovers`.
    """
    count, inputs = len(course.sizes), course.inputs.shape[1]
    width = count * readings.shape[2]
    wide = (width + 1) * LANES
    old, new, work = np.zeros(wide), np.zeros(wide + 1), np.zeros((WORK_ROWS, wide))
    lanes = Lanes(
        old.reshape(-1, LANES),
        new[:wide].reshape(-1, LANES),
        work.reshape(WORK_ROWS, -1, LANES),
        np.full((parameter_rows, LANES), np.nan),
        np.zeros((LANES, count)),
        np.zeros(LANES, _PROGRESS),
    )
    variables, no_inputs = np.zeros(width + inputs + 1), np.zeros((3, 0, 1))
    unit, started, steps = Step(0, 0.0, 1.0, 0.0, 1.0, 0), 0, 0
    while True:
        started = _move_on(
            lanes, started, addresses, used, parameters, course, runs, variables, readings, outcomes
        )
        busy = _choose_steps(lanes)
        if busy == 0:
            return steps
        explicit_step(addresses[1], lanes.table, no_inputs, unit, count * LANES, old, new, work)
        _judge_steps(lanes, course, runs, outcomes, handovers)
        steps += busy


@uncounted
@compiled
def _move_on(
    lanes: Lanes,
    started: int,
    addresses: Indices,
    used: int,
    parameters: Floats,
    course: Course,
    runs: Indices,
    variables: Floats,
    readings: Floats,
    outcomes: Indices,
) -> int:
    """Each lane that is at a row reads it, and enters the next interval or run. Counts the runs `started`."""
    states, count, width = lanes.states, len(course.sizes), len(lanes.states) - 1
    for lane in range(LANES):
        own = lanes.progress[lane]
        while not own.is_stepping and (own.has_run or started < outcomes.size):
            if not own.has_run:
                own.set, own.run = started // len(runs), started % len(runs)
                started, own.has_run, own.row = started + 1, True, runs[own.run, 0]
                own.size, own.steps, own.stiff_steps = np.inf, 0, 0
                values = parameters[own.set, own.run]
                evaluate_at(addresses[0], values, course, own.row, variables, variables)
                for i in range(width):
                    states[i, lane] = variables[i] if runs[own.run, 2] else 0.0
                for i in range(used):
                    lanes.table[_INPUTS + 3 * course.inputs.shape[1] + i, lane] = values[i]
                for i in range(count):
                    lanes.peaks[lane, i] = 0.0
                _clear(lanes.stages, lane)
            row, outcome, is_integrated = own.row, outcomes[own.set, own.run], runs[own.run, 2] != 0
            for i in range(width):
                variables[i] = states[i, lane] if outcome == SOLVED else np.nan
            for i in range(0 if is_integrated else count):
                variables[i] = course.measured[row, i]
            evaluate_at(
                addresses[2], parameters[own.set, own.run], course, row, variables, readings[own.set, row]
            )
            own.row, own.has_run = row + 1, row + 1 < runs[own.run, 1] and outcome != STIFF
            if own.has_run and is_integrated and outcome == SOLVED:
                nudge(course, row, states[:width, lane])
                _enter_interval(course, row, lanes.table, lane)
                states[width, lane], own.is_stepping = 0.0, lanes.table[_LENGTH, lane] > 0
    return started


@uncounted
@compiled
def _choose_steps(lanes: Lanes) -> int:
    """Equal steps to the end of the interval leave no sliver. Returns how many lanes take one."""
    busy = 0
    for lane in range(LANES):
        own, left = lanes.progress[lane], 1.0 - lanes.states[-1, lane]
        own.pieces = max(np.ceil(left * lanes.table[_LENGTH, lane] / own.size), 1.0)
        lanes.table[_STRIDE, lane] = left / own.pieces if own.is_stepping else 0.0
        busy += own.is_stepping
    return busy


@uncounted
@compiled
def _judge_steps(lanes: Lanes, course: Course, runs: Indices, outcomes: Indices, handovers: Floats) -> None:
    states, tried, stages, table, peaks, progress = lanes
    for lane in range(LANES):
        own = progress[lane]
        if not own.is_stepping:
            continue
        length = table[_LENGTH, lane]
        size = table[_STRIDE, lane] * length
        error = step_error(course, peaks[lane], states[:, lane], tried[:, lane], stages[-1, :, lane])
        if error <= 1:
            for i in range(np.uint64(len(states))):
                states[i, lane] = tried[i, lane]
            if may_be_stiff(size, own.pieces, course.t[runs[own.run, 1] - 1] - table[_ORIGIN, lane]):
                own.stiff_steps = tally_stiffness(own.stiff_steps, stages[:, :, lane], len(course.sizes))
        else:
            _clear(stages, lane)
        own.size, own.steps = next_size(own.size, size, own.pieces, error), own.steps + 1
        outcome = outcome_so_far(course, own.size, length, own.steps, own.row - runs[own.run, 0])
        outcome = STIFF if own.stiff_steps >= STIFF_STEPS else outcome
        outcomes[own.set, own.run] = outcome
        own.is_stepping = outcome == SOLVED and not (error <= 1 and own.pieces == 1)
        if outcome == STIFF:
            left = handovers[own.set, own.run]
            left[0], left[1], left[2], left[3] = own.row - 1, states[-1, lane], own.size, own.steps
            for i in range(len(course.sizes)):
                left[HANDOVER_HEAD + i] = peaks[lane, i]
            for i in range(len(states) - 1):
                left[HANDOVER_HEAD + len(course.sizes) + i] = states[i, lane]


@uncounted
@compiled
def evaluate_at(
    address: int, parameters: Floats, course: Course, row: int, variables: Floats, results: Floats
) -> None:
    """With the inputs and the time of that row, which follow the extended state in `variables`."""
    inputs = course.inputs.shape[1]
    for j in range(inputs):
        variables[len(variables) - 1 - inputs + j] = course.inputs[0, j, row]
    variables[-1] = course.t[row]
    run(address, 1, variables, parameters, results)


@uncounted
@compiled
def _enter_interval(course: Course, row: int, table: Floats, lane: int) -> None:
    """Each input follows the parabola through its values at the interval's start, middle and end."""
    table[_ORIGIN, lane], table[_LENGTH, lane] = course.t[row], course.t[row + 1] - course.t[row]
    for j in range(course.inputs.shape[1]):
        start, middle, end = course.inputs[0, j, row], course.inputs[1, j, row], course.inputs[2, j, row]
        first = _INPUTS + 3 * j
        table[first, lane], table[first + 1, lane] = start, end - start
        table[first + 2, lane] = 0.0 if start == middle == end else 4 * middle - 2 * start - 2 * end


@uncounted
@compiled
def _clear(stages: Floats, lane: int) -> None:
    """`explicit_step` needs finite stages, and a failed step may have left others."""
    for stage in range(stages.shape[0]):
        for i in range(stages.shape[1]):
            stages[stage, i, lane] = 0.0
