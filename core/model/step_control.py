"""What an integration follows, and the rules that choose its steps and its method."""

from typing import NamedTuple

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.compilation import compiled
from blade.core.base.uncounted import uncounted
from blade.core.model.steps import stiffness

SOLVED, BLOWN_UP, STALLED, STIFF = range(4)
# A handover to the implicit method holds the row that was last passed, the share of the interval after it
# that is done, the step size and the steps so far. The states' peaks follow, and then the extended state.
HANDOVER_HEAD = 4
# In explicit steps: the cost of an implicit one, and the allowance that each interval adds.
IMPLICIT_COST, STEPS_PER_INTERVAL = 5, 20
# Stability, not accuracy, holds an explicit step to 3.3 over the largest eigenvalue. The method changes
# once that has held this many steps more than not, unless few steps remain.
_STABILITY_LIMIT, STIFF_STEPS, _FEW_STEPS = 2.5, 10, 200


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


@uncounted
@compiled
def nudge(course: Course, row: int, state: Floats) -> None:
    """Applies the course's gain to an extended state."""
    count = len(course.sizes)
    for i in range(count if course.gain else 0):
        if course.measured[row, i] == course.measured[row, i]:
            for j in range(i, len(state), count):
                state[j] *= 1.0 - course.gain
            state[i] += course.gain * course.measured[row, i]


@uncounted
@compiled
def step_error(course: Course, peaks: Floats, old: Floats, new: Floats, errors: Floats) -> float:
    """The mean square of each state's error over what it may be. Updates `peaks`."""
    sizes, largest, total = course.sizes, 0.0, 0.0
    for i in range(len(sizes)):
        largest, peaks[i] = max(largest, abs(new[i])), max(peaks[i], abs(old[i]))
    for i in range(len(sizes)):
        own = max(abs(old[i]), abs(new[i]))
        if sizes[i]:
            size = max(sizes[i], 1e-3 * own)
        else:
            # A state that is still rising from zero has no size of its own yet.
            size = own + course.least_share * peaks[i] + 1e-7 * largest + 1e-300
        total += (errors[i] / size) ** 2 if own < 1e150 else np.inf
    return total / (len(sizes) * course.tolerance**2)


@compiled
def next_size(size: float, tried: float, pieces: float, error: float) -> float:
    """A step that was cut short by the end of its interval is no reason to shorten the next."""
    proposed = tried * (min(max(0.9 * error**-0.1, 0.2), 5.0) if error < np.inf else 0.2)
    return max(size, proposed) if pieces == 1 and error <= 1 else proposed


@compiled
def may_be_stiff(size: float, pieces: float, time_left: float) -> bool:
    """Whether implicit steps could save anything."""
    return pieces > IMPLICIT_COST and time_left > _FEW_STEPS * size


@uncounted
@compiled
def tally_stiffness(stiff_steps: int, work: Floats, count: int) -> int:
    return max(stiff_steps + (1 if stiffness(work, count) > _STABILITY_LIMIT else -1), 0)


@uncounted
@compiled
def outcome_so_far(course: Course, size: float, length: float, steps: int, intervals: int) -> int:
    if size < 1e-14 * length:
        return BLOWN_UP
    return STALLED if steps > course.spare_steps + STEPS_PER_INTERVAL * intervals else SOLVED
