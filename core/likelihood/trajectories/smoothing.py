"""A first estimate of the true path that owes nothing to a model: a penalised spline for each channel."""

from collections.abc import Sequence

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.likelihood.trajectories.resolution import KnotGrid
from blade.core.likelihood.trajectories.segments import Segment
from blade.core.likelihood.trajectories.spline_kernels import DEGREE
from blade.core.likelihood.trajectories.splines import Basis, SplineSpace, solve_band

# Of the roughness, for each sample between two knots.
_PENALTIES, _CLOSE_PENALTY = np.logspace(-5, 9, 15), np.array([1e-3])


class Smoother:
    def __init__(
        self, segments: Sequence[Segment], strides: Floats, floors: Floats, states: int, closely: bool = False
    ) -> None:
        """Channels after the first `states` are velocities. `closely` passes through the samples."""
        self.space = space = SplineSpace(
            [KnotGrid(s.t).breaks(n) for s, n in zip(segments, strides, strict=True)]
        )
        owner = np.repeat(np.arange(len(segments)), [len(segment.t) for segment in segments])
        basis = space.basis(space.places(owner, np.concatenate([segment.t for segment in segments])))
        self.splines: list[tuple[Floats, int]] = []
        """For each channel, a spline and the order of its derivative that the channel is."""
        self.variances = floors**2
        """Of one sample about the spline."""
        for channel in range(len(floors)):
            values = np.concatenate([segment.values[channel] for segment in segments])
            weights = np.concatenate([s.weights[channel] * ~s.spikes[channel] for s in segments])
            seen = np.isfinite(values)
            if channel >= states and np.bincount(owner[seen], minlength=len(segments)).min() < 3:
                self.splines.append((self.splines[channel - states][0], 1))
                if seen.any():
                    errors = values[seen] - self.at(owner, np.concatenate([s.t for s in segments]))[-1, seen]
                    self.variances[channel] += np.mean(errors**2)
                continue
            least = max(floors[channel] ** 2, float(np.mean([s.rounding[channel] for s in segments])))
            own = basis if seen.all() else Basis(basis.values[seen], basis.first[seen])
            penalties = _CLOSE_PENALTY if closely else _PENALTIES
            spline, self.variances[channel] = _smooth(
                space, own, values[seen], weights[seen], least, penalties
            )
            self.splines.append((spline, 0))

    def at(self, segment: Indices, t: Floats, order: int = 0) -> Floats:
        """Each channel, or a derivative of it, with the shape (channels, times)."""
        places = self.space.places(segment, t)
        bases = {
            own: self.space.basis(places, DEGREE - own - order) for own in {own for _, own in self.splines}
        }
        return np.array(
            [bases[own](self.space.derivative(spline, own + order)) for spline, own in self.splines]
        )


def _smooth(
    space: SplineSpace, basis: Basis, values: Floats, weights: Floats, least: float, penalties: Floats
) -> tuple[Floats, float]:
    """The spline c that minimises sum(w (y - Bc)^2) + penalty |D3 c|^2, and the samples' variance about it.

    The penalty has the greatest restricted likelihood (Wahba, 1985).
    """
    centre = float(np.average(values, weights=weights)) if weights.any() else 0.0
    values = values - centre
    band, right = basis.gram(weights, space.size), basis.projection(weights * values, space.size)
    unpenalised = 3 * len(space.starts)
    freedom, total = max(float(weights.sum()) - unpenalised, 1.0), float(weights @ values**2)
    best, smoothest, variance = np.inf, np.zeros(space.size), total / freedom
    for penalty in max(weights.sum(), 1.0) / space.size * penalties:
        if solved := solve_band(band + penalty * space.roughness, right):
            squares = max(total - float(solved[0] @ right), 0.0)
            level = max(squares / freedom, least)
            deviance = freedom * np.log(level) + squares / level + solved[1]
            deviance -= (space.size - unpenalised) * np.log(penalty)
            if deviance < best:
                best, smoothest, variance = deviance, solved[0], level
            elif deviance > best + 50:
                break
    return smoothest + centre, max(variance, least)
