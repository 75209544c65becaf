"""Trajectories into a likelihood, holding back what is too much to revisit in every round of the search."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.statistics import spread, thinned
from blade.core.likelihood.noise.model import NOISE_FLOOR
from blade.core.likelihood.term_values import require_defined
from blade.core.likelihood.trajectories.averaging import group_size
from blade.core.likelihood.trajectories.likelihood import TrajectoryLikelihood
from blade.core.likelihood.trajectories.resolution import choose_strides
from blade.core.likelihood.trajectories.segments import Segment, is_usable, segments_of
from blade.core.measurements import Trajectory
from blade.core.model.library import Library
from blade.core.settings import CampaignSettings, SystemSettings

# A batch holds about this many unknowns of the path. With many states it holds more, up to twice as many, so
# as to keep this many nodes. It holds at most this many samples.
_BATCH_UNKNOWNS, _WANTED_NODES = 12_000, 1000
_BATCH_SAMPLES = 250_000
_PIECES_IN_A_BATCH = 12
# Later batches have few columns. Once there are this many, they grow by up to this number over the states.
_LATER_BATCHES, _LATER_STATES = 8, 24


def trajectory_likelihood(
    settings: CampaignSettings, library: Library, trajectories: Mapping[int, Trajectory]
) -> TrajectoryLikelihood | None:
    system = settings.system
    segments = [segment for item in trajectories.items() for segment in segments_of(settings, *item)]
    if not segments:
        return None
    # On their common axis, far shorter segments must come first or their knots would be rounded together.
    longest = max(np.ptp(segment.t) for segment in segments)
    segments.sort(key=lambda segment: -int(math.log10(longest / np.ptp(segment.t)) / 3))
    values = np.concatenate([s.values for s in segments], axis=1)
    columns = dict(zip(library.variables, values, strict=False))
    columns |= {name: np.concatenate([s.inputs[name].held(s.t) for s in segments]) for name in system.inputs}
    require_defined(library, columns | {"t": np.concatenate([s.t for s in segments])})
    values[np.concatenate([s.spikes for s in segments], axis=1)] = np.nan
    floors = NOISE_FLOOR * np.array([spread(channel) for channel in values])
    for index in range(len(system.states), len(values)):
        if not np.isfinite(values[index]).any():
            floors[index] = floors[index - len(system.states)] / longest
    strides = choose_strides(segments, floors)
    nodes = [1 / group_size(s, stride) / min(stride, 1) for s, stride in zip(segments, strides, strict=True)]
    room = np.clip(_WANTED_NODES * len(values), _BATCH_UNKNOWNS, 2 * _BATCH_UNKNOWNS) / len(values)
    loads = np.array([len(s.t) for s in segments]) * np.maximum(np.array(nodes) / room, 1 / _BATCH_SAMPLES)
    if loads.sum() <= 1.5:
        likelihood = TrajectoryLikelihood(settings, segments, strides, floors)
        if any(
            (new.spikes & ~old.spikes).any() for new, old in zip(likelihood.samples, segments, strict=True)
        ):
            # The outliers that averaging found had passed for noise, and bent the smoother.
            segments = likelihood.samples
            return TrajectoryLikelihood(settings, segments, choose_strides(segments, floors), floors)
        return likelihood
    first, *later = _interleaved(system, segments, strides, loads)
    likelihood = TrajectoryLikelihood(settings, *first, floors)
    likelihood.later = [partial(TrajectoryLikelihood, settings, *batch, floors) for batch in later]
    likelihood.overview = replace(likelihood.overview, count=values.shape[1])
    return likelihood


def _interleaved(
    system: SystemSettings, segments: Sequence[Segment], strides: Floats, loads: Floats
) -> list[tuple[list[Segment], Floats]]:
    """The first batch is of short pieces from all over the data, and the others of what lies between them."""
    parts = np.ceil(loads * _PIECES_IN_A_BATCH).astype(int)
    owner = np.repeat(np.arange(len(segments)), parts)
    place = np.arange(len(owner)) - (parts.cumsum() - parts)[owner]
    count = min(math.ceil(loads.sum()), len(owner))
    first = thinned(len(owner), math.ceil(len(owner) / count))
    size = max(_LATER_STATES // len(segments[0].values), 1)
    later, batches = max(min(count - 1, _LATER_BATCHES), math.ceil((count - 1) / size), 1), []
    for group in [first, *np.array_split(np.setdiff1d(np.arange(len(owner)), first), later)]:
        pieces, sources = [], []
        # Each cut frees the path, and so loses what the samples on one side say of the other.
        for joined in np.split(group, np.flatnonzero((np.diff(group) > 1) | (np.diff(owner[group]) > 0)) + 1):
            if joined.size:
                whole, share = segments[source := owner[joined[0]]], parts[source]
                start, stop = (
                    len(whole.t) * edge // share for edge in (place[joined[0]], place[joined[-1]] + 1)
                )
                if is_usable(piece := whole.between(start, stop), system):
                    pieces.append(replace(piece, cut_from=len(whole.t)))
                    sources.append(source)
        batches += [(pieces, strides[sources])] if pieces else []
    return batches
