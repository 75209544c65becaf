"""Which of the optima that the search found are separate modes, and which draws belong to each."""

from itertools import combinations

import numpy as np

from blade.core.base.arrays import Indices
from blade.core.inference.written.single import Sampled
from blade.core.sampling.tempering.sampling import inverses

# Two optima are separate if the log density on the line between them falls this far below both, and their
# constants differ by this many standard deviations.
_VALLEY, _APART = 3.0, 3.5


def mode_of_each_draw(fit: Sampled) -> tuple[Indices, list[int]]:
    """And the separate modes, by their places among the optima.

    A draw counts for the optimum under whose Gaussian approximation of the constants it is likeliest.
    """
    target, refined = fit.target, fit.solved.refined
    optima, shared = refined.modes, target.having("constant", "term")
    logs, _, metrics, _ = target(optima)
    precisions = inverses(inverses(metrics)[:, shared][:, :, shared])
    owner = np.arange(len(optima))
    for earlier, later in combinations(range(len(optima)), 2):
        if owner[later] == later:
            gap = (optima[earlier] - optima[later])[shared]
            lowest = target(np.linspace(optima[earlier], optima[later], 9)).log_density.min()
            if logs[[earlier, later]].min() - lowest < _VALLEY or gap @ precisions[earlier] @ gap < _APART**2:
                owner[later] = owner[earlier]
    gaps = (fit.positions[None] - optima[:, None])[:, :, shared]
    peaks = refined.log_masses + np.linalg.slogdet(precisions)[1] / 2
    # With heavy tails, since a mode's own draws may lie far along a curved ridge.
    falls = (len(shared) + 4) / 2 * np.log1p(((gaps @ precisions) * gaps).sum(axis=2) / 4)
    return owner[(peaks[:, None] - falls).argmax(axis=0)], np.unique(owner).tolist()
