"""The boxes into which gaps and masked regions break a field. Nothing is ever smoothed across their sides."""

import math
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np
from scipy.ndimage import distance_transform_cdt, maximum_filter, minimum_filter

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.likelihood.fields.grid import part_of
from blade.core.likelihood.gaps import gaps_in

Box = list[Indices]
"""The indices that it holds on each axis."""

_MOST_BOXES = 8
# A further box must hold this share of the samples of the first.
_LEAST_SHARE = 0.03
_COINCIDENT = 1e-8
_SEEDING_PLACES = 100_000


def boxes_of(axes: Sequence[Floats], missing: Mask, least: Sequence[int]) -> list[Box]:
    """Each has `least` samples or more on every axis, and lacks only values that can be filled in."""
    stretches = []
    for axis, (grid, count) in enumerate(zip(axes, least, strict=True)):
        others = tuple(other for other in range(missing.ndim) if other != axis)
        stretches.append(_stretches(grid, np.asarray(~missing.all(axis=others)), count))
    return [
        [kept[part] for kept, part in zip(whole, parts, strict=True)]
        for whole in product(*stretches)
        for parts in _clear_boxes(wide_holes(part_of(missing, whole)), least)
    ]


def wide_holes(missing: Mask) -> Mask:
    """Missing values too thick on every axis to be interpolated across, as an obstacle is, with their rim."""
    if not missing.any():
        return missing
    # Either way, a block of values that are missing at random is rare.
    width = 5 if missing.ndim == 2 else 3
    return np.asarray(missing & maximum_filter(minimum_filter(missing, width), width + 2))


def _stretches(grid: Floats, usable: Mask, least: int) -> list[Indices]:
    kept = np.flatnonzero(usable)
    if len(kept) < least:
        return []
    edges = [0, *(np.flatnonzero(gaps_in(grid[kept])) + 1), len(kept)]
    parts = (kept[start:stop] for start, stop in pairwise(edges))
    # No spline can pass through two samples that all but coincide, so there the first stands for both.
    distinct = (own[np.diff(grid[own], prepend=-np.inf) > _COINCIDENT * np.ptp(grid[own])] for own in parts)
    return [own for own in distinct if len(own) >= least]


def _clear_boxes(holes: Mask, least: Sequence[int]) -> list[tuple[slice, ...]]:
    """Greedily: each is grown from the place that lies deepest in what the holes and earlier boxes leave."""
    if not holes.any():
        return [(slice(None),) * holes.ndim]
    taken, found, largest = holes.copy(), list[tuple[slice, ...]](), 0
    stride = math.ceil((holes.size / _SEEDING_PLACES) ** (1 / holes.ndim))
    for _ in range(3 * _MOST_BOXES):
        coarse = ~taken[(slice(None, None, stride),) * holes.ndim]
        if not coarse.any() or len(found) == _MOST_BOXES:
            break
        # A short axis, such as that of a few frames, would make every place as shallow as any other.
        border = [(int(4 * length > max(holes.shape)),) * 2 for length in holes.shape]
        depth = np.asarray(distance_transform_cdt(np.pad(coarse, border)))
        deepest = np.unravel_index(depth.argmax(), depth.shape)
        box = _grown(taken, [int(at - pad) * stride for at, (pad, _) in zip(deepest, border, strict=True)])
        taken[box], lengths = True, taken[box].shape
        if all(np.greater_equal(lengths, least)) and math.prod(lengths) >= _LEAST_SHARE * largest:
            found.append(box)
            largest = max(largest, math.prod(lengths))
    return found


def _grown(taken: Mask, seed: list[int]) -> tuple[slice, ...]:
    box, faces = [slice(at, at + 1) for at in seed], list(product(range(taken.ndim), (-1, 1)))
    while faces:
        for axis, side in faces.copy():
            start, stop = box[axis].start, box[axis].stop
            layer = start - 1 if side < 0 else stop
            face = (*box[:axis], slice(layer, layer + 1), *box[axis + 1 :])
            if 0 <= layer < taken.shape[axis] and not taken[face].any():
                box[axis] = slice(min(start, layer), max(stop, layer + 1))
            else:
                faces.remove((axis, side))
    return tuple(box)
