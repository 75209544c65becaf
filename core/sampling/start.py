"""What a first least-squares fit settles: where the chains start, and which terms are weak."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from blade.core.base.arrays import Floats, Indices
from blade.core.sampling.ladder import Chains
from blade.core.sampling.likelihood import Likelihood
from blade.core.sampling.priors import GAUSSIAN, HORSESHOE, SPIKE_AND_SLAB, Prior

# Wider than the posterior, so that R-hat can see chains that fail to meet.
_DISPERSION = 2.0
# Only directions that the data leave open are held to this size, so large coefficients start unshrunk.
_LARGEST_SPREAD = 10.0
# Beyond this many standard errors from zero, a coefficient is never shrunk to nothing.
_WEAK_SCORE = 5.0
# An explicit covariance loses too many digits beyond this condition number.
_WORST_CONDITION = 1e6


@dataclass(frozen=True)
class LeastSquares:
    coefficients: Floats
    axes: Floats
    """Rows: the principal axes of the coefficients' covariance."""
    spreads: Floats
    """The standard deviation along each axis."""
    noise_variance: float


def least_squares(likelihood: Likelihood) -> LeastSquares:
    """Minimises |R c - Q^T y|^2 / s^2 + |c / 10|^2 through the singular values of R."""
    spare_rows = max(likelihood.rows - len(likelihood.projection), 1.0)
    variance = max(likelihood.leftover / spare_rows, likelihood.least_variance)
    left, singular_values, axes = np.linalg.svd(likelihood.factor)
    curvatures = singular_values**2 + variance / _LARGEST_SPREAD**2
    coefficients = (singular_values * (likelihood.projection @ left) / curvatures) @ axes
    return LeastSquares(coefficients, axes, np.sqrt(variance / curvatures), variance)


def weak_terms(fit: LeastSquares, prior: Prior) -> Indices:
    """Those worth a collapsed step. They are chosen from the data alone, which can't bias the chain."""
    well_conditioned = fit.spreads.max(initial=0.0) < _WORST_CONDITION * fit.spreads.min(initial=np.inf)
    if prior.kind not in (HORSESHOE, SPIKE_AND_SLAB) or not well_conditioned:
        return np.zeros(0, dtype=np.intp)
    if prior.kind == SPIKE_AND_SLAB:
        return np.arange(len(fit.coefficients), dtype=np.intp)
    return np.flatnonzero(np.abs(fit.coefficients) < _WEAK_SCORE * np.sqrt(fit.spreads**2 @ fit.axes**2))


def start_chains(
    fit: LeastSquares, prior: Prior, ladders: int, temperatures: int, random: Generator
) -> Chains:
    """Scattered around the fit, with prior scales that suit each chain's coefficients."""
    count, size = ladders * temperatures, len(fit.coefficients)
    scatter = _DISPERSION * fit.spreads * random.standard_normal((count, size))
    coefficients = fit.coefficients + scatter @ fit.axes

    squares = coefficients**2
    scales = np.empty((count, size + 2))
    scales[:, :size] = 1 / squares
    scales[:, size] = prior.global_scale**-2
    scales[:, size + 1] = 1 / (prior.slab_scale**2 + squares.max(axis=1, initial=0.0))
    # Every other prior draws its precisions before they are first used.
    precisions = np.full((count, size), prior.scale**-2 if prior.kind == GAUSSIAN else np.nan)
    rungs = np.arange(count, dtype=np.intp).reshape(ladders, temperatures)
    return Chains(
        coefficients, precisions, scales, np.full(count, fit.noise_variance), np.zeros(count), rungs
    )
