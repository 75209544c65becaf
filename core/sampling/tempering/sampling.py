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
from blade.core.sampling.tempering.reference import Peaks, mixture
from blade.core.settings import InferenceSettings


@dataclass(frozen=True)
class TargetSamples:
    run: Run
    """Its draws are the positions."""
    log_evidence: float
    """The logarithm of the target's integral."""
    betas: Floats
    """The ladder's inverse temperatures."""


def sample_target(
    target: Target, modes: Floats, inference: InferenceSettings, seed: int, ridges: Peaks | None = None
) -> TargetSamples:
    """`modes` (modes, size) are where the chains start. The first reference covers them and `ridges`."""
    at_modes = target(modes)
    peaks = Peaks(laplace_evidence(at_modes), modes, at_modes.metric)
    starts = modes[np.argsort(-peaks.log_masses)]
    if ridges is not None:
        peaks = Peaks(*map(np.concatenate, zip(peaks, ridges, strict=True)))
    reference = mixture(softmax(peaks.log_masses), peaks.centres, peaks.precisions)
    kernel = TemperedKernel(target, reference, starts, inference, np.random.Generator(np.random.SFC64(seed)))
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
