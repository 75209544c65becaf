"""Setting aside modes that only oscillate between the samples.

Evenly spaced samples of an oscillation fit any number of faster ones just as well. As the lab did when it
chose its sampling rate, BLADE assumes that the slowest is meant.
"""

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.likelihood.written.target import WrittenTarget
from blade.core.model.step_control import Course

# Where each interval is looked into: at a share that no whole number of swings can hide from.
_SHARE = (3 - 5**0.5) / 2
# Heuristics. An alias strays this many times as far from the lines between the samples as another mode whose
# log likelihood is at most this much lower, and by more than this share of the signal's spread.
_WILDER, _AS_GOOD, _LEAST_STRAY = 3.0, 3.0, 0.3


def without_aliases(target: WrittenTarget, modes: Floats) -> Floats:
    if len(modes) < 2:
        return modes
    strays = _strays(target, modes)
    logs = np.array([target.detail(mode).log_likelihood for mode in modes])
    has_calmer_twin = (strays[:, None] > _WILDER * strays) & (logs > logs[:, None] - _AS_GOOD)
    return np.asarray(modes[~(has_calmer_twin.any(axis=1) & (strays > _LEAST_STRAY))])


def _strays(target: WrittenTarget, modes: Floats) -> Floats:
    """For each mode: the root mean square distance of its simulation from the line between two samples."""
    record = target.record
    is_inner = ~record.is_point
    is_inner[record.runs[:, 1] - 1] = False
    t = np.column_stack([record.t, record.t + _SHARE * is_inner * np.diff(record.t, append=0)]).ravel()
    inputs, states = np.repeat(record.inputs, 2, axis=2), np.repeat(record.states, 2, axis=0)
    course, parameters = Course(t, inputs, target.state_sizes, states), target.values(modes)[:, target.places]
    paths = target.simulator(parameters, course, record.runs * np.array([2, 2, 1], np.intp)).readings[:, :, 0]
    lines = paths[:, :-2:2] + _SHARE * np.diff(paths[:, ::2], axis=1)
    gaps = (paths[:, 1:-2:2] - lines) / np.maximum(np.nanstd(record.readings, axis=0), 1e-100)
    squares = np.square(np.clip(np.nan_to_num(gaps[:, is_inner[:-1]]), -1e6, 1e6))
    return np.asarray(np.sqrt(squares.sum(axis=(1, 2)) / max(squares[0].size, 1)))
