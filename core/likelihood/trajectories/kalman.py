"""A Kalman filter for the error dx of a path, taking one observation at a time.

    dx[k+1] = F dx[k] + forcing + A^-1 w,      w ~ N(0, h diag(q)),
    residual = dx[channel] + amplitude * s + e,      e ~ N(0, white),

where s is the channel's autoregression, whose latest values join the state. The filter is linear in the
forcing, so one set of gains whitens the residuals and every column of their Jacobian alike. The recursions
are those of Durbin and Koopman, Time Series Analysis by State Space Methods (2012), sections 6.2 and 6.4.

Each pass takes the nodes from `start` up to `stop`, which must be whole segments.
"""

from typing import NamedTuple

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.base.compilation import compiled
from blade.core.base.uncounted import inlined, uncounted
from blade.core.likelihood.trajectories.collocation import Forcing, Transitions
from blade.core.likelihood.trajectories.products import BLAS_WORK, multiply, product, sandwich, subtract


class Schedule(NamedTuple):
    """What is observed where. A channel's autoregression lies in a ring of slots of the state."""

    first: Mask
    """By node: whether it starts a segment."""
    bounds: Indices
    """Node k has the observations from bounds[k] up to bounds[k + 1]."""
    channel: Indices
    slot: Indices
    """By observation: where its value of s goes, in place of the oldest; -1 without an autoregression."""
    amplitude: Floats
    white: Floats
    offsets: Indices
    """Channel j's ring runs from offsets[j] up to offsets[j + 1]."""
    weights: Floats
    """By slot: the autoregression's weight at the lag slot - offset + 1."""
    shocks: Floats
    """By channel: the variance of the autoregression's innovations."""


class Gains(NamedTuple):
    gain: Floats
    """Shape (observations, size of the state)."""
    variance: Floats
    """Of each innovation."""
    predicted: Floats
    """Shape (nodes, states, size of the state): the covariance before the node's observations."""


@uncounted
@compiled
def lagged(plan: Schedule, channel: int, slot: int, lag: int) -> int:
    start, stop = plan.offsets[channel], plan.offsets[channel + 1]
    return slot - lag if slot - lag >= start else slot - lag + stop - start


@compiled
def filter_covariance(
    plan: Schedule,
    moves: Transitions,
    shocks: Floats,
    switches: Floats,
    prior: Floats,
    gains: Gains,
    start: int,
    stop: int,
) -> None:
    """Fill `gains`. `shocks` is h q by node and state, and `prior` the covariance at a segment's start."""
    n, size = moves.transition.shape[1], len(prior)
    covariance, scratch, row = np.empty((size, size)), np.empty((n, size)), np.empty(size)
    for k in range(start, stop):
        if plan.first[k]:
            for i in range(size):
                for j in range(size):
                    covariance[i, j] = prior[i, j]
        else:
            sandwich(moves.transition[k - 1], False, covariance, scratch)
            for i in range(n):
                for j in range(i + 1):
                    total = covariance[i, j]
                    for m in range(n):
                        total += moves.inverse[k - 1, i, m] * shocks[k - 1, m] * moves.inverse[k - 1, j, m]
                    for m in range(switches.shape[2]):
                        total += switches[k - 1, i, m] * switches[k - 1, j, m]
                    covariance[i, j] = covariance[j, i] = total
        for i in range(n):
            for j in range(size):
                gains.predicted[k, i, j] = covariance[i, j]
        for o in range(plan.bounds[k], plan.bounds[k + 1]):
            channel, slot = plan.channel[o], plan.slot[o]
            if slot >= 0:
                ring, variance = plan.offsets[channel], plan.shocks[channel]
                for j in range(size):
                    row[j] = 0.0
                for lag in range(plan.offsets[channel + 1] - ring):
                    weight, source = plan.weights[ring + lag], lagged(plan, channel, slot, lag + 1)
                    for j in range(size):
                        row[j] += weight * covariance[source, j]
                for lag in range(plan.offsets[channel + 1] - ring):
                    variance += plan.weights[ring + lag] * row[lagged(plan, channel, slot, lag + 1)]
                for j in range(size):
                    covariance[slot, j] = covariance[j, slot] = row[j]
                covariance[slot, slot] = variance
            amplitude, other = plan.amplitude[o], max(slot, 0)
            for j in range(size):
                row[j] = covariance[channel, j] + amplitude * covariance[other, j]
            variance = max(row[channel] + amplitude * row[other], 0.0) + plan.white[o]
            gains.variance[o] = variance
            for i in range(size):
                gains.gain[o, i] = share = row[i] / variance
                for j in range(size):
                    covariance[i, j] -= share * row[j]


@compiled
def filter_means(
    plan: Schedule,
    moves: Transitions,
    gain: Floats,
    forcing: Forcing,
    column: Indices,
    shares: Floats,
    run: Indices,
    starts: Floats,
    innovations: Floats,
    means: Floats,
    start: int,
    stop: int,
) -> None:
    """Turn the residuals in `innovations` (observations, columns) into innovations.

    Part c of the forcing drives column[c], times shares[run of the node, c]. In the last column dx starts
    each segment from `starts` (nodes, states), and `means` receives its prediction at each node.
    """
    n, size, width = moves.transition.shape[1], gain.shape[1], innovations.shape[1]
    state, scratch = np.zeros((size, width)), np.empty((n, width))
    for k in range(start, stop):
        if plan.first[k]:
            for i in range(size):
                for c in range(width):
                    state[i, c] = 0.0
            for i in range(n):
                state[i, width - 1] = starts[k, i]
        else:
            multiply(moves.transition[k - 1], False, state, scratch)
            for c in range(len(column)):
                share = shares[run[k], c]
                if share != 0:
                    j, into = forcing.state[c], column[c]
                    whole, bent = share * forcing.integrals[k - 1, c], share * forcing.differences[k - 1, c]
                    for i in range(n):
                        state[i, into] += moves.inverse[k - 1, i, j] * whole + moves.bend[k - 1, i, j] * bent
        for i in range(n):
            means[k, i] = state[i, width - 1]
        if in_one_block(plan, k, size, n, width):
            _filter_block(plan, k, gain, innovations, state, scratch)
            continue
        for o in range(plan.bounds[k], plan.bounds[k + 1]):
            channel, slot = plan.channel[o], plan.slot[o]
            if slot >= 0:
                ring, order = plan.offsets[channel], plan.offsets[channel + 1] - plan.offsets[channel]
                for c in range(width):
                    state[slot, c] *= plan.weights[ring + order - 1]
                for lag in range(1, order):
                    weight, source = plan.weights[ring + lag - 1], lagged(plan, channel, slot, lag)
                    for c in range(width):
                        state[slot, c] += weight * state[source, c]
                for c in range(width):
                    innovations[o, c] -= plan.amplitude[o] * state[slot, c]
            for c in range(width):
                innovations[o, c] -= state[channel, c]
            for i in range(size):
                share = gain[o, i]
                for c in range(width):
                    state[i, c] += share * innovations[o, c]


@inlined
@uncounted
@compiled
def in_one_block(plan: Schedule, k: int, size: int, n: int, width: int) -> bool:
    """Whether a node's observations are worth one matrix product, and have no autoregression to forbid it."""
    count = plan.bounds[k + 1] - plan.bounds[k]
    return bool(size == n and 4 < count <= n and count * n * width > BLAS_WORK)


@uncounted
@compiled
def _filter_block(
    plan: Schedule, k: int, gain: Floats, innovations: Floats, state: Floats, scratch: Floats
) -> None:
    """The same updates as one observation at a time, with their sum added to the state at the end."""
    first, stop = plan.bounds[k], plan.bounds[k + 1]
    for o in range(first, stop):
        channel, own = plan.channel[o], innovations[o]
        subtract(own, 1.0, state[channel])
        for earlier in range(first, o):
            subtract(own, gain[earlier, channel], innovations[earlier])
    product(gain[first:stop], True, innovations[first:stop], scratch)
    for i in range(len(state)):
        subtract(state[i], -1.0, scratch[i])
