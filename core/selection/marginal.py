"""The marginal likelihood of a set of columns, under the prior that the sampler draws with.

Every function takes the triangular factor of the columns, with the response last. A score is minus twice a
log probability, so lower is better.
"""

import math

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.base.compilation import compiled
from blade.core.selection.beam import dot, eliminate
from blade.core.selection.prior import Mixture

RIDGE = 1e-4
"""A prior this wide changes no coefficient that the data determine, and keeps the others finite."""
# Sets that are this far behind under a flat prior can't matter, and aren't worth the integral.
_FAR_BEHIND = 45.0


@compiled
def score_sets(
    factor: Floats, sets: Mask, count: float, floor: float, prior: Mixture, scores: Floats
) -> None:
    """Add to `scores`, which come in as the sets' prior penalties."""
    width, most = len(factor), 0
    for index in range(len(sets)):
        most = max(most, int(np.count_nonzero(sets[index])))
    vectors, flat = np.empty((most + 1, width + most)), np.empty(len(sets))
    for index in range(len(sets)):
        size, squares, volume = _least_squares(factor, sets[index], vectors)
        flat[index] = scores[index] + _flat_score(size, squares, volume, count, floor, squares)
    best, mean, root = np.inf, np.empty(most), np.empty((most, most))
    done = np.zeros(len(sets), dtype=np.bool_)
    while True:
        index = -1
        for other in range(len(sets)):
            if not done[other] and (index < 0 or flat[other] < flat[index]):
                index = other
        if index < 0 or flat[index] > best + _FAR_BEHIND:
            break
        scores[index] += integrate(factor, sets[index], count, floor, prior, vectors, mean, root)
        best, done[index] = min(best, scores[index]), True
    for index in range(len(sets)):
        if not done[index]:
            scores[index] = flat[index]


@compiled
def integrate(
    factor: Floats,
    columns: Mask,
    count: float,
    floor: float,
    prior: Mixture,
    vectors: Floats,
    mean: Floats,
    root: Floats,
) -> float:
    """The score of one set. Leaves the posterior's mean, and a root of its covariance, in `mean` and `root`.

    With k columns X, n rows, the least squares S and the noise variance s^2 at its best value,

        score = (n - k) log s^2 + S / s^2 + log(n - k) + log det(X^T X) - 2 log E[prior(c)],

    where the expectation is over the posterior under a flat prior, which is normal. It is taken one
    coefficient at a time, with the others conditioned by matching moments (Opper, 1998).
    """
    width = len(factor)
    size, squares, volume = _least_squares(factor, columns, vectors)
    best, attained = np.inf, squares
    # A prior that holds the coefficients back leaves larger residuals, and so a larger noise scale.
    for _ in range(4):
        scale = math.sqrt(max(attained / max(count - size, 1.0), floor * floor))
        for j in range(size):
            mean[j] = -vectors[size, width + j] / RIDGE
            length = math.sqrt(dot(vectors[j], vectors[j]))
            for i in range(size):
                root[i, j] = scale * vectors[j, width + i] / (RIDGE * length)
        score = _flat_score(size, squares, volume, count, floor, attained) + _weigh(prior, size, mean, root)
        best, before, attained = min(best, score), attained, 0.0
        for entry in range(width):
            residual, position = factor[entry, width - 1], 0
            for column in range(width - 1):
                if columns[column]:
                    residual -= factor[entry, column] * mean[position]
                    position += 1
            attained += residual * residual
        if abs(attained - before) < scale * scale * math.sqrt(count) / 2:
            break
    return best


@compiled
def _least_squares(factor: Floats, columns: Mask, vectors: Floats) -> tuple[int, float, float]:
    """Gram-Schmidt on the chosen columns and the response: their number, S, and log det(X^T X).

    Each column is extended by a faint ridge, whose entries end up holding R^-1 and the coefficients.
    """
    width, size = len(factor), 0
    for column in range(width):
        if column == width - 1 or columns[column]:
            for entry in range(vectors.shape[1]):
                vectors[size, entry] = factor[entry, column] if entry <= column else 0.0
            if column < width - 1:
                vectors[size, width + size] = RIDGE
                size += 1
    volume = 0.0
    for position in range(size):
        volume += math.log(dot(vectors[position], vectors[position]))
        eliminate(vectors[: size + 1], position, position + 1)
    return size, dot(vectors[size], vectors[size]), volume


@compiled
def _flat_score(
    size: int, squares: float, volume: float, count: float, floor: float, attained: float
) -> float:
    freedom = max(count - size, 1.0)
    variance = max(attained / freedom, floor * floor)
    return freedom * math.log(variance) + squares / variance + math.log(freedom) + volume


@compiled
def _weigh(prior: Mixture, size: int, mean: Floats, root: Floats) -> float:
    """Multiply N(mean, root root^T) by the prior, in place. Returns -2 log of the integral, without 2 pi."""
    variances, weights, shared = prior.variances, prior.weights, prior.shared.copy()
    density, share, total = np.empty(len(variances)), np.empty(len(variances)), 0.0
    for j in range(size):
        centre, variance, peak = mean[j], 1e-300, -np.inf
        for i in range(size):
            variance += root[j, i] * root[j, i]
        for i in range(len(variances)):
            density[i] = -0.5 * centre * centre / (variance + variances[i])
            peak = max(peak, density[i])
        for i in range(len(variances)):
            density[i], share[i] = math.exp(density[i] - peak) / math.sqrt(variance + variances[i]), 1e-200
        for g in range(len(shared)):
            before, own = shared[g], 0.0
            for i in range(len(variances)):
                share[i] += before * weights[g, i]
                own += weights[g, i] * density[i]
            shared[g] = before * own
        mass = first = second = kept = 0.0
        for i in range(len(variances)):
            weight, shrink = share[i] * density[i], variances[i] / (variance + variances[i])
            mass, kept = mass + weight, kept + weight * shrink
            first, second = first + weight * (1 - shrink), second + weight * (1 - shrink) ** 2
        total -= 2 * (math.log(mass) + peak)
        for g in range(len(shared)):
            shared[g] /= mass
        first /= mass
        ratio = kept / mass + centre * centre / variance * max(second / mass - first * first, 0.0)
        narrowing = 1 - math.sqrt(ratio)
        for other in range(size - 1, -1, -1):
            # Row j itself must change last.
            row = j if other == 0 else other - 1 if other <= j else other
            slope = 0.0
            for i in range(size):
                slope += root[row, i] * root[j, i] / variance
            mean[row] -= slope * first * centre
            for i in range(size):
                root[row, i] -= narrowing * slope * root[j, i]
    return total
