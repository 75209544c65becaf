"""The backward passes that go with `kalman`'s filter: the smoothed path, and leave-one-out residuals."""

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.compilation import compiled
from blade.core.base.uncounted import uncounted
from blade.core.likelihood.trajectories.collocation import Transitions
from blade.core.likelihood.trajectories.kalman import Gains, Schedule, in_one_block, lagged
from blade.core.likelihood.trajectories.products import multiply, product, sandwich, subtract


@uncounted
@compiled
def _unlag(plan: Schedule, channel: int, slot: int, rows: Floats) -> None:
    """rows <- T^T rows, where T puts the autoregression's prediction in `slot`."""
    start, order = plan.offsets[channel], plan.offsets[channel + 1] - plan.offsets[channel]
    for lag in range(1, order):
        weight, source = plan.weights[start + lag - 1], lagged(plan, channel, slot, lag)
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
    start: int,
    stop: int,
) -> None:
    """Turn innovations `errors` (observations, columns) into u = Cov^-1 residuals, in place.

    The last column's `means` become its smoothed dx. `squares` (states, columns) gains sum(w^2 / (h q)).
    """
    n, size, width = moves.transition.shape[1], gains.gain.shape[1], errors.shape[1]
    pull, scratch = np.zeros((size, width)), np.empty((n, width))
    for k in range(stop - 1, start - 1, -1):
        is_block = in_one_block(plan, k, size, n, width)
        if is_block:
            _smooth_block(plan, k, gains, errors, pull, scratch)
        for o in range(plan.bounds[k if is_block else k + 1] - 1, plan.bounds[k] - 1, -1):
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
        product(moves.inverse[k - 1], True, pull, scratch)
        for j in range(n):
            for c in range(width):
                squares[j, c] += shocks[k - 1, j] * scratch[j, c] * scratch[j, c]
        multiply(moves.transition[k - 1], True, pull, scratch)


@compiled
def smooth_variances(
    plan: Schedule,
    moves: Transitions,
    gains: Gains,
    shocks: Floats,
    precision: Floats,
    freedom: Floats,
    start: int,
    stop: int,
) -> None:
    """Fill `precision` with the diagonal of Cov^-1, and `freedom` with the expectation of the squares."""
    n, size = moves.transition.shape[1], gains.gain.shape[1]
    square, scratch, row = np.zeros((size, size)), np.empty((n, size)), np.empty(size)
    for k in range(stop - 1, start - 1, -1):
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
        product(moves.inverse[k - 1], True, square, scratch)
        for m in range(n):
            for i in range(n):
                freedom[m] += shocks[k - 1, m] * scratch[m, i] * moves.inverse[k - 1, i, m]
        sandwich(moves.transition[k - 1], True, square, scratch)


@uncounted
@compiled
def _smooth_block(
    plan: Schedule, k: int, gains: Gains, errors: Floats, pull: Floats, scratch: Floats
) -> None:
    """The transpose of the filter's block."""
    first, stop = plan.bounds[k], plan.bounds[k + 1]
    product(gains.gain[first:stop], False, pull, scratch[: stop - first])
    for o in range(stop - 1, first - 1, -1):
        own = errors[o]
        for c in range(len(own)):
            own[c] = own[c] / gains.variance[o] - scratch[o - first, c]
        for later in range(o + 1, stop):
            subtract(own, gains.gain[o, plan.channel[later]], errors[later])
        subtract(pull[plan.channel[o]], -1.0, own)
