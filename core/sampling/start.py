"""Where the chains start."""

import numpy as np
from numpy.random import Generator

from blade.core.sampling.ladder import Chains
from blade.core.sampling.likelihood import Likelihood
from blade.core.sampling.priors import GAUSSIAN, Prior

# Wider than the posterior, so that R-hat can see chains that fail to meet.
_DISPERSION = 2.0
# Only directions that the data leave open are held to this size, so large coefficients start unshrunk.
_LARGEST_SPREAD = 10.0


def start_chains(
    likelihood: Likelihood, prior: Prior, ladders: int, temperatures: int, random: Generator
) -> Chains:
    """Scattered around the least-squares fit, with prior scales that suit each chain's coefficients."""
    count, size = ladders * temperatures, len(likelihood.projection)
    variance = max(likelihood.leftover / max(likelihood.rows - size, 1.0), likelihood.least_variance)
    left, singular_values, right = np.linalg.svd(likelihood.factor)
    curvatures = singular_values**2 + variance / _LARGEST_SPREAD**2
    centre = singular_values * (likelihood.projection @ left) / curvatures
    scatter = _DISPERSION * np.sqrt(variance / curvatures) * random.standard_normal((count, size))
    coefficients = (centre + scatter) @ right

    squares = coefficients**2
    scales = np.empty((count, size + 2))
    scales[:, :size] = 1 / squares
    scales[:, size] = prior.global_scale**2
    scales[:, size + 1] = 1 / (prior.slab_scale**2 + squares.max(axis=1, initial=0.0))
    # Every other prior draws its precisions before they are first used.
    precisions = np.full((count, size), prior.scale**-2 if prior.kind == GAUSSIAN else np.nan)
    rungs = np.arange(count, dtype=np.intp).reshape(ladders, temperatures)
    return Chains(coefficients, precisions, scales, np.full(count, variance), np.zeros(count), rungs)
