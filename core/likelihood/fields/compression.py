"""A box of a field, fitted by a tensor-product spline that keeps its signal and sheds most of its noise.

All later work is done at the spline's nodes, so its cost follows the field's detail and not its sampling.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.statistics import spread, thinned
from blade.core.likelihood.fields.cleaning import Cleaned
from blade.core.likelihood.fields.grid import SURVEYED_SAMPLES, along, lines_along, part_of, sliced_along
from blade.core.likelihood.fields.splines import DEGREE, Splines

# There are this many times the nodes that the signal needs: for what the noise hides, and for the windows.
_MARGIN = 1.4
_LOST_OF_A_CUBE = 0.01
_MOST_ON_AN_AXIS = 640


@dataclass(frozen=True)
class Compressed:
    splines: list[Splines]
    """By axis, time first."""
    needed: list[int]
    """The nodes on each axis that the signal needs, without any margin."""
    variables: dict[str, Cleaned]
    """With their values at the nodes."""
    shape: tuple[int, ...]
    """Of the box's samples. The splines span fewer if it had too much detail."""


def compressed(
    axes: Sequence[Floats], variables: Mapping[str, Cleaned], states: Sequence[str], least: int, most: float
) -> Compressed:
    """With `least` nodes on each axis, if it has the samples, and `most` in all.

    A field with more detail than that is cut down to its most active part.
    """
    # An exact input need not be held much more closely than the states are known.
    share = min(variables[name].noise.usual / variables[name].spread for name in states) / 3
    needed = np.max(
        [
            needed_nodes(axes, own.values, max(own.noise.loud, share * own.spread))
            for own in variables.values()
        ],
        axis=0,
    )
    samples = np.array([len(grid) for grid in axes])
    for_powers = [
        max(_nodes_for_powers(grid, variables[name].values, axis, int(needed[axis])) for name in states)
        for axis, grid in enumerate(axes)
    ]
    counts = np.maximum(np.ceil(_MARGIN * np.maximum(needed, for_powers)), least)
    # So near one node to a sample, a fit would shed no noise and be wild at its ends.
    counts = np.where(counts > 0.8 * samples, samples, counts)
    kept = np.minimum(counts, _MOST_ON_AN_AXIS)
    while kept.prod() > most and kept.max() > least:
        kept[kept.argmax()] = int(0.95 * kept.max())
    box = [
        _most_active([variables[name] for name in states], axis, round(length))
        for axis, length in enumerate(samples * kept / counts)
    ]
    splines = [Splines(grid[part], int(count)) for grid, part, count in zip(axes, box, kept, strict=True)]
    fits = {
        name: replace(own, values=at_nodes(splines, part_of(own.values, box)))
        for name, own in variables.items()
    }
    return Compressed(
        splines, np.ceil(needed * kept / counts).astype(int).tolist(), fits, tuple(map(len, axes))
    )


def at_nodes(splines: Sequence[Splines], values: Floats) -> Floats:
    level = float(values.flat[0])
    for axis, spline in enumerate(splines):
        if values.shape[axis] > len(spline.nodes):
            # Rounding must not let a large offset swamp the signal.
            values = along(spline.fitted, along(spline.sampled, values - level, axis), axis) + level
    return np.ascontiguousarray(values)


def needed_nodes(axes: Sequence[Floats], values: Floats, noise: float) -> list[int]:
    """By axis. Detail that one line loses in its noise may be plain in the mean of its neighbours, so a
    second look is taken at the sums of as many lines as the first found to be alike."""
    first = [nodes_along(grid, values, axis, noise) for axis, grid in enumerate(axes)]
    found = []
    for axis, grid in enumerate(axes):
        sums = values
        for other, count in enumerate(first):
            if other != axis and (width := values.shape[other] // count) > 1:
                stop = values.shape[other] // width * width
                parts = (
                    sliced_along(sums, other, slice(first_line, stop, width)) for first_line in range(width)
                )
                sums = sum(parts, np.zeros(())) / math.sqrt(width)
        found.append(max(first[axis], 0 if sums is values else nodes_along(grid, sums, axis, noise)))
    return found


def nodes_along(grid: Floats, values: Floats, axis: int, noise: float) -> int:
    """The number of least risk, by Mallows' Cp: squared residuals / noise^2 + 2 nodes, for each line."""
    count: int = values.shape[axis]
    if count <= DEGREE + 1:
        return count
    lines = _strong_lines(values, axis) / noise
    best, least, nodes = count, 2.0 * count, DEGREE + 1
    # However many nodes there are, the noise that they leave keeps the risk above this.
    while nodes < 0.9 * count and nodes < least:
        residuals = lines - Splines(grid, nodes).fit(lines)
        squares = float(np.vdot(residuals, residuals)) / lines.shape[1]
        if squares + 2 * nodes < least:
            best, least = nodes, squares + 2 * nodes
        elif nodes > 3 * best:
            break
        nodes = math.ceil(1.15 * nodes)
    return best


def _nodes_for_powers(grid: Floats, values: Floats, axis: int, nodes: int) -> int:
    """A pure oscillation needs few nodes, but only its harmonics tell one cubic term from another."""
    if nodes > 0.6 * len(grid):
        return nodes
    lines = _strong_lines(values, axis) / spread(values.flat[thinned(values.size)])
    cubes = Splines(grid, nodes).fit(lines) ** 3
    while nodes < 0.6 * len(grid):
        if np.sum((cubes - Splines(grid, nodes).fit(cubes)) ** 2) <= _LOST_OF_A_CUBE * np.sum(cubes**2):
            break
        nodes = math.ceil(1.15 * nodes)
    return nodes


def _strong_lines(values: Floats, axis: int) -> Floats:
    """Less their means, drawn in proportion to their variances, lest an empty background outvote a pulse."""
    most = max(SURVEYED_SAMPLES // values.shape[axis], 8)
    total = values.size // values.shape[axis]
    lines = lines_along(values, axis, thinned(total, 16 * most))
    lines = lines - lines.mean(axis=0)
    cumulative = np.cumsum(np.square(lines).sum(axis=0))
    return np.asarray(
        lines[:, np.unique(cumulative.searchsorted(cumulative[-1] * (np.arange(most) + 0.5) / most))]
    )


def _most_active(states: Sequence[Cleaned], axis: int, length: int) -> Indices:
    """The run of indices on one axis that holds most of the states' variance."""
    shape = states[0].values.shape
    if length >= shape[axis]:
        return np.arange(shape[axis])
    others = tuple(other for other in range(len(shape)) if other != axis)
    activity = sum(np.var(state.values, axis=others) / state.spread**2 for state in states)
    cumulative = np.cumsum(np.append(0.0, activity))
    return np.arange(length) + int(np.argmax(cumulative[length:] - cumulative[:-length]))
