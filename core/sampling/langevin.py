"""The Metropolis-adjusted Langevin step on the coefficients, given the prior's precisions and the noise."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from blade.core.base.arrays import Floats, Indices
from blade.core.base.compilation import compiled
from blade.core.sampling.likelihood import Likelihood, batch_misfit, draw_batch, exact_misfit
from blade.core.sampling.triangular import add_ridge, solve, solve_transposed, span

# While the prior holds less than this share of the precision, the data's own factor is a good enough
# preconditioner: the Metropolis test corrects the difference, and the step needs no factorisation.
_NEGLIGIBLE_PRIOR = 0.2


class Workspace(NamedTuple):
    preconditioner: Floats
    fill: Floats
    ridge: Floats
    gradient: Floats
    proposal: Floats
    move: Floats
    batch: Indices


def prepare_workspace(size: int, batch_size: int) -> Workspace:
    ridge, gradient, proposal, move = np.zeros((4, size))
    batch = np.zeros(batch_size, dtype=np.intp)
    return Workspace(
        np.zeros((size, size)), np.zeros((size + 1, size)), ridge, gradient, proposal, move, batch
    )


@compiled
def langevin_steps(
    likelihood: Likelihood,
    coefficients: Floats,
    precisions: Floats,
    variance: float,
    step: float,
    spread: float,
    count: int,
    exact: bool,
    work: Workspace,
    random: Generator,
) -> float:
    """Take `count` steps and return the exact misfit. `variance` is the noise's, times the temperature.

    The proposal is coefficients - step P^-1 gradient + spread P^-1/2 normal, for the preconditioner P.
    With `exact`, P is always the conditional precision itself, and its factor is left in `work`.
    A minibatch serves both directions of its Metropolis test.
    """
    size = len(coefficients)
    ridge, gradient, proposal, move = work.ridge, work.gradient, work.proposal, work.move
    prior_share = 0.0
    for j in span(0, size):
        ridge[j] = variance * precisions[j]
        prior_share += ridge[j] * likelihood.unit_variances[j]
    upper = likelihood.factor
    if exact or not prior_share < _NEGLIGIBLE_PRIOR:
        upper = work.preconditioner
        add_ridge(likelihood.factor, ridge, upper, work.fill)

    scale = math.sqrt(variance)
    misfit = 0.0
    for _ in range(count):
        draw_batch(len(likelihood.response), work.batch, random)
        misfit = _misfit_and_slope(likelihood, coefficients, upper, work)
        forward = 0.0
        for j in range(size):
            kick = random.standard_normal()
            forward += kick * kick
            move[j] = proposal[j] = spread * scale * kick - step * gradient[j]
        solve(upper, proposal)
        penalty_rise = 0.0
        for j in span(0, size):
            penalty_rise += ridge[j] * proposal[j] * (coefficients[j] + 0.5 * proposal[j])
            proposal[j] += coefficients[j]
        proposed_misfit = _misfit_and_slope(likelihood, proposal, upper, work)
        backward = 0.0
        for j in span(0, size):
            backward += (step * gradient[j] - move[j]) ** 2
        rise = proposed_misfit - misfit + penalty_rise + 0.5 * backward / spread**2
        if rise / variance - 0.5 * forward < random.standard_exponential():
            misfit = proposed_misfit
            for j in span(0, size):
                coefficients[j] = proposal[j]
    if len(work.batch):
        return exact_misfit(likelihood.factor, likelihood.projection, coefficients, gradient)
    return misfit


@compiled
def _misfit_and_slope(likelihood: Likelihood, coefficients: Floats, upper: Floats, work: Workspace) -> float:
    """Leaves in `work.gradient` the gradient of misfit and penalty, in the coordinates `upper` whitens."""
    gradient = work.gradient
    if len(work.batch):
        misfit = batch_misfit(likelihood.design, likelihood.response, work.batch, coefficients, gradient)
    else:
        misfit = exact_misfit(likelihood.factor, likelihood.projection, coefficients, gradient)
    for j in span(0, len(gradient)):
        gradient[j] += work.ridge[j] * coefficients[j]
    solve_transposed(upper, gradient)
    return misfit
