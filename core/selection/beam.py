"""The compiled search for sets of columns that explain a response, and their scores.

Every function takes the triangular factor of the columns, with the response last. A score is minus twice
the log posterior probability, so lower is better.
"""

import math

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.base.compilation import compiled

# A column with less than this share of its length outside the chosen ones adds nothing to them.
_INDEPENDENT = 1e-9


@compiled
def deviance(squares: float, freedom: float, floor: float) -> float:
    """Of a sum of squared residuals, at the best noise scale that is not below the floor."""
    variance = max(squares / freedom, floor * floor)
    return freedom * math.log(variance) + squares / variance


@compiled
def _eliminate(vectors: Floats, pivot: int, start: int) -> None:
    """Remove from each vector, from `start` on, its part along the pivot."""
    length = _dot(vectors[pivot], vectors[pivot])
    if length > 0:
        for index in range(start, len(vectors)):
            if index != pivot:
                share = _dot(vectors[pivot], vectors[index]) / length
                for entry in range(vectors.shape[1]):
                    vectors[index, entry] -= share * vectors[pivot, entry]


@compiled
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for entry in range(len(first)):
        total += first[entry] * second[entry]
    return total


@compiled
def score_sets(factor: Floats, sets: Mask, count: float, floor: float, base: float, scores: Floats) -> None:
    """Minus twice the log marginal likelihood of each set of columns, by Laplace's method.

    Scaled coefficients have a Cauchy prior, flat beyond 10 since an offset in the data makes them
    cancel at any size. However little the data say of a term, it costs log(base).
    """
    width = len(factor)
    for index in range(len(sets)):
        size = 0
        for column in range(width - 1):
            size += sets[index, column]
        vectors, copies = np.zeros((size + 1, width + size)), np.zeros((size, width + size))
        position = 0
        for column in range(width):
            if column == width - 1 or sets[index, column]:
                for entry in range(column + 1):
                    vectors[position, entry] = factor[entry, column]
                    if position < size:
                        copies[position, entry] = factor[entry, column]
                position += 1
        # A faint ridge; its rows end up holding the coefficients.
        for position in range(size):
            vectors[position, width + position] = 1e-4
        for position in range(size):
            _eliminate(vectors, position, position + 1)
        squares = _dot(vectors[size], vectors[size])
        freedom = count - size
        variance = max(squares / freedom, floor * floor)
        total = count * math.log(variance) + squares / variance
        for position in range(size):
            copies[position, width + position] = math.sqrt(base * variance)
        for position in range(size):
            total += math.log(_dot(copies[position], copies[position]) / variance)
            total += 2 * math.log1p(min(abs(vectors[size, width + position]) / 1e-4, 10.0) ** 2)
            _eliminate(copies, position, position + 1)
        scores[index] = total


@compiled
def beam_search(
    factor: Floats, required: Mask, costs: Floats, count: float, floor: float, beam: int, found: Mask
) -> int:
    """Grow sets from the required columns, keeping the best `beam` of each size. Returns how many it found.

    `found` receives them, and its length limits their size. `costs` is a least charge for each column.
    """
    width = len(factor)
    columns = width - 1
    current, following = np.zeros((beam, width, width)), np.zeros((beam, width, width))
    lengths = np.zeros(columns)
    for column in range(width):
        for entry in range(column + 1):
            current[0, column, entry] = factor[entry, column]
    for column in range(columns):
        lengths[column] = _dot(current[0, column], current[0, column])
    size, cheapest = 0, np.inf
    for column in range(columns):
        found[0, column] = required[column]
        cheapest = min(cheapest, costs[column])
        if required[column]:
            _eliminate(current[0], column, 0)
            size += 1
    first, members, total, added = 0, 1, 1, 0
    charges, next_charges = np.zeros(beam), np.zeros(beam)
    best = deviance(_dot(current[0, columns], current[0, columns]), count, floor)
    attainable = deviance(factor[columns, columns] ** 2, count, floor)
    values = np.zeros((beam, columns))
    stale = 0
    while total + beam <= len(found) and size < columns and stale < 4:
        size, added = size + 1, added + 1
        if attainable + added * cheapest > best + 12:
            break
        for member in range(members):
            response = current[member, columns]
            squares = _dot(response, response)
            for column in range(columns):
                values[member, column] = np.inf
                length = _dot(current[member, column], current[member, column])
                if not found[first + member, column] and length > _INDEPENDENT**2 * lengths[column]:
                    left = max(squares - _dot(current[member, column], response) ** 2 / length, 0.0)
                    values[member, column] = deviance(left, count, floor) + charges[member] + costs[column]
        kept = 0
        stale += 1
        while kept < beam:
            value, parent, pivot = np.inf, 0, 0
            for member in range(members):
                for column in range(columns):
                    if values[member, column] < value:
                        value, parent, pivot = values[member, column], member, column
            if value == np.inf:
                break
            values[parent, pivot] = np.inf
            for column in range(columns):
                found[total + kept, column] = found[first + parent, column] or column == pivot
            if _is_repeat(found, total, total + kept):
                continue
            if value < best:
                best, stale = value, 0
            for column in range(width):
                for entry in range(width):
                    following[kept, column, entry] = current[parent, column, entry]
            _eliminate(following[kept], pivot, 0)
            next_charges[kept] = charges[parent] + costs[pivot]
            kept += 1
        if kept == 0:
            break
        current, following, charges, next_charges = following, current, next_charges, charges
        first, members, total = total, kept, total + kept
    return total


@compiled
def _is_repeat(found: Mask, start: int, latest: int) -> bool:
    for earlier in range(start, latest):
        same = True
        for column in range(found.shape[1]):
            same = same and found[earlier, column] == found[latest, column]
        if same:
            return True
    return False


def warm_up() -> None:
    factor, found = np.eye(3), np.zeros((5, 2), dtype=bool)
    beam_search(factor, np.zeros(2, dtype=bool), np.ones(2), 9.0, 0.1, 2, found)
    score_sets(factor, found, 9.0, 0.1, 9.0, np.zeros(5))
