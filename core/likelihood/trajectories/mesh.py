"""The times at which the path is estimated: every sample, and enough between them to follow the equations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.base.threads import LEAST_WORK, in_parallel
from blade.core.likelihood.trajectories.segments import Segment

Result = TypeVar("Result")

_MOST_PARTS = 16
_MOST_SPANS = 16


@dataclass(frozen=True)
class Mesh:
    """The nodes of all segments, end to end. Interval k runs from node k to node k + 1."""

    segments: Sequence[Segment]
    t: Floats
    segment: Indices
    sampled: Indices
    """The node of each sample time of each segment."""
    held: frozenset[str]
    """The inputs that are held between their samples."""
    delays: Mapping[str, float] = field(default_factory=dict)
    """By input: how long after it is recorded it acts."""

    @cached_property
    def first(self) -> Mask:
        return np.asarray(np.diff(self.segment, prepend=-1) != 0)

    @cached_property
    def steps(self) -> Floats:
        """The length of each interval; zero from the end of a segment."""
        return np.append(np.diff(self.t) * ~self.first[1:], 0.0)

    @cached_property
    def times(self) -> Floats:
        """The start, middle and end of each interval, with the shape (3, nodes)."""
        return np.asarray(self.t + np.array([[0.0], [0.5], [1.0]]) * self.steps)

    @cached_property
    def inputs(self) -> Floats:
        """Shape (3, inputs, nodes), like `times`."""
        return self._tables[:3]

    @cached_property
    def switch_variances(self) -> Floats:
        """Shape (inputs, nodes): that of each input's integral over each interval."""
        return np.asarray(self._tables[3] * self.steps)

    def by_span(self, task: Callable[[int, int], Result], work: float) -> list[Result]:
        """On spans of whole segments, from a first node up to a stop. `work` is the task's for each node."""
        work *= len(self.t)
        return in_parallel(
            lambda span: task(*span), self._spans if work > LEAST_WORK else [(0, len(self.t))], work
        )

    @cached_property
    def _spans(self) -> list[tuple[int, int]]:
        starts = np.flatnonzero(self.first)
        shares = np.unique(starts * _MOST_SPANS // len(self.t), return_index=True)[1]
        return list(pairwise([*starts[shares].tolist(), len(self.t)]))

    def refined(self) -> tuple["Mesh", Indices]:
        """With every interval halved, and the new position of each old node."""
        t, old = _divided(self.t, self.steps, 1 + (self.steps > 0))
        segment = np.repeat(self.segment, np.diff(old, append=len(t)))
        return replace(self, t=t, segment=segment, sampled=old[self.sampled]), old

    @cached_property
    def _tables(self) -> Floats:
        tables = np.zeros((4, len(self.segments[0].inputs), len(self.t)))
        edges = np.append(np.flatnonzero(self.first), len(self.t))
        for segment, start, stop in zip(self.segments, edges, edges[1:], strict=False) if tables.size else ():
            for row, (name, signal) in enumerate(segment.inputs.items()):
                at = self.times[:, start:stop] - self.delays.get(name, 0.0)
                if name in self.held or not signal.is_sampled:
                    tables[:3, row, start:stop] = signal.held(at[1])
                else:
                    tables[:3, row, start:stop] = signal.smooth(at)
                    tables[3, row, start:stop] = signal.switch_variance(at[1])
                if name in self.delays:
                    # Nothing is known of an input from before its record.
                    unknown = np.ptp(signal.values) ** 2 * self.delays[name]
                    tables[3, row, start:stop] += unknown * (at[1] < signal.times[0])
        return tables


def build_mesh(segments: Sequence[Segment], parts: Floats, held: frozenset[str]) -> Mesh:
    """A segment's usual step is divided into `parts` intervals, and a longer one into more."""
    times, sampled, count = [], [], 0
    for segment, usual_parts in zip(segments, parts, strict=True):
        known = [segment.t, *(signal.times for signal in segment.inputs.values() if signal.varies)]
        t = np.unique(np.concatenate(known))
        t = t[(t >= segment.t[0]) & (t <= segment.t[-1])]
        steps = np.append(np.diff(t), 0.0)
        # The usual step is a local one, so that a logarithmic grid counts as even.
        wanted = np.round(usual_parts * steps / np.maximum(np.median(steps[:-1]), _around(steps[:-1])))
        nodes, old = _divided(t, steps, np.clip(wanted, 1, _MOST_PARTS).astype(np.intp))
        times.append(nodes)
        sampled.append(count + old[np.searchsorted(t, segment.t)])
        count += len(nodes)
    owner = np.repeat(np.arange(len(segments)), [len(nodes) for nodes in times])
    return Mesh(segments, np.concatenate(times), owner, np.concatenate(sampled), held)


def _around(steps: Floats) -> Floats:
    padded = np.concatenate([steps[:1], steps, steps[-1:], steps[-1:]])
    return np.asarray(np.minimum(padded[:-2], padded[2:]))


def _divided(t: Floats, steps: Floats, parts: Indices) -> tuple[Floats, Indices]:
    old = np.cumsum(parts) - parts
    source = np.repeat(np.arange(len(t)), parts)
    return t[source] + (steps / parts)[source] * (np.arange(len(source)) - old[source]), old
