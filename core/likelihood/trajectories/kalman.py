"""A Kalman filter and smoother for the error dx of a path, taking one observation at a time.

    dx[k+1] = F dx[k] + forcing + A^-1 w,      w ~ N(0, h diag(q)),
    residual = dx[channel] + amplitude * s + e,      e ~ N(0, white),

where s is the channel's autoregression, whose latest values join the state. The filter is linear in the
forcing, so one set of gains whitens the residuals and every column of their Jacobian alike. The recursions
are those of Durbin and Koopman, Time Series Analysis by State Space Methods (2012), sections 6.2 and 6.4.
"""

from typing import NamedTuple

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.base.compilation import compiled
from blade.core.likelihood.trajectories.collocation import Forcing, Transitions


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


@compiled
def _lagged(plan: Schedule, channel: int, slot: int, lag: int) -> int:
    start, stop = plan.offsets[channel], plan.offsets[channel + 1]
    return slot - lag if slot - lag >= start else slot - lag + stop - start


@compiled
def _multiply(matrix: Floats, transposed: bool, rows: Floats, scratch: Floats) -> None:
    """The first rows of `rows` <- matrix (or its transpose) times them."""
    n, width = len(matrix), rows.shape[1]
    for i in range(n):
        for c in range(width):
            scratch[i, c] = 0.0
        for j in range(n):
            share = matrix[j, i] if transposed else matrix[i, j]
            for c in range(width):
                scratch[i, c] += share * rows[j, c]
    for i in range(n):
        for c in range(width):
            rows[i, c] = scratch[i, c]


@compiled
def _sandwich(matrix: Floats, transposed: bool, square: Floats, scratch: Floats) -> None:
    """square <- M square M^T, where M acts on the first rows alone and `square` is symmetric."""
    n, size = len(matrix), len(square)
    _multiply(matrix, transposed, square, scratch)
    for i in range(n):
        for j in range(i + 1):
            total = 0.0
            for m in range(n):
                total += scratch[i, m] * (matrix[m, j] if transposed else matrix[j, m])
            square[i, j] = square[j, i] = total
        for j in range(n, size):
            square[j, i] = square[i, j]


@compiled
def filter_covariance(
    plan: Schedule, moves: Transitions, shocks: Floats, switches: Floats, prior: Floats, gains: Gains
) -> None:
    """Fill `gains`. `shocks` is h q by node and state, and `prior` the covariance at a segment's start."""
    n, size = moves.transition.shape[1], len(prior)
    covariance, scratch, row = np.empty((size, size)), np.empty((n, size)), np.empty(size)
    for k in range(len(plan.first)):
        if plan.first[k]:
            for i in range(size):
                for j in range(size):
                    covariance[i, j] = prior[i, j]
        else:
            _sandwich(moves.transition[k - 1], False, covariance, scratch)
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
                start, variance = plan.offsets[channel], plan.shocks[channel]
                for j in range(size):
                    row[j] = 0.0
                for lag in range(plan.offsets[channel + 1] - start):
                    weight, source = plan.weights[start + lag], _lagged(plan, channel, slot, lag + 1)
                    for j in range(size):
                        row[j] += weight * covariance[source, j]
                for lag in range(plan.offsets[channel + 1] - start):
                    variance += plan.weights[start + lag] * row[_lagged(plan, channel, slot, lag + 1)]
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
) -> None:
    """Turn the residuals in `innovations` (observations, columns) into innovations.

    Part c of the forcing drives column[c], times shares[run of the node, c]. In the last column dx starts
    each segment from `starts` (nodes, states), and `means` receives its prediction at each node.
    """
    n, size, width = moves.transition.shape[1], gain.shape[1], innovations.shape[1]
    state, scratch = np.zeros((size, width)), np.empty((n, width))
    for k in range(len(plan.first)):
        if plan.first[k]:
            for i in range(size):
                for c in range(width):
                    state[i, c] = 0.0
            for i in range(n):
                state[i, width - 1] = starts[k, i]
        else:
            _multiply(moves.transition[k - 1], False, state, scratch)
            for c in range(len(column)):
                share = shares[run[k], c]
                if share != 0:
                    j, into = forcing.state[c], column[c]
                    whole, bent = share * forcing.integrals[k - 1, c], share * forcing.differences[k - 1, c]
                    for i in range(n):
                        state[i, into] += moves.inverse[k - 1, i, j] * whole + moves.bend[k - 1, i, j] * bent
        for i in range(n):
            means[k, i] = state[i, width - 1]
        for o in range(plan.bounds[k], plan.bounds[k + 1]):
            channel, slot = plan.channel[o], plan.slot[o]
            if slot >= 0:
                start, order = plan.offsets[channel], plan.offsets[channel + 1] - plan.offsets[channel]
                for c in range(width):
                    state[slot, c] *= plan.weights[start + order - 1]
                for lag in range(1, order):
                    weight, source = plan.weights[start + lag - 1], _lagged(plan, channel, slot, lag)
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


@compiled
def _unlag(plan: Schedule, channel: int, slot: int, rows: Floats) -> None:
    """rows <- T^T rows, where T puts the autoregression's prediction in `slot`."""
    start, order = plan.offsets[channel], plan.offsets[channel + 1] - plan.offsets[channel]
    for lag in range(1, order):
        weight, source = plan.weights[start + lag - 1], _lagged(plan, channel, slot, lag)
        for c in range(rows.shape[1]):
            rows[source, c] += weight * rows[slot, c]
    for c in range(rows.shape[1]):
        rows[slot, c] *= plan.weights[start + order - 1]


@compiled
def smooth_means(
    plan: Schedule,
    moves: Transitions,
    gains: Gains,
    shocks: Floats,
    errors: Floats,
    means: Floats,
    squares: Floats,
) -> None:
    """Turn innovations `errors` (observations, columns) into u = Cov^-1 residuals, in place.

    The last column's `means` become its smoothed dx. `squares` (states, columns) gains sum(w^2 / (h q)).
    """
    n, size, width = moves.transition.shape[1], gains.gain.shape[1], errors.shape[1]
    pull, scratch = np.zeros((size, width)), np.empty((n, width))
    for k in range(len(plan.first) - 1, -1, -1):
        for o in range(plan.bounds[k + 1] - 1, plan.bounds[k] - 1, -1):
            channel, slot = plan.channel[o], plan.slot[o]
            for c in range(width):
                errors[o, c] /= gains.variance[o]
            for i in range(size):
                share = gains.gain[o, i]
                for c in range(width):
                    errors[o, c] -= share * pull[i, c]
            for c in range(width):
                pull[channel, c] += errors[o, c]
            if slot >= 0:
                for c in range(width):
                    pull[slot, c] += plan.amplitude[o] * errors[o, c]
                _unlag(plan, channel, slot, pull)
        for i in range(n):
            for j in range(size):
                means[k, i] += gains.predicted[k, i, j] * pull[j, width - 1]
        if plan.first[k]:
            for i in range(size):
                for c in range(width):
                    pull[i, c] = 0.0
            continue
        for j in range(n):
            for c in range(width):
                scratch[0, c] = 0.0
            for i in range(n):
                share = moves.inverse[k - 1, i, j]
                for c in range(width):
                    scratch[0, c] += share * pull[i, c]
            for c in range(width):
                squares[j, c] += shocks[k - 1, j] * scratch[0, c] * scratch[0, c]
        _multiply(moves.transition[k - 1], True, pull, scratch)


@compiled
def smooth_variances(
    plan: Schedule, moves: Transitions, gains: Gains, shocks: Floats, precision: Floats, freedom: Floats
) -> None:
    """Fill `precision` with the diagonal of Cov^-1, and `freedom` with the expectation of the squares."""
    n, size = moves.transition.shape[1], gains.gain.shape[1]
    square, scratch, row = np.zeros((size, size)), np.empty((n, size)), np.empty(size)
    for k in range(len(plan.first) - 1, -1, -1):
        for o in range(plan.bounds[k + 1] - 1, plan.bounds[k] - 1, -1):
            channel, slot, amplitude = plan.channel[o], plan.slot[o], plan.amplitude[o]
            own = 1 / gains.variance[o]
            for i in range(size):
                total = 0.0
                for j in range(size):
                    total += square[i, j] * gains.gain[o, j]
                row[i] = total
                own += total * gains.gain[o, i]
            precision[o] = own
            row[channel] -= own / 2
            row[max(slot, 0)] -= own / 2 * amplitude
            for j in range(size):
                square[channel, j] -= row[j]
                square[j, channel] -= row[j]
            if slot >= 0:
                for j in range(size):
                    square[slot, j] -= amplitude * row[j]
                    square[j, slot] -= amplitude * row[j]
                for _ in range(2):
                    _unlag(plan, channel, slot, square)
                    for i in range(size):
                        for j in range(i):
                            square[i, j], square[j, i] = square[j, i], square[i, j]
        if plan.first[k]:
            for i in range(size):
                for j in range(size):
                    square[i, j] = 0.0
            continue
        for m in range(n):
            for i in range(n):
                total = 0.0
                for j in range(n):
                    total += square[i, j] * moves.inverse[k - 1, j, m]
                freedom[m] += shocks[k - 1, m] * moves.inverse[k - 1, i, m] * total
        _sandwich(moves.transition[k - 1], True, square, scratch)
