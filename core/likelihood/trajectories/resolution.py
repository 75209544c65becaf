"""How many samples apart a smoothing spline's knots can be."""

from collections.abc import Sequence

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.likelihood.trajectories.segments import Segment
from blade.core.likelihood.trajectories.spline_kernels import DEGREE
from blade.core.likelihood.trajectories.splines import SplineSpace, solve_band

_LEAST_INTERVALS = 8
# Below this many samples, knots between the samples are affordable.
_FEW_SAMPLES = 5000


class KnotGrid:
    """A segment's sample times, evened out where the steps are erratic, along which knots are placed."""

    def __init__(self, t: Floats) -> None:
        self.start, self.end = t[0], t[-1]
        times = self.times = t[np.append(True, t[1:] - t[:-1] > 1e-9 * (t[-1] - t[0]))] - t[0]
        times[-1] = t[-1] - t[0]
        if len(times) > 4:
            extended = np.concatenate([-times[2:0:-1], times, 2 * times[-1] - times[-2:-4:-1]])
            times[1:-1] = np.convolve(extended, np.array([1, 2, 2, 2, 1]) / 8, mode="valid")[1:-1]

    def breaks(self, stride: float) -> Floats:
        """Knots about `stride` samples apart."""
        last = len(self.times) - 1
        intervals = max(round(last / stride), 1)
        breaks = self.start + np.interp(
            np.arange(intervals + 1) * (last / intervals), np.arange(last + 1), self.times
        )
        breaks[-1] = self.end
        return np.asarray(breaks[np.append(True, breaks[1:] > breaks[:-1])])


def choose_strides(segments: Sequence[Segment], floors: Floats) -> Floats:
    """For each segment, half the widest spacing at which a spline still fits it to within its noise."""
    counts = np.array([len(segment.t) for segment in segments])
    owner = np.repeat(np.arange(len(segments)), counts)
    t = np.concatenate([segment.t for segment in segments])
    values = np.concatenate([segment.values for segment in segments], axis=1)
    kept = np.isfinite(values) & ~np.concatenate([segment.spikes for segment in segments], axis=1)
    samples = np.array([np.bincount(owner, seen, len(segments)) for seen in kept])
    centres = [values[channel, seen].mean() if seen.any() else 0.0 for channel, seen in enumerate(kept)]
    values = np.where(kept, values - np.array(centres)[:, None], 0.0)
    least = np.array([np.maximum(segment.rounding, floors**2) for segment in segments]).T
    grids = [KnotGrid(segment.t) for segment in segments]
    widest = 2 * counts / _LEAST_INTERVALS

    def misfit(stride: float) -> tuple[Floats, Floats]:
        space = SplineSpace([own.breaks(stride) for own in grids])
        basis = space.basis(space.places(owner, t))
        squares, bands = np.zeros(samples.shape), dict[bytes, Floats]()
        for channel in np.flatnonzero((samples > 1).all(axis=1)):
            # Channels are mostly sampled together.
            if (key := kept[channel].tobytes()) not in bands:
                ridge = 1e-9 * space.roughness + 1e-14 * np.eye(1, DEGREE + 1)
                bands[key] = basis.gram(kept[channel].astype(float), space.size) + ridge
            solved = solve_band(bands[key], basis.projection(values[channel], space.size))
            residuals = values[channel] - (basis(solved[0]) if solved else 0)
            squares[channel] = np.add.reduceat(residuals**2 * kept[channel], counts.cumsum() - counts)
        return squares, np.bincount(space.segment).astype(float)

    strides = np.full(
        len(segments),
        0.25 if counts.sum() < _FEW_SAMPLES / 20 else 0.5 if counts.sum() < _FEW_SAMPLES else 1.0,
    )
    stride, open_question = 2.0, widest >= 4
    if not open_question.any():
        return strides
    squares, sizes = misfit(stride)
    # In a few samples, a signal too quick for the knots looks just like noise.
    totals = np.array([np.bincount(owner, row**2, len(segments)) for row in values])
    open_question &= (counts > _FEW_SAMPLES / 10) | (squares <= 0.05 * totals).all(axis=0)
    while open_question.any():
        coarse_squares, coarse_sizes = misfit(2 * stride)
        variance = np.maximum(squares / np.maximum(samples - sizes, 1), least)
        lost, freedom = np.maximum(sizes - coarse_sizes, 1), np.maximum(samples - sizes, 1)
        chance = lost + 4 * np.sqrt(2 * lost * (1 + lost / freedom))
        if stride == 2:
            strides[open_question & (coarse_squares - squares <= 30 * variance * chance).all(axis=0)] = 1
        open_question &= (coarse_squares - squares <= variance * chance).all(axis=0)
        strides[open_question] = stride
        stride, squares, sizes = 2 * stride, coarse_squares, coarse_sizes
        open_question &= widest >= 2 * stride
    return strides
