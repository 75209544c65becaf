"""The Metropolis-adjusted Langevin step on p^b q^(1-b), for a target p and a reference q.

The proposal is x + h G^-1 gradient + s G^-1/2 normal, where the metric G may depend on x (the simplified
manifold step of Girolami and Calderhead 2011). With s^2 = h (2 - h) it is exact for a Gaussian whose
precision is G, and s^2 = 2 h is Euler's step.
"""

import math
from typing import NamedTuple

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.compilation import compiled
from blade.core.sampling.tempering.reference import Reference


class States(NamedTuple):
    """A row for each chain."""

    positions: Floats
    log_density: Floats
    gradient: Floats
    metric: Floats


class Moves(NamedTuple):
    """An entry for each temperature."""

    betas: Floats
    steps: Floats
    spreads: Floats
    metric_shares: Floats
    """G is this share of the target's metric, and the rest of the precision of the nearest component of q."""


@compiled
def propose(
    states: States, reference: Reference, rungs: Indices, moves: Moves, noise: Floats, proposals: Floats
) -> Floats:
    """Fills `proposals`, and returns log(tempered density) + log(proposal density) for each chain.

    `noise` (ladders, temperatures, size) is standard normal, but at b = 0 it is a draw from q.
    """
    size = proposals.shape[1]
    root, drift, forward = np.empty((size, size)), np.empty(size), np.zeros(len(proposals))
    for ladder in range(len(rungs)):
        for rung in range(len(moves.betas)):
            chain, move = rungs[ladder, rung], noise[ladder, rung]
            if moves.betas[rung] == 0.0:
                for i in range(size):
                    proposals[chain, i] = move[i]
                continue
            forward[chain], _ = _geometry(states, chain, reference, moves, rung, root, drift)
            for i in range(size):
                forward[chain] -= 0.5 * move[i] * move[i]
                drift[i] = moves.steps[rung] * drift[i] + moves.spreads[rung] * move[i]
            for i in range(size - 1, -1, -1):
                drift[i] /= root[i, i]
                for j in range(i):
                    drift[j] -= root[i, j] * drift[i]
                # A metric that rounding has left indefinite gives no move.
                proposals[chain, i] = states.positions[chain, i] + (
                    drift[i] if forward[chain] > -np.inf else 0
                )
    return forward


@compiled
def accept(
    states: States,
    proposed: States,
    reference: Reference,
    rungs: Indices,
    moves: Moves,
    forward: Floats,
    thresholds: Floats,
    energies: Floats,
) -> Floats:
    """The Metropolis test. Sets the energies log q - log p, and returns each rung's acceptance rate."""
    size = states.positions.shape[1]
    root, drift, rates = np.empty((size, size)), np.empty(size), np.zeros(len(moves.betas))
    for ladder in range(len(rungs)):
        for rung in range(len(moves.betas)):
            chain = rungs[ladder, rung]
            backward, log_reference = _geometry(proposed, chain, reference, moves, rung, root, drift)
            for i in range(size):
                move = -moves.steps[rung] * drift[i]
                for j in range(i, size):
                    move += root[j, i] * (states.positions[chain, j] - proposed.positions[chain, j])
                backward -= 0.5 * (move / moves.spreads[rung]) ** 2
            if moves.betas[rung] == 0.0 or backward - forward[chain] > -thresholds[ladder, rung]:
                rates[rung] += 1.0 / len(rungs)
                states.log_density[chain] = proposed.log_density[chain]
                energies[chain, 0] = log_reference - proposed.log_density[chain]
                for i in range(size):
                    states.positions[chain, i] = proposed.positions[chain, i]
                    states.gradient[chain, i] = proposed.gradient[chain, i]
                    for j in range(size):
                        states.metric[chain, i, j] = proposed.metric[chain, i, j]
    return rates


@compiled
def _geometry(
    states: States, chain: int, reference: Reference, moves: Moves, rung: int, root: Floats, drift: Floats
) -> tuple[float, float]:
    """Sets root root^T = G and drift = root^-1 gradient. Returns log(p^b q^(1-b) det root), and log q."""
    log_reference, nearest = _log_reference(reference, states.positions[chain], drift)
    beta, share = moves.betas[rung], moves.metric_shares[rung]
    total = beta * states.log_density[chain] + (1.0 - beta) * log_reference
    for i in range(len(drift) if beta else 0):
        for j in range(i + 1):
            entry = share * states.metric[chain, i, j] + (1.0 - share) * reference.precisions[nearest, i, j]
            for k in range(np.uint64(j)):
                entry -= root[i, k] * root[j, k]
            root[i, j] = entry / root[j, j] if j < i else math.sqrt(entry)
        slope = beta * states.gradient[chain, i] + (1.0 - beta) * drift[i]
        for k in range(np.uint64(i)):
            slope -= root[i, k] * drift[k]
        drift[i] = slope / root[i, i]
        total += math.log(root[i, i])
    return total, log_reference


@compiled
def _log_reference(reference: Reference, position: Floats, gradient: Floats) -> tuple[float, int]:
    """log q and its largest component. Its gradient goes in `gradient`."""
    size, nu = len(position), reference.nu
    pull, total, largest, nearest = np.empty(size), -np.inf, -np.inf, 0
    for i in range(size):
        gradient[i] = 0.0
    for k in range(len(reference.weights)):
        square = 0.0
        for i in range(size):
            entry = 0.0
            for j in range(np.uint64(size)):
                entry += reference.precisions[k, i, j] * (position[j] - reference.centres[k, j])
            pull[i] = entry
            square += entry * (position[i] - reference.centres[k, i])
        own = reference.log_peaks[k] - 0.5 * (nu + size) * math.log1p(square / nu)
        total = max(total, own) + math.log1p(math.exp(-abs(total - own)))
        share = math.exp(own - total)
        for i in range(size):
            gradient[i] += share * (-(nu + size) / (nu + square) * pull[i] - gradient[i])
        if own > largest:
            largest, nearest = own, k
    return total, nearest
