"""The priors, each a scale mixture of Gaussians: given its precision, a coefficient is normal."""

import math
from typing import NamedTuple

from numpy.random import Generator

from blade.core.base.arrays import Floats
from blade.core.base.compilation import compiled
from blade.core.sampling.triangular import span
from blade.core.settings import InferenceSettings

HORSESHOE, LAPLACE, SPIKE_AND_SLAB, GAUSSIAN = range(4)
_KINDS = {"horseshoe": HORSESHOE, "laplace": LAPLACE, "spike_and_slab": SPIKE_AND_SLAB, "gaussian": GAUSSIAN}


class Prior(NamedTuple):
    kind: int
    degrees_of_freedom: float
    slab_scale: float
    global_scale: float
    scale: float
    spike_scale: float
    slab_probability: float


def prepare_prior(inference: InferenceSettings) -> Prior:
    values = (float(getattr(inference.prior_parameters, name)) for name in Prior._fields[1:])
    return Prior(_KINDS[inference.prior], *values)


@compiled
def update_horseshoe(
    prior: Prior, coefficients: Floats, precisions: Floats, scales: Floats, random: Generator
) -> None:
    """The regularised horseshoe: precision_j = 1/(tau lambda_j)^2 + 1/c^2.

    lambda_j and tau/global_scale are half-Cauchy, and c^2 is inverse gamma (nu/2, nu slab_scale^2/2).
    `scales` holds each 1/(tau lambda_j)^2, then 1/tau^2, then 1/c^2.
    """
    size = len(coefficients)
    overall = scales[size] = _reflect_overall_precision(scales, prior.global_scale**-2, random)
    slab, squares = scales[size + 1], 0.0
    for j in range(size):
        # An exponential auxiliary variable turns the half-Cauchy into a gamma.
        auxiliary = random.standard_exponential() / (overall + scales[j])
        square = coefficients[j] * coefficients[j]
        scales[j] = _draw_local_precision(auxiliary + 0.5 * square, slab, random)
        squares += square

    shape = 0.5 * prior.degrees_of_freedom
    jump = 2.0 * random.standard_normal() / math.sqrt(shape + 0.1 * size + 0.5)
    proposal = slab * math.exp(jump)
    log_ratio = shape * jump - (proposal - slab) * (shape * prior.slab_scale**2 + 0.5 * squares)
    if log_ratio + 0.5 * _log_shift_ratio(scales, proposal, slab) > -random.standard_exponential():
        slab = scales[size + 1] = proposal
    for j in span(0, size):
        precisions[j] = scales[j] + slab


@compiled
def _reflect_overall_precision(scales: Floats, prior_precision: float, random: Generator) -> float:
    """A Metropolis step that mirrors log(1/tau^2) in its conditional mode.

    tau and the local scales hold each other back, and this overrelaxation strides twice as far as Gibbs.
    """
    size = len(scales) - 2
    old, half = scales[size], 0.5 * (size + 1)
    # The search must not start from `old`, or the reflection would not be its own inverse.
    mode = math.log(prior_precision)
    for j in range(size):
        mode += math.log(scales[j])
    mode /= size + 1
    for _ in range(8):
        guess = math.exp(mode)
        share = guess / (guess + prior_precision)
        slope, curvature = half - share, share * (1.0 - share)
        for j in span(0, size):
            share = guess / (guess + scales[j])
            slope, curvature = slope - share, curvature + share * (1.0 - share)
        mode += min(max(slope / curvature, -3.0), 3.0)
        if slope * slope < 0.25 * curvature:
            break
    jump = 2.0 * (mode - math.log(old))
    new: float = old * math.exp(jump)
    log_ratio = half * jump - math.log((new + prior_precision) / (old + prior_precision))
    return new if log_ratio - _log_shift_ratio(scales, new, old) > -random.standard_exponential() else old


@compiled
def _log_shift_ratio(scales: Floats, new: float, old: float) -> float:
    """The sum of log((local + new) / (local + old)), with few logarithms and no overflow."""
    total, product = 0.0, 1.0
    for j in range(len(scales) - 2):
        product *= (scales[j] + new) / (scales[j] + old)
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@compiled
def _draw_local_precision(rate: float, slab: float, random: Generator) -> float:
    """From the density sqrt(1 + slab/p) exp(-rate p), by rejection under 1 + sqrt(slab/p): two gammas."""
    odds = math.sqrt(math.pi * slab * rate)
    while True:
        if random.random() * (1.0 + odds) < 1.0:
            precision = random.standard_exponential() / rate
        else:
            precision = 0.5 * random.standard_normal() ** 2 / rate
        chance = random.random() ** 2
        if chance < 0.5 or not chance * 2.0 * math.sqrt(precision * slab) > (1 - chance) * (precision + slab):
            return precision


@compiled
def update_laplace(prior: Prior, coefficients: Floats, precisions: Floats, random: Generator) -> None:
    """Each precision is inverse Gaussian, drawn in a form that stays finite at a coefficient of zero."""
    for j in range(len(coefficients)):
        size = abs(coefficients[j]) / prior.scale
        half_square = 0.5 * random.standard_normal() ** 2
        variance = size + half_square + math.sqrt(half_square * (half_square + 2.0 * size))
        if random.random() * (variance + size) > variance:
            variance = size * size / variance
        precisions[j] = 1.0 / (variance * prior.scale**2)


@compiled
def update_spike_and_slab(prior: Prior, coefficients: Floats, precisions: Floats, random: Generator) -> None:
    spike, slab = prior.spike_scale**-2, prior.slab_scale**-2
    odds_at_zero = prior.slab_probability / (1.0 - prior.slab_probability) * math.sqrt(slab / spike)
    for j in range(len(coefficients)):
        odds = odds_at_zero * math.exp(0.5 * (spike - slab) * coefficients[j] ** 2)
        precisions[j] = spike if random.random() * (1.0 + odds) < 1.0 else slab
