"""Trajectories into a source, holding back what is too much to revisit in every round of the search."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.likelihood.source import NOISE_FLOOR, spread, thinned
from blade.core.likelihood.term_values import require_defined
from blade.core.likelihood.trajectories.resolution import choose_strides
from blade.core.likelihood.trajectories.segments import Segment, columns_of, cut, is_usable
from blade.core.likelihood.trajectories.source import PathSource
from blade.core.measurements import Trajectory
from blade.core.model.library import Library
from blade.core.settings import SystemSettings

# A batch holds about this many unknowns of the path, and at most this many samples.
_BATCH_UNKNOWNS = 24_000
_BATCH_SAMPLES = 250_000
_PIECES_IN_A_BATCH = 12


def path_source(
    system: SystemSettings, library: Library, trajectories: Sequence[Trajectory]
) -> PathSource | None:
    segments: list[Segment] = []
    for run, trajectory in enumerate(trajectories):
        t, columns = columns_of(trajectory, library.variables)
        require_defined(library, columns | {"t": t})
        segments += cut(system, run, t, columns, trajectory.uncertainty)
    if not segments:
        return None
    # On their common axis, far shorter segments must come first or their knots would be rounded together.
    segments.sort(key=lambda segment: math.log10(np.ptp(segment.t)) // 3)
    values = np.concatenate([np.where(s.spikes, np.nan, s.values) for s in segments], axis=1)
    floors = NOISE_FLOOR * np.array([spread(channel) for channel in values])
    for index in range(len(system.states), len(values)):
        if not np.isfinite(values[index]).any():
            floors[index] = floors[index - len(system.states)] / max(np.ptp(s.t) for s in segments)
    strides = choose_strides(segments, floors)
    loads = np.array([len(s.t) for s in segments]) * np.maximum(
        len(values) / strides / _BATCH_UNKNOWNS, 1 / _BATCH_SAMPLES
    )
    if loads.sum() <= 1.5:
        return PathSource(library, segments, strides, floors)
    batches = _interleaved(system, segments, strides, loads)
    return PathSource(library, *batches[0], floors, batches[1:])


def _interleaved(
    system: SystemSettings, segments: Sequence[Segment], strides: Floats, loads: Floats
) -> list[tuple[list[Segment], Floats]]:
    """Batches of short pieces, the first of them drawn from all over the data."""
    pieces, piece_strides = [], []
    for segment, stride, load in zip(segments, strides, loads, strict=True):
        edges = np.linspace(0, len(segment.t), math.ceil(load * _PIECES_IN_A_BATCH) + 1).astype(int)
        for start, stop in pairwise(edges):
            if is_usable(piece := segment.between(start, stop), system):
                pieces.append(piece)
                piece_strides.append(stride)
    count = min(math.ceil(loads.sum()), len(pieces))
    first = thinned(len(pieces), math.ceil(len(pieces) / count))
    groups = [first, *np.array_split(np.setdiff1d(np.arange(len(pieces)), first), max(count - 1, 1))]
    return [
        ([pieces[index] for index in group], np.array(piece_strides)[group]) for group in groups if len(group)
    ]
