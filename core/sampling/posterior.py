"""Running a sampler: warm-up, then sweeps until the draws have converged."""

import math
from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.sampling.diagnostics import diagnose
from blade.core.sampling.ladder import Trace, run_ladders
from blade.core.sampling.langevin import prepare_workspace
from blade.core.sampling.likelihood import prepare_likelihood
from blade.core.sampling.priors import prepare_prior
from blade.core.sampling.regression import Regression
from blade.core.sampling.schedules import CYCLE_LENGTH, prepare_schedule, swap_rates, tuned_corrections
from blade.core.sampling.start import first_fit, start_chains, weak_terms
from blade.core.settings import InferenceSettings

_LADDERS = 4
_TARGET_ESS = 1000
_TARGET_R_HAT = 1.01
# Short of the targets, estimates are still sound within these.
_USABLE_ESS = 100
_USABLE_R_HAT = 1.05
# Sweeps are counted for each ladder, in whole cycles.
_WARM_UP_SWEEPS = 2 * CYCLE_LENGTH
_FIRST_SWEEPS = 18 * CYCLE_LENGTH
_MOST_SWEEPS = 1000 * CYCLE_LENGTH
_MOST_KEPT_SWEEPS = 1000
# In multiplications: a few seconds. Counting work rather than time keeps the draws reproducible.
_MOST_WORK = 1e10


@dataclass(frozen=True)
class Samples:
    coefficients: Floats
    """Shape (draws, terms). The independent ladders are interleaved, so the first rows are a fair sample."""
    noise: Floats
    """The noise scale of each draw."""
    r_hat: float
    """The worst over the coefficients."""
    ess: float
    """The least over the coefficients."""
    swap_rate: float | None
    """The mean over neighbouring temperatures; None with one temperature."""
    converged: bool


def sample_posterior(regression: Regression, inference: InferenceSettings, seed: int) -> Samples:
    """Draw `inference.draws` times, or else until 1,000 draws are effective or the work runs out."""
    run = _Run(regression, inference, seed)
    if inference.draws is not None:
        sweeps = math.ceil(inference.draws / _LADDERS)
        run.warm_up(max(_WARM_UP_SWEEPS, min(sweeps // 10, 1000)))
        return run.summarise(run.advance(sweeps), inference.draws)

    run.warm_up(_WARM_UP_SWEEPS)
    trace, most_sweeps = run.advance(_FIRST_SWEEPS), run.affordable_sweeps()
    sweeps = _FIRST_SWEEPS
    while True:
        # A chain that needed a longer run also needed a longer warm-up.
        first = (sweeps - _FIRST_SWEEPS) // 10
        stride = math.ceil((sweeps - first) / _MOST_KEPT_SWEEPS)
        samples = run.summarise(Trace(trace.draws[first::stride], trace.swaps[first:]))
        if (samples.ess >= _TARGET_ESS and samples.r_hat <= _TARGET_R_HAT) or sweeps >= most_sweeps:
            return samples
        growth = min(max(1.25 * _TARGET_ESS / samples.ess, 1.3), 4.0)
        cycles = math.ceil((min(growth * sweeps, most_sweeps) - sweeps) / CYCLE_LENGTH)
        more = run.advance(cycles * CYCLE_LENGTH)
        trace = Trace(np.concatenate([trace.draws, more.draws]), np.concatenate([trace.swaps, more.swaps]))
        sweeps = len(trace.draws)


def warm_up() -> None:
    sample_posterior(Regression(np.eye(2), np.ones(2), 1.0, 10.0), InferenceSettings(draws=100), seed=0)


class _Run:
    def __init__(self, regression: Regression, inference: InferenceSettings, seed: int) -> None:
        self.random = np.random.Generator(np.random.SFC64(seed))
        self.likelihood = prepare_likelihood(regression, inference.minibatch)
        self.prior = prepare_prior(inference)
        self.schedule = prepare_schedule(inference, self.likelihood)
        self.size, self.rungs = len(self.likelihood.projection), len(self.schedule.temperatures)
        self.batch_size = (inference.minibatch or 0) if len(self.likelihood.response) else 0
        self.work = prepare_workspace(self.size, self.batch_size)
        fit = first_fit(self.likelihood)
        self.weak = weak_terms(fit, self.prior)
        self.chains = start_chains(fit, self.prior, _LADDERS, self.rungs, self.random)

    def advance(self, sweeps: int) -> Trace:
        trace = Trace(
            np.empty((sweeps, _LADDERS, self.size + 1)), np.empty((sweeps, _LADDERS, self.rungs - 1, 2))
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

    def affordable_sweeps(self) -> int:
        step = 4 * (self.size + 10) * (self.batch_size + self.size + 10)
        sweep = (
            _LADDERS
            * self.rungs
            * (self.size**2 * (self.size + len(self.weak)) + self.schedule.steps_per_sweep * step)
        )
        return min(_MOST_SWEEPS, int(_MOST_WORK / sweep))

    def summarise(self, trace: Trace, count: int | None = None) -> Samples:
        r_hat, ess = diagnose(trace.draws[..., : max(self.size, 1)])
        draws = trace.draws.reshape(-1, self.size + 1)[:count]
        swap_rate = None
        if self.rungs > 1:
            swap_rate = float(swap_rates(trace.swaps, self.schedule.swap_corrections).mean())
        return Samples(
            coefficients=draws[:, :-1].copy(),
            noise=np.sqrt(draws[:, -1]),
            r_hat=r_hat,
            ess=min(ess, len(draws)),
            swap_rate=swap_rate,
            converged=r_hat <= _USABLE_R_HAT and ess >= _USABLE_ESS,
        )
