"""A posted field as arrays, and linear maps along their axes."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from blade.core.base.arrays import Floats, Indices
from blade.core.base.statistics import thinned
from blade.core.likelihood.readings import UNSTATED, true_series
from blade.core.measurements import Field
from blade.core.settings import CampaignSettings

SURVEYED_SAMPLES = 60_000
Orders = tuple[int, ...]
"""Of a derivative: along time, and then along each axis of space."""


def grid_of(settings: CampaignSettings, field: Field) -> tuple[list[Floats], dict[str, Floats]]:
    """The axes in rising order, and the states and inputs on them, with NaN for what is missing.

    An input has the length 1 on each axis along which it is constant. The arrays must not be written to.
    """
    axes, values = list(field.axes.values()), {}
    for name in (*settings.system.states, *settings.system.inputs):
        grid = field.grid(name)
        if name in settings.system.inputs:
            grid = _without_repeats(grid)
        grid = part_of(grid, [np.argsort(positions) for positions in axes])
        values[name] = true_series(settings.sensors.get(name, UNSTATED), grid)
    return [np.sort(positions) for positions in axes], values


def _without_repeats(values: Floats) -> Floats:
    for axis in range(values.ndim):
        first = sliced_along(values, axis, slice(1))
        if values.strides[axis] == 0 or (values == first).all():
            values = first
    return values


def sliced_along(values: np.ndarray, axis: int, part: slice | Indices) -> np.ndarray:
    return values[(slice(None),) * axis + (part,)]


def part_of(values: np.ndarray, box: Sequence[Indices]) -> np.ndarray:
    """At the listed indices of each axis that is longer than 1. Runs of indices cost no copy."""
    for axis, kept in enumerate(box):
        if values.shape[axis] > 1:
            is_run = (np.diff(kept) == 1).all()
            values = sliced_along(values, axis, slice(kept[0], kept[-1] + 1) if is_run else kept)
    return values


def along(matrix: Floats | csr_array, values: Floats, axis: int) -> Floats:
    """The matrix applied to one axis. Values of length 1 there stand for a constant."""
    axis, shape = axis % values.ndim, values.shape
    if shape[axis] == 1:
        matrix = np.asarray(matrix.sum(axis=1)).reshape(-1, 1)
    before, after = math.prod(shape[:axis]), math.prod(shape[axis + 1 :])
    if not isinstance(matrix, np.ndarray):
        flat = np.moveaxis(values, axis, 0).reshape(shape[axis], -1)
        mapped = (matrix @ flat).reshape(-1, before, after).swapaxes(0, 1)
    elif after == 1:
        mapped = values.reshape(before, -1) @ matrix.T
    else:
        mapped = matrix @ values.reshape(before, -1, after)
    return np.asarray(mapped.reshape(*shape[:axis], -1, *shape[axis + 1 :]))


def along_each(matrices: Sequence[Floats | csr_array | None], values: Floats) -> Floats:
    """One matrix for each of the last axes, or None to leave that axis as it is."""
    values = np.reshape(values, np.shape(values) or (1,) * len(matrices))
    steps = [(axis, matrix) for axis, matrix in enumerate(matrices, -len(matrices)) if matrix is not None]
    # Those that shrink the array most go first.
    for axis, matrix in sorted(steps, key=lambda step: step[1].shape[0] / values.shape[step[0]]):
        values = along(matrix, values, axis)
    return values


def outer(factors: Sequence[Floats]) -> Floats:
    return np.asarray(reduce(np.multiply.outer, factors))


def lines_along(values: np.ndarray, axis: int, chosen: Indices) -> np.ndarray:
    """Shape (samples on the axis, lines), of some of the lines that run along it."""
    moved = np.moveaxis(values, axis, 0)
    index: tuple[Any, ...] = (slice(None), *np.unravel_index(chosen, moved.shape[1:]))
    return np.asarray(moved[index])


def surveyed(values: np.ndarray, axis: int) -> np.ndarray:
    """Enough of those lines to stand for all."""
    length = values.shape[axis]
    return lines_along(values, axis, thinned(values.size // length, max(SURVEYED_SAMPLES // length, 8)))
