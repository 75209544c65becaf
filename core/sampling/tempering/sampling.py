"""Draws from any target, and its evidence."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, softmax

from blade.core.base.arrays import Floats
from blade.core.sampling.driver import Run, run_replicas
from blade.core.sampling.target import Evaluation, Target
from blade.core.sampling.tempering.kernel import TemperedKernel
from blade.core.sampling.tempering.reference import mixture
from blade.core.settings import InferenceSettings

# Heuristics. A ridge is taken to be straight over this distance, since most coordinates are logarithms. It is
# thin if a coordinate would be this many times better known were the others fixed.
_STRAIGHT, _THIN = 1.0, 7.0


@dataclass(frozen=True)
class TargetSamples:
    run: Run
    """Its draws are the positions."""
    log_evidence: float
    """The logarithm of the target's integral."""
    betas: Floats
    """The ladder's inverse temperatures."""


def sample_target(target: Target, modes: Floats, inference: InferenceSettings, seed: int) -> TargetSamples:
    """`modes` (modes, size) are where the chains start, and where the first reference is centred."""
    at_modes = target(modes)
    weights, variances = softmax(laplace_evidence(at_modes)), marginal_variances(at_modes.metric)
    # A long, thin ridge may curve away from its tangent, so there the first reference has no correlations.
    narrowings = variances * np.diagonal(at_modes.metric, axis1=1, axis2=2)
    wide = weights @ ((variances > _STRAIGHT**2) & (narrowings > _THIN**2)) > 0.1
    precisions = np.where(wide[:, None] | wide, np.eye(len(wide)) / variances[:, None], at_modes.metric)
    reference = mixture(weights, modes, precisions)
    kernel = TemperedKernel(target, reference, wide, inference, np.random.Generator(np.random.SFC64(seed)))
    run = run_replicas(kernel, inference.draws)
    positions, energies = np.split(run.draws, [kernel.size], axis=1)
    log_evidence = sum(
        _log_ratio((kernel.betas[cold] - kernel.betas[hot]) * energies[:, [cold, hot]])
        for cold, hot in pairwise(range(len(kernel.betas)))
    )
    return TargetSamples(Run(positions, run.convergence, run.swap_rate), log_evidence, kernel.betas)


def inverses(matrices: Floats) -> Floats:
    """Of positive definite matrices, even where rounding has left them singular."""
    sizes = np.sqrt(np.diagonal(matrices, axis1=-2, axis2=-1))
    scales = sizes[..., None, :] * sizes[..., None]
    return np.asarray(np.linalg.inv(matrices / scales + 1e-13 * np.eye(sizes.shape[-1])) / scales)


def marginal_variances(metrics: Floats) -> Floats:
    """Of each coordinate, under the Gaussians with these precisions."""
    return np.abs(np.diagonal(inverses(metrics), axis1=1, axis2=2))


def laplace_evidence(at_modes: Evaluation) -> Floats:
    """Laplace's approximation of each mode's log mass: log p - log det(G / 2 pi) / 2."""
    return np.asarray(at_modes.log_density - np.linalg.slogdet(at_modes.metric / (2 * np.pi))[1] / 2)


def _log_ratio(gaps: Floats) -> float:
    """log(Z_cold / Z_hot), by the optimal bridge (Bennett 1976; Meng and Wong 1996).

    `gaps` (draws, 2) is w = log(hot density / cold density) at draws from the cold and from the hot rung.
    The estimate r solves: the sum over both of 1 / (1 + exp(-w - r)) equals the number of draws.
    """
    finite = gaps[np.isfinite(gaps)]
    # Where every hot draw failed, half a draw is counted as if it had not, which bounds the ratio from above.
    total = len(gaps) + 0.5 * (len(finite) == len(gaps))
    low, high = -finite.max() - 50, -finite.min() + 50
    return float(brentq(lambda ratio: expit(gaps + ratio).sum() - total, low, high, maxiter=2000))
