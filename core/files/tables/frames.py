"""Snapshots of a plane or a volume as the cells of a table.

A row for each time and position would take ten times the memory of the arrays. So such a table has a row for
each time, and its cells point into the arrays. The number in the cell is a factor on the snapshot, at first
1, which lets runs be joined and units converted as in any other table.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blade.core.base.arrays import Floats


class Frame(NamedTuple):
    source: NDArray[Any]
    step: int

    @property
    def values(self) -> NDArray[Any]:
        return np.asarray(self.source[self.step])


def frames_of(sources: list[NDArray[Any]], times: int) -> NDArray[np.object_]:
    """Of each run in turn. A source with one snapshot holds at all times."""
    frames = (Frame(source, step % len(source)) for source in sources for step in range(times))
    return np.fromiter(frames, object, len(sources) * times)


def distinct(frames: NDArray[np.object_]) -> list[Frame]:
    return list({(id(frame.source), frame.step): frame for frame in frames if frame is not None}.values())


def stacked(frames: list[Frame | None], factors: Floats, shape: tuple[int, ...]) -> NDArray[Any]:
    """The snapshots as one array: a view of their source where they follow one another in it."""
    first = frames[0]
    if first is not None and all(frame is not None and frame.source is first.source for frame in frames):
        steps = np.array([frame.step for frame in frames if frame is not None])
        is_steady = len(first.source) == 1
        if (factors == factors[0]).all() and (is_steady or (np.diff(steps) == 1).all()):
            view = first.source[steps[0] : steps[-1] + 1]
            return view if factors[0] == 1 else _finite(view * factors[0])
    values = np.full((len(frames), *shape), np.nan)
    for snapshot, frame, factor in zip(values, frames, factors, strict=True):
        if frame is not None:
            snapshot[...] = frame.values * factor
    return _finite(values)


def _finite(values: NDArray[Any]) -> NDArray[Any]:
    values[np.isinf(values)] = np.nan
    return values
