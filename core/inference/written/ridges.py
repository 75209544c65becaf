"""Following the ridges that leave a mode, so that the sampler knows of them from its start.

A ridge is a profile: one constant is moved in strides, and the other unknowns climb to their best. Where it
is thin and curved, draws from around the mode would hardly ever reach its far end.
"""

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.inference.written.optimiser import climb
from blade.core.likelihood.written.target import WrittenTarget
from blade.core.sampling.tempering.reference import Peaks
from blade.core.sampling.tempering.sampling import inverses, laplace_evidence

# Heuristics. A ridge is followed until its density has fallen by this much, in at most this many strides.
_DEPTH, _MOST_STRIDES = 7.0, 24
# A stride is so long that its tangent ends this far below the ridge in log density.
_MISS = 6.0
# A point is covered if a Gaussian falls no more than this below the target there.
_COVERED, _MOST_PEAKS = 3.0, 48


@np.errstate(all="ignore")
def ridges(target: WrittenTarget, mode: Floats) -> Peaks:
    """Gaussians that cover, one for each stride, what the mode's own doesn't."""
    at_mode, constants = target(mode[None]), target.having("constant")
    axes: Indices = np.repeat(constants, 2)
    signs = np.tile([-1.0, 1.0], len(constants))
    here, metric = (np.repeat(own, len(axes), axis=0) for own in (mode[None], at_mode.metric))
    strides = np.minimum(np.sqrt(inverses(at_mode.metric[0]).diagonal()[axes]), 1.0)
    centres, precisions = mode[None], at_mode.metric
    masses = laplace_evidence(at_mode)
    for _ in range(_MOST_STRIDES):
        if not len(axes) or len(centres) > _MOST_PEAKS:
            break
        moved, rows = np.eye(len(mode))[axes], np.arange(len(axes))
        tangents = inverses(metric)[rows, axes]
        starts = here + (signs * strides / tangents[rows, axes])[:, None] * tangents
        found = climb(target, starts, moved == 0, iterations=8, precision=0.1)
        logs, _, metric, _ = target(here := found.positions)
        goes_on = logs > at_mode.log_density - _DEPTH
        for row in np.flatnonzero(goes_on):
            gaps = here[row] - centres
            fall = np.einsum("ki,kij,kj->k", gaps, precisions, gaps).min() / 2
            if fall > at_mode.log_density[0] - logs[row] + _COVERED:
                own = metric[row] + np.diag(moved[row]) * (2 / strides[row]) ** 2
                centres, precisions = np.vstack([centres, here[row]]), np.vstack([precisions, own[None]])
                masses = np.append(masses, logs[row] - np.linalg.slogdet(own / (2 * np.pi))[1] / 2)
        # The miss grows as the fourth power of the stride.
        misses = np.maximum(logs - target(starts).log_density, 1e-3)
        strides = np.minimum(strides * np.clip((_MISS / misses) ** 0.25, 0.5, 2), 2.0)
        axes, signs, strides = axes[goes_on], signs[goes_on], strides[goes_on]
        here, metric = here[goes_on], metric[goes_on]
    return Peaks(masses[1:], centres[1:], precisions[1:])
