"""The compiled loop: a ladder of chains at rising temperatures that exchange their states.

Temperature divides the misfit only. The prior and the leftover stay whole, so every rung is a proper
distribution however hot it is.
"""

from typing import NamedTuple

from numpy.random import Generator

from blade.core.base.arrays import Floats, Indices
from blade.core.base.compilation import compiled
from blade.core.sampling.collapsed import redraw_precisions
from blade.core.sampling.langevin import Workspace, langevin_steps
from blade.core.sampling.likelihood import (
    Likelihood,
    draw_batch,
    draw_noise_variance,
    row_residual,
)
from blade.core.sampling.priors import (
    HORSESHOE,
    LAPLACE,
    SPIKE_AND_SLAB,
    Prior,
    update_horseshoe,
    update_laplace,
    update_spike_and_slab,
)


class Schedule(NamedTuple):
    temperatures: Floats
    steps: Floats
    """The step size of each sweep in a cycle."""
    spreads: Floats
    """The standard deviation of the noise injected with each step size."""
    steps_per_sweep: int
    swap_corrections: Floats
    """The paper's 1/C for each pair of neighbouring temperatures."""


class Chains(NamedTuple):
    """The states of several independent ladders, one row for each chain."""

    coefficients: Floats
    precisions: Floats
    scales: Floats
    variances: Floats
    misfits: Floats
    rungs: Indices
    """Shape (ladders, temperatures): the chain now at each temperature."""


class Trace(NamedTuple):
    draws: Floats
    """Shape (sweeps, ladders, terms + 1): the coldest chain's coefficients, then its noise variance."""
    swaps: Floats
    """Shape (sweeps, ladders, pairs, 2): each swap's uncorrected log ratio, and that estimate's variance."""


@compiled
def run_ladders(
    likelihood: Likelihood,
    prior: Prior,
    weak: Indices,
    schedule: Schedule,
    chains: Chains,
    trace: Trace,
    work: Workspace,
    random: Generator,
) -> None:
    """Advance the chains until the trace is full."""
    size = len(likelihood.projection)
    temperatures, rungs = schedule.temperatures, chains.rungs
    for sweep in range(len(trace.draws)):
        phase = sweep % len(schedule.steps)
        step, spread = schedule.steps[phase], schedule.spreads[phase]
        for ladder in range(len(rungs)):
            for rung in range(len(temperatures)):
                chain = rungs[ladder, rung]
                coefficients, precisions = chains.coefficients[chain], chains.precisions[chain]
                scales, variance = chains.scales[chain], chains.variances[chain] * temperatures[rung]
                if prior.kind == HORSESHOE:
                    update_horseshoe(prior, coefficients, precisions, scales, random)
                elif prior.kind == LAPLACE:
                    update_laplace(prior, coefficients, precisions, random)
                elif prior.kind == SPIKE_AND_SLAB:
                    update_spike_and_slab(prior, coefficients, precisions, random)
                count, exact = schedule.steps_per_sweep, len(weak) > 0
                misfit = langevin_steps(
                    likelihood, coefficients, precisions, variance, step, spread, count, exact, work, random
                )
                if exact:
                    misfit = redraw_precisions(
                        likelihood, prior, weak, coefficients, precisions, scales, variance, work, random
                    )
                chains.misfits[chain] = misfit
                squares = likelihood.leftover + 2.0 * misfit / temperatures[rung]
                chains.variances[chain] = draw_noise_variance(
                    squares, likelihood.rows, likelihood.least_variance, random
                )
            # From the top down, so that a state can reach the coldest rung in one sweep.
            for pair in range(len(temperatures) - 2, -1, -1):
                cold, hot = rungs[ladder, pair], rungs[ladder, pair + 1]
                difference, uncertainty = _energy_difference(
                    likelihood, chains, cold, hot, work.batch, random
                )
                gap = 1.0 / temperatures[pair] - 1.0 / temperatures[pair + 1]
                log_ratio, uncertainty = gap * difference, gap * gap * uncertainty
                trace.swaps[sweep, ladder, pair, 0] = log_ratio
                trace.swaps[sweep, ladder, pair, 1] = uncertainty
                if schedule.swap_corrections[pair] * uncertainty - log_ratio < random.standard_exponential():
                    rungs[ladder, pair], rungs[ladder, pair + 1] = hot, cold
            coldest = rungs[ladder, 0]
            for j in range(size):
                trace.draws[sweep, ladder, j] = chains.coefficients[coldest, j]
            trace.draws[sweep, ladder, size] = chains.variances[coldest]


@compiled
def _energy_difference(
    likelihood: Likelihood, chains: Chains, cold: int, hot: int, batch: Indices, random: Generator
) -> tuple[float, float]:
    """The cold chain's tempered energy less the hot one's, and the variance of that estimate."""
    cold_weight, hot_weight = 1.0 / chains.variances[cold], 1.0 / chains.variances[hot]
    if not len(batch):
        return chains.misfits[cold] * cold_weight - chains.misfits[hot] * hot_weight, 0.0
    design, response = likelihood.design, likelihood.response
    draw_batch(len(response), batch, random)
    total = squares = 0.0
    for k in range(len(batch)):
        difference = cold_weight * row_residual(design, response, batch[k], chains.coefficients[cold]) ** 2
        difference -= hot_weight * row_residual(design, response, batch[k], chains.coefficients[hot]) ** 2
        total += difference
        squares += difference * difference
    mean, half_rows = total / len(batch), 0.5 * len(response)
    mean_variance = (squares / len(batch) - mean * mean) / (len(batch) - 1)
    untempered = 0.5 * likelihood.leftover * (cold_weight - hot_weight)
    return half_rows * mean - untempered, half_rows * half_rows * mean_variance
