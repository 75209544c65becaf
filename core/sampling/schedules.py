"""What sets the samplers apart: temperatures, step sizes and the swap's correction.

The preconditioner makes the coefficients' conditional distribution close to a standard normal, so step
sizes follow from theory and need no tuning.
"""

import math

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.sampling.driver import CYCLE_LENGTH
from blade.core.sampling.exchange import swap_rates
from blade.core.sampling.ladder import Schedule
from blade.core.sampling.likelihood import Likelihood
from blade.core.settings import InferenceSettings

# The middle of the paper's 5-15%.
_TARGET_SWAP_RATE = 0.1
# The share by which minibatch noise may widen the posterior's variance.
_MINIBATCH_INFLATION = 0.15
_MOST_STEPS_PER_SWEEP = 2000


def prepare_schedule(inference: InferenceSettings, likelihood: Likelihood) -> Schedule:
    temperatures = np.array(inference.temperatures if inference.sampler == "resgld" else [1.0], dtype=float)
    step, steps_per_sweep = 1.0, 1
    if inference.minibatch is not None and len(likelihood.response):
        # A gradient's variance is rows/batch, which widens the posterior by step * rows / (2 batch).
        step = 2 * _MINIBATCH_INFLATION * inference.minibatch / len(likelihood.response)
        steps_per_sweep = min(math.ceil(1 / step), _MOST_STEPS_PER_SWEEP)
    steps = step * step_cycle(inference)
    # This noise integrates the diffusion exactly on a standard normal; Euler's sqrt(2 step) overshoots.
    spreads = np.sqrt(steps * (2 - steps))
    if inference.sampler == "mala":
        # Roberts and Rosenthal's optimal Euler step, which is accepted 57% of the time.
        steps = np.array([min(1.0, 1.36 / max(len(likelihood.projection), 1) ** (1 / 3))])
        spreads = np.sqrt(2 * steps)
    return Schedule(1 / temperatures, steps, spreads, steps_per_sweep, np.zeros(len(temperatures) - 1))


def step_cycle(inference: InferenceSettings) -> Floats:
    """Each sweep's share of the full step: (1 + cos(pi k / K)) / 2 for `cyclical` (Zhang et al. 2020)."""
    if inference.sampler != "cyclical":
        return np.ones(1)
    return np.asarray((np.cos(np.pi * np.arange(CYCLE_LENGTH) / CYCLE_LENGTH) + 1) / 2)


def tuned_corrections(swaps: Floats) -> Floats:
    """The 1/C at which these minibatch swaps would have had the target rate; near 0 if they are rarer."""
    low, high = np.full(swaps.shape[2], -20.0), np.full(swaps.shape[2], 20.0)
    for _ in range(20):
        middle = (low + high) / 2
        too_often = swap_rates(swaps, np.exp(middle)) > _TARGET_SWAP_RATE
        low, high = np.where(too_often, middle, low), np.where(too_often, high, middle)
    return np.asarray(np.exp(high))
