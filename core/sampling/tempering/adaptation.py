"""Fitting the reference to the target, from weighted draws.

A component is added wherever the target most exceeds the reference, with the target's own metric there
(Raftery and Bao 2010; Fasiolo, de Melo and Maskell 2018).
"""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp, softmax

from blade.core.base.arrays import Floats
from blade.core.sampling.target import Target
from blade.core.sampling.tempering.reference import Reference, mixture

_MOST_COMPONENTS = 32
# Heuristics. A round adds this many components, which share this weight, where p / q is over this many times
# its typical value. Each takes these shares of the target's metric and of the nearest component's precision.
_ADDED, _ADDED_WEIGHT, _EXCESS = 4, 0.5, 2.0
_OWN, _NEIGHBOUR = 0.7, 0.1
# In a refit to chains, a component's last covariance counts as one of these many draws for each dimension.
_INERTIAS = (2.0, 10.0, 50.0, 250.0)
_ROUNDS = (250, 500, *[750] * 22)
# Importance sampling ends after two rounds in a row in which this share of the draws would be effective.
_GOOD_SHARE = 0.5
_FITTED_DRAWS = 1000
# A component must gain this much for each entry of its covariance.
_COST = 0.25


def by_importance(
    reference: Reference, modes: int, target: Target, most_work: float, random: Generator
) -> tuple[Reference, float]:
    """Refitted in rounds to its own draws, and the work that this took. It suits few dimensions only.

    Each draw is weighed against all the proposals so far (Cornuet, Marin, Mira and Robert 2012). The largest
    sqrt(n) weights of n are clipped, so that no few draws decide (Koblents and Míguez 2015).
    """
    size, work, good_rounds = reference.centres.shape[1], 0.0, 0
    positions, logs, proposed = np.zeros((0, size)), np.zeros(0), np.zeros(0)
    proposals = [reference]
    for count in _ROUNDS:
        proposal, counts = proposals[-1], _ROUNDS[: len(proposals)]
        fresh = proposal.draw(count, random)
        fresh_logs, _, _, cost = target(fresh)
        by_round = np.array([one.log_density(fresh) for one in proposals]) + np.log(counts)[:, None]
        proposed = np.logaddexp(proposed, proposal.log_density(positions) + math.log(count))
        proposed = np.append(proposed, np.logaddexp.reduce(by_round))
        positions, logs, work = np.vstack([positions, fresh]), np.append(logs, fresh_logs), work + cost
        if not np.isfinite(logs).any():
            break
        kept = _clipped(logs - proposed, math.isqrt(sum(counts))) > 1e-3
        positions, logs, proposed = positions[kept], logs[kept], proposed[kept]
        log_weights, excess = logs - proposed, logs - reference.log_density(positions)
        log_share = 2 * logsumexp(log_weights) - logsumexp(log_weights + excess)
        good_rounds = good_rounds + 1 if log_share > math.log(_GOOD_SHARE) else 0
        # Leaning toward where q is too low trims the largest p / q, at which a chain would stick.
        weights = _clipped(log_weights + excess / 2, math.isqrt(sum(counts)))
        copies = _resampled(weights, _FITTED_DRAWS, random)
        rows, weights = copies > 0, copies * _effective(weights) / _FITTED_DRAWS
        draws = positions[rows], weights[rows]
        reference = _pruned(_maximised(proposal, *draws, 1.0), *draws, modes)
        if good_rounds == 2 or work + cost > most_work:
            break
        proposals.append(_extended(reference, target, *draws, logs[rows]))
    return reference, work


def by_chains(
    reference: Reference, target: Target, by_ladder: Floats, logs: Floats, effective: float
) -> Reference:
    """Refitted to draws (sweeps, ladders, size), of which `effective` are independent. `logs` is log p.

    The inertia is that under which half of the ladders best predict the others.
    """
    size = by_ladder.shape[2]
    draws, weights = by_ladder.reshape(-1, size), np.full(logs.size, effective / logs.size)
    halves = [part.reshape(-1, size) for part in np.split(by_ladder, 2, axis=1)]
    has_room = len(reference.weights) < min(effective / (2 * size**2), _MOST_COMPONENTS)
    start = _extended(reference, target, draws, weights, logs.ravel()) if has_room else reference

    def held_out(inertia: float) -> float:
        return sum(
            float(_maximised(start, one, weights[: len(one)], inertia).log_density(other).sum())
            for one, other in (halves, halves[::-1])
        )

    return _maximised(start, draws, weights, max(_INERTIAS, key=held_out))


def _extended(
    reference: Reference, target: Target, draws: Floats, weights: Floats, logs: Floats
) -> Reference:
    """With components at the draws where p / q is highest. `logs` holds log p."""
    log_components = reference.log_components(draws)
    excess = logs - logsumexp(log_components, axis=0)
    nearest = log_components.argmax(axis=0)
    least = np.average(excess, weights=weights) + math.log(_EXCESS)
    order = np.argsort(-excess)
    # No two beside the same component.
    rows = order[np.sort(np.unique(nearest[order], return_index=True)[1])][:_ADDED]
    if not len(rows := rows[excess[rows] > least]):
        return reference
    # The metric alone would run far along a ridge's tangent, and off the ridge.
    precisions = _OWN * target(draws[rows]).metric + _NEIGHBOUR * reference.precisions[nearest[rows]]
    added = (np.full(len(rows), _ADDED_WEIGHT / len(rows)), draws[rows], precisions)
    return mixture(*(np.concatenate(parts) for parts in zip(reference[:3], added, strict=True)))


def _pruned(reference: Reference, draws: Floats, weights: Floats, modes: int) -> Reference:
    """Without the components that the draws would least miss. The first `modes` of them always stay.

    One that has the share r of q at a draw is missed there by r / (1 - r) - r, the rise in p / q that the
    weights of the others don't make up for.
    """
    shares = softmax(reference.log_components(draws), axis=0) + 1e-12
    kept = np.arange(len(shares))
    while len(kept) > modes:
        own = shares[kept[modes:]] / shares[kept].sum(axis=0)
        losses = (own**2 / np.maximum(1 - own, 1e-12)) @ weights
        if len(kept) <= _MOST_COMPONENTS and losses.min() > _COST * draws.shape[1] ** 2:
            break
        kept = np.delete(kept, modes + np.argmin(losses))
    counts = (shares[kept] / shares[kept].sum(axis=0)) @ weights
    return mixture(counts, reference.centres[kept], reference.precisions[kept])


def _maximised(start: Reference, draws: Floats, weights: Floats, inertia: float) -> Reference:
    """Expectation-maximisation, with each mean and covariance shrunk toward that of `start`."""
    size, reference = draws.shape[1], start
    inertia *= size
    # In these coordinates no digits are lost.
    whitened = start.whitened(draws)
    for _ in range(min(len(start.weights), 2)):
        shares = (weights * softmax(reference.log_components(draws), axis=0))[:, None]
        counts = shares.sum(axis=2, keepdims=True)
        shifts = whitened @ shares.mT / (counts + 1)
        centred = whitened - shifts
        covariances = ((shares * centred) @ centred.mT + inertia * np.eye(size)) / (counts + inertia)
        roots = start.roots @ np.linalg.cholesky(np.linalg.inv(covariances))
        centres = start.centres + np.linalg.solve(start.roots.mT, shifts)[:, :, 0]
        reference = mixture(counts.ravel(), centres, roots @ roots.mT)
    return reference


def _clipped(log_weights: Floats, largest: int) -> Floats:
    """With that many of the weights at 1, and the others below."""
    ceiling = np.sort(log_weights[np.isfinite(log_weights)])[-largest:][0]
    return np.asarray(np.exp(np.minimum(log_weights - ceiling, 0)))


def _effective(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def _resampled(weights: Floats, count: int, random: Generator) -> Floats:
    """How often systematic resampling takes each."""
    taken = np.floor(np.cumsum(weights) * count / weights.sum() + random.random())
    return np.asarray(np.diff(taken, prepend=0))
