"""Redrawing a weak term's prior precision with all the coefficients integrated out.

Given its coefficient a precision barely moves: a term in the spike stays small, which keeps it in the spike.
Integrating out the other coefficients too lets similar columns take over from each other.
"""

import math

from numpy.random import Generator

from blade.core.base.arrays import Floats, Indices
from blade.core.base.compilation import compiled
from blade.core.sampling.langevin import Workspace
from blade.core.sampling.likelihood import Likelihood, exact_misfit
from blade.core.sampling.priors import HORSESHOE, Prior
from blade.core.sampling.triangular import invert_gram, span


@compiled
def redraw_precisions(
    likelihood: Likelihood,
    prior: Prior,
    terms: Indices,
    coefficients: Floats,
    precisions: Floats,
    scales: Floats,
    variance: float,
    work: Workspace,
    random: Generator,
) -> float:
    """A Metropolis step for each of `terms` that carries the coefficients along. Returns the new misfit.

    `work` must hold the ridge and exact preconditioner of the Langevin step just taken.
    """
    size = len(coefficients)
    covariance, column, mean = work.fill, work.move, work.proposal
    invert_gram(work.preconditioner, variance, covariance)
    exact_misfit(likelihood.factor, likelihood.projection, coefficients, work.gradient)
    for i in range(size):
        total = 0.0
        for j in span(0, size):
            total += covariance[i, j] * (work.gradient[j] + work.ridge[j] * coefficients[j])
        mean[i] = coefficients[i] - total / variance

    # In a fixed order every ladder would drop the same one of two rivals, and R-hat would miss the other.
    first = int(random.random() * len(terms))
    for k in range(len(terms)):
        term = terms[(first + k) % len(terms)]
        old, own = precisions[term], covariance[term, term]
        local, log_odds = 0.0, 0.0
        if prior.kind == HORSESHOE:
            # From the prior itself: the ratio of two normals is Cauchy.
            local = (random.standard_normal() / random.standard_normal()) ** 2 * scales[size]
            new = local + scales[size + 1]
        else:
            log_odds = math.log(prior.slab_probability / (1.0 - prior.slab_probability))
            new = prior.slab_scale**-2
            if old < 1.0 / (prior.slab_scale * prior.spike_scale):
                new, log_odds = prior.spike_scale**-2, -log_odds
        # The term's marginal variance changes by `shrink`, and so does its mean.
        shrink = 1.0 / (max(1.0 - old * own, 0.0) + new * own)
        log_odds += 0.5 * (math.log(shrink * new / old) + (shrink - 1.0) * mean[term] ** 2 / own)
        if not log_odds > -random.standard_exponential():
            continue
        precisions[term], scales[term] = new, local
        mean_change = (shrink - 1.0) * mean[term]
        change = shrink * mean[term] + math.sqrt(shrink * own) * random.standard_normal() - coefficients[term]
        for i in span(0, size):
            column[i] = covariance[term, i] / own
            mean[i] += mean_change * column[i]
            coefficients[i] += change * column[i]
        for i in range(size):
            gain = (shrink - 1.0) * own * column[i]
            for j in span(0, size):
                covariance[i, j] += gain * column[j]
    return exact_misfit(likelihood.factor, likelihood.projection, coefficients, work.gradient)
