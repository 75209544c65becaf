"""Posterior draws of a regression's coefficients."""

from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.sampling.driver import run_replicas
from blade.core.sampling.linear_kernel import LinearKernel
from blade.core.sampling.regression import Regression
from blade.core.settings import InferenceSettings


@dataclass(frozen=True)
class Samples:
    coefficients: Floats
    """Shape (draws, terms). The independent ladders are interleaved, so the first rows are a fair sample."""
    noise: Floats
    """The noise scale of each draw."""
    r_hat: float
    """The worst over the coefficients."""
    ess: float
    """The least bulk effective sample size over the coefficients."""
    swap_rate: float | None
    """The mean over neighbouring temperatures; None with one temperature."""
    converged: bool
    tail_ess: float = 0.0


def sample_posterior(regression: Regression, inference: InferenceSettings, seed: int) -> Samples:
    """Draw `inference.draws` times, or else until 1,000 draws are effective or the work runs out."""
    kernel = LinearKernel(regression, inference, np.random.Generator(np.random.SFC64(seed)))
    run = run_replicas(kernel, inference.draws)
    r_hat, ess, tail_ess = run.convergence
    coefficients, noise = run.draws[:, :-1].copy(), np.sqrt(run.draws[:, -1])
    return Samples(coefficients, noise, r_hat, ess, run.swap_rate, run.converged, tail_ess)


def warm_up() -> None:
    sample_posterior(Regression(np.eye(2), np.ones(2), 1.0, 10.0), InferenceSettings(draws=100), seed=0)
