"""The compiled sweeps of a linear model.

With n rows, the chain at inverse temperature b samples the coefficients c and the noise scale s from
prior(c) s^-(n+1) exp(-(b |R c - Q^T y|^2 + leftover) / (2 s^2)). The prior and the leftover stay whole, so
every rung is a proper distribution however hot it is.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from blade.core.base.arrays import Floats, Indices
from blade.core.base.compilation import compiled
from blade.core.sampling.collapsed import redraw_precisions
from blade.core.sampling.exchange import Trace, exchange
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
    betas: Floats
    """The inverse temperatures."""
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
    betas, rungs = schedule.betas, chains.rungs
    energies, thresholds = np.zeros((rungs.size, max(len(work.batch), 1))), np.zeros(rungs.shape)
    for sweep in range(len(trace.draws)):
        phase = sweep % len(schedule.steps)
        step, spread = schedule.steps[phase], schedule.spreads[phase]
        for ladder in range(len(rungs)):
            for rung in range(len(betas)):
                chain = rungs[ladder, rung]
                coefficients, precisions = chains.coefficients[chain], chains.precisions[chain]
                scales, variance = chains.scales[chain], chains.variances[chain] / betas[rung]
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
                squares = likelihood.leftover + 2.0 * misfit * betas[rung]
                chains.variances[chain] = draw_noise_variance(
                    squares, likelihood.rows, likelihood.least_variance, random
                )
            _fill_energies(likelihood, chains, rungs[ladder], work.batch, energies, random)
            for pair in range(len(betas) - 1):
                thresholds[ladder, pair] = random.standard_exponential()
        exchange(rungs, betas, energies, schedule.swap_corrections, thresholds, trace.swaps[sweep])
        for ladder in range(len(rungs)):
            coldest = rungs[ladder, 0]
            for j in range(size):
                trace.draws[sweep, ladder, j] = chains.coefficients[coldest, j]
            trace.draws[sweep, ladder, size] = chains.variances[coldest]


@compiled
def _fill_energies(
    likelihood: Likelihood,
    chains: Chains,
    ladder: Indices,
    batch: Indices,
    energies: Floats,
    random: Generator,
) -> None:
    """E = misfit / noise variance for each chain of a ladder: exact, or from each row of one minibatch."""
    design, response = likelihood.design, likelihood.response
    draw_batch(len(response), batch, random)
    for rung in range(len(ladder)):
        chain = ladder[rung]
        energies[chain, 0] = chains.misfits[chain] / chains.variances[chain]
        for k in range(len(batch)):
            square = row_residual(design, response, batch[k], chains.coefficients[chain]) ** 2
            energies[chain, k] = (
                0.5 * (len(response) * square - likelihood.leftover) / chains.variances[chain]
            )
