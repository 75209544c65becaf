"""The fast path for a linear model: the data enter through their QR factor, and whole runs are compiled."""

import numpy as np
from numpy.random import Generator

from blade.core.base.arrays import Floats
from blade.core.sampling.driver import CYCLE_LENGTH, LADDERS
from blade.core.sampling.exchange import Trace, swap_rates
from blade.core.sampling.ladder import run_ladders
from blade.core.sampling.langevin import prepare_workspace
from blade.core.sampling.likelihood import prepare_likelihood
from blade.core.sampling.priors import prepare_prior
from blade.core.sampling.regression import Regression
from blade.core.sampling.schedules import prepare_schedule, tuned_corrections
from blade.core.sampling.start import least_squares, start_chains, weak_terms
from blade.core.settings import InferenceSettings

# In multiplications: a few seconds.
_MOST_WORK = 1e10


class LinearKernel:
    """A trace holds the coefficients, and then the noise variance."""

    def __init__(self, regression: Regression, inference: InferenceSettings, random: Generator) -> None:
        self.random = random
        self.likelihood = prepare_likelihood(regression, inference.minibatch)
        self.prior = prepare_prior(inference)
        self.schedule = prepare_schedule(inference, self.likelihood)
        self.size, self.rungs = len(self.likelihood.projection), len(self.schedule.betas)
        self.batch_size = (inference.minibatch or 0) if len(self.likelihood.response) else 0
        self.work = prepare_workspace(self.size, self.batch_size)
        estimate = least_squares(self.likelihood)
        self.weak = weak_terms(estimate, self.prior)
        self.chains = start_chains(estimate, self.prior, LADDERS, self.rungs, self.random)

    def advance(self, sweeps: int) -> Trace:
        trace = Trace(
            np.empty((sweeps, LADDERS, self.size + 1)), np.empty((sweeps, LADDERS, self.rungs - 1, 2))
        )
        run_ladders(
            self.likelihood, self.prior, self.weak, self.schedule, self.chains, trace, self.work, self.random
        )
        return trace

    def warm_up(self, sweeps: int) -> None:
        self.advance(sweeps)
        if self.batch_size and self.rungs > 1:
            # The correction changes the chains that it was tuned on, so tune again on longer runs.
            for cycles in (1, 2, 4):
                self.schedule.swap_corrections[:] = tuned_corrections(
                    self.advance(cycles * CYCLE_LENGTH).swaps
                )

    def affordable_sweeps(self) -> tuple[int, int]:
        step = 4 * (self.size + 10) * (self.batch_size + self.size + 10)
        chain = self.size**2 * (self.size + len(self.weak)) + self.schedule.steps_per_sweep * step
        return 0, int(_MOST_WORK / (LADDERS * self.rungs * chain))

    def swap_rate(self, swaps: Floats) -> float | None:
        return float(swap_rates(swaps, self.schedule.swap_corrections).mean()) if self.rungs > 1 else None
