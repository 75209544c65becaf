"""The distribution at infinite temperature: a mixture of Student's t distributions that covers the modes.

Tempering toward a fitted reference in place of the prior keeps the ladder short however vague the prior is
(Surjanovic, Syed, Bouchard-Côté and Campbell 2022). A poor reference slows the chains, and biases nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from blade.core.base.arrays import Floats

# The share of the weight that is spread evenly, so that a mode which was underrated is still proposed.
_EVEN_SHARE = 0.2


class Peaks(NamedTuple):
    """Gaussians that approximate parts of a target."""

    log_masses: Floats
    centres: Floats
    precisions: Floats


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
        whitened = self.whitened(positions)
        squares = np.einsum("kij,kij->kj", whitened, whitened)
        return np.asarray(
            self.log_peaks[:, None] - (self.nu + positions.shape[1]) / 2 * np.log1p(squares / self.nu)
        )

    def log_density(self, positions: Floats) -> Floats:
        logs = self.log_components(positions)
        largest = logs.max(axis=0)
        return np.asarray(largest + np.log(np.exp(logs - largest).sum(axis=0)))

    def whitened(self, positions: Floats) -> Floats:
        """In each component's own coordinates, shaped (components, size, positions)."""
        return self.roots.mT @ (np.ascontiguousarray(positions.T) - self.centres[:, :, None])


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
