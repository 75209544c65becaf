"""The compiled search for sets of columns that explain a response.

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
def eliminate(vectors: Floats, pivot: int, start: int) -> None:
    """Remove from each vector, from `start` on, its part along the pivot."""
    length = dot(vectors[pivot], vectors[pivot])
    if length > 0:
        for index in range(start, len(vectors)):
            if index != pivot:
                share = dot(vectors[pivot], vectors[index]) / length
                for entry in range(vectors.shape[1]):
                    vectors[index, entry] -= share * vectors[pivot, entry]


@compiled
def dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for entry in range(len(first)):
        total += first[entry] * second[entry]
    return total


@compiled
def beam_search(
    factor: Floats, required: Mask, costs: Floats, count: float, floor: float, beam: int, found: Mask
) -> int:
    """Grow sets from the required columns, keeping the best `beam` of each size. Returns how many it found.

    `found` receives them, and its length limits their size. `costs` is a least penalty for each column.
    """
    width = len(factor)
    columns = width - 1
    current, following = np.zeros((beam, width, width)), np.zeros((beam, width, width))
    lengths = np.zeros(columns)
    for column in range(width):
        for entry in range(column + 1):
            current[0, column, entry] = factor[entry, column]
    for column in range(columns):
        lengths[column] = dot(current[0, column], current[0, column])
    size, cheapest = 0, np.inf
    for column in range(columns):
        found[0, column] = required[column]
        cheapest = min(cheapest, costs[column])
        if required[column]:
            eliminate(current[0], column, 0)
            size += 1
    first, members, total, added = 0, 1, 1, 0
    penalties, next_penalties = np.zeros(beam), np.zeros(beam)
    best = deviance(dot(current[0, columns], current[0, columns]), count, floor)
    attainable = deviance(factor[columns, columns] ** 2, count, floor)
    values = np.zeros((beam, columns))
    stale = 0
    while total + beam <= len(found) and size < columns and stale < 4:
        size, added = size + 1, added + 1
        if attainable + added * cheapest > best + 12:
            break
        for member in range(members):
            response = current[member, columns]
            squares = dot(response, response)
            for column in range(columns):
                values[member, column] = np.inf
                length = dot(current[member, column], current[member, column])
                if not found[first + member, column] and length > _INDEPENDENT**2 * lengths[column]:
                    left = max(squares - dot(current[member, column], response) ** 2 / length, 0.0)
                    values[member, column] = deviance(left, count, floor) + penalties[member] + costs[column]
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
            eliminate(following[kept], pivot, 0)
            next_penalties[kept] = penalties[parent] + costs[pivot]
            kept += 1
        if kept == 0:
            break
        current, following, penalties, next_penalties = following, current, next_penalties, penalties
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
