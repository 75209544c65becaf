"""The distribution at infinite temperature: a mixture of Student's t distributions that covers the modes.

Tempering toward a fitted reference in place of the prior keeps the ladder short however vague the prior is
(Surjanovic, Syed, Bouchard-Côté and Campbell 2022). A poor reference slows the chains, and biases nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import softmax

from blade.core.base.arrays import Floats

# The share of the weight that is spread evenly, so that a mode which was underrated is still proposed.
_EVEN_SHARE = 0.2
# In a refit, a component's last covariance counts as this many draws for each dimension: one of these.
_INERTIAS = (2.0, 10.0, 50.0, 250.0)
_MOST_COMPONENTS = 12
_REFIT_ITERATIONS = 5


class Reference(NamedTuple):
    """q(x) = sum_k exp(log_peaks[k]) (1 + |roots[k]^T (x - centres[k])|^2 / nu)^(-(nu + size) / 2)."""

    weights: Floats
    centres: Floats
    precisions: Floats
    roots: Floats
    """Shape (components, size, size): the precisions' lower Cholesky factors."""
    log_peaks: Floats
    nu: float

    def draw(self, count: int, random: Generator) -> Floats:
        chosen = random.choice(len(self.weights), count, p=self.weights)
        offsets = random.standard_normal((count, self.centres.shape[1]))
        offsets *= np.sqrt(self.nu / random.chisquare(self.nu, (count, 1)))
        for component, root in enumerate(self.roots):
            offsets[chosen == component] = np.linalg.solve(root.T, offsets[chosen == component].T).T
        return np.asarray(self.centres[chosen] + offsets)

    def log_components(self, positions: Floats) -> Floats:
        """Shape (components, positions)."""
        squares = np.square((positions - self.centres[:, None]) @ self.roots).sum(axis=2)
        return np.asarray(
            self.log_peaks[:, None] - (self.nu + positions.shape[1]) / 2 * np.log1p(squares / self.nu)
        )


def mixture(weights: Floats, centres: Floats, precisions: Floats) -> Reference:
    size = centres.shape[1]
    # Heavier tails than this would put most draws at the wrong radius in many dimensions.
    nu = size + 4.0
    weights = (1 - _EVEN_SHARE) * weights / weights.sum() + _EVEN_SHARE / len(weights)
    precisions = precisions + 1e-13 * precisions * np.eye(size)
    roots = np.asarray(np.linalg.cholesky(precisions), dtype=np.float64)
    constant = math.lgamma((nu + size) / 2) - math.lgamma(nu / 2) - size / 2 * math.log(nu * math.pi)
    log_peaks = np.log(weights) + constant + np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
    return Reference(weights, np.array(centres, order="C"), precisions, roots, log_peaks, nu)


def refitted(reference: Reference, by_ladder: Floats, effective: float) -> Reference:
    """Fitted to draws shaped (sweeps, ladders, size), of which `effective` are independent.

    The inertia is that under which half of the ladders best predict the others. Components are then split
    while BIC falls.
    """
    size = by_ladder.shape[2]
    draws, halves = (
        by_ladder.reshape(-1, size),
        [part.reshape(-1, size) for part in np.split(by_ladder, 2, axis=1)],
    )
    weight, penalty = effective / len(draws), (size + 1) * (size + 2) / 4 * math.log(max(effective, 2.0))

    def score(candidate: Reference, own: Floats = draws) -> float:
        return weight * float(np.logaddexp.reduce(candidate.log_components(own)).sum())

    def held_out(inertia: float) -> float:
        return sum(
            score(_maximised(reference, one, weight, inertia), other) for one, other in (halves, halves[::-1])
        )

    best = _maximised(reference, draws, weight, max(_INERTIAS, key=held_out))
    while len(best.weights) < _MOST_COMPONENTS and effective > penalty:
        trials = [
            _maximised(_split(best, k), draws, weight, _INERTIAS[0]) for k in np.argsort(-best.weights)[:3]
        ]
        trial = max(trials, key=score)
        if score(trial) < score(best) + penalty:
            break
        best = trial
    return best


def _maximised(start: Reference, draws: Floats, weight: float, inertia: float) -> Reference:
    """Expectation-maximisation, with each mean and covariance shrunk toward that of `start`."""
    size, reference = draws.shape[1], start
    inertia *= size
    # In each component's own whitened coordinates, where no digits are lost.
    whitened = (draws - start.centres[:, None]) @ start.roots
    for _ in range(_REFIT_ITERATIONS if len(start.weights) > 1 else 1):
        shares = weight * softmax(reference.log_components(draws), axis=0)[:, :, None]
        counts = shares.sum(axis=1, keepdims=True)
        shifts = (shares * whitened).sum(axis=1, keepdims=True) / (counts + 1)
        scatter = (shares * (whitened - shifts)).mT @ (whitened - shifts)
        covariances = (scatter + inertia * np.eye(size)) / (counts + inertia)
        roots = start.roots @ np.linalg.cholesky(np.linalg.inv(covariances))
        centres = start.centres + np.linalg.solve(start.roots.mT, shifts.mT)[:, :, 0]
        reference = mixture(counts.ravel(), centres, roots @ roots.mT)
    return reference


def _split(reference: Reference, component: int) -> Reference:
    """Halves one component along its longest axis."""
    curvatures, axes = np.linalg.eigh(reference.precisions[component])
    curvature, axis = max(curvatures[0], 1e-13 * curvatures[-1]), axes[:, 0]
    rows, halves = [*range(len(reference.weights)), component], [component, -1]
    weights, centres, precisions = (part[rows] for part in reference[:3])
    weights[halves] /= 2
    # The mean and variance of a half-normal.
    centres[halves] += np.outer([0.8, -0.8], axis) / math.sqrt(curvature)
    precisions[halves] += (1 / 0.36 - 1) * curvature * np.outer(axis, axis)
    return mixture(weights, centres, precisions)
