"""The quantities that strategies are made of. Each is kept up to date as candidates are taken.

A candidate is one or more regression rows: one for a point, and one for each stretch of a predicted run.
Arrays of rows have the shape (terms, rows of one candidate, candidates).
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from blade.core.arrays import Floats, Indices
from blade.core.ranking.beliefs import Belief

# Pairs of points compared at once: few enough to stay in the processor's cache.
_PAIRS = 100_000


class Criterion(Protocol):
    def values(self) -> Floats: ...

    def take(self, chosen: Indices) -> None: ...


class Distance:
    """The distance to the nearest taken point, averaged along a run."""

    def __init__(self, positions: Floats, visited: Floats) -> None:
        self._positions = positions
        self._flat = positions.reshape(len(positions), -1)
        # A shade short, so that rounding error can't give a taken point a distance.
        self._lengths = (1 - 1e-13) * np.einsum("ij,ij->j", self._flat, self._flat)
        self._nearest = np.full(self._flat.shape[1], np.inf)
        self._empty = True
        self._approach(visited)

    def values(self) -> Floats:
        # With nothing taken yet, the best start is the farthest from the middle.
        squares = self._lengths if self._empty else np.maximum(self._nearest + self._lengths, 0)
        distances = np.sqrt(squares).reshape(self._positions.shape[1:])
        return distances[0] if len(distances) == 1 else distances.mean(axis=0)

    def take(self, chosen: Indices) -> None:
        self._approach(self._positions[:, :, chosen].reshape(len(self._positions), -1))

    def _approach(self, points: Floats) -> None:
        for first in range(0, points.shape[1], 64):
            self._empty = False
            block = points[:, first : first + 64]
            doubled, lengths = -2 * block.T, np.einsum("ij,ij->j", block, block)[:, None]
            width = _PAIRS // block.shape[1]
            for start in range(0, len(self._nearest), width):
                squares = doubled @ self._flat[:, start : start + width]
                squares += lengths
                nearest = self._nearest[start : start + width]
                np.minimum(nearest, squares.min(axis=0), out=nearest)


class Variance:
    """The predictive variance in units of a measurement's own, summed over the equations."""

    def __init__(self, rows: Floats, roots: Sequence[Floats], noises: Sequence[Floats]) -> None:
        self._rows, self._noises = rows, noises
        self._beliefs = [Belief(root) for root in roots]
        self._weights = [noise**-2 for noise in noises]
        self._recompute()

    def values(self) -> Floats:
        return self._total

    def take(self, chosen: Indices) -> None:
        for belief, noise, weights in zip(self._beliefs, self._noises, self._weights, strict=True):
            fall = belief.observe(_whitened(self._rows, noise, chosen))
            self._total = self._total - weights * _squared_length(fall, self._rows)
        # After a fall by many orders of magnitude, what is left of the running total is rounding error.
        if self._total.max() < 1e-6 * self._largest:
            self._recompute()
        np.maximum(self._total, 0, out=self._total)

    def _recompute(self) -> None:
        self._total: Floats = np.zeros(self._rows.shape[2])
        for belief, weights in zip(self._beliefs, self._weights, strict=True):
            self._total += weights * _squared_length(belief.root, self._rows)
        self._largest = self._total.max()


class Blend:
    """A weighted sum of criteria."""

    def __init__(self, *shares: tuple[float, Criterion]) -> None:
        self._shares = shares

    def values(self) -> Floats:
        return np.asarray(sum(share * criterion.values() for share, criterion in self._shares))

    def take(self, chosen: Indices) -> None:
        for _, criterion in self._shares:
            criterion.take(chosen)


class ErrorBarGain:
    """How far the Total Error Bar would fall if the candidate were measured."""

    def __init__(self, size: int, blocks: Sequence[tuple[Floats, Floats]]) -> None:
        """Each independent block of coefficients is a root of their relative covariance, and their rows."""
        self._size = size
        self._blocks = [(Belief(root), rows) for root, rows in blocks if root.size]

    def values(self) -> Floats:
        total = np.zeros(self._size)
        for belief, rows in self._blocks:
            # Each row of a candidate teaches only what the rows before it have not.
            learnt: list[Floats] = []
            for row in np.moveaxis(rows, 1, 0):
                whitened = belief.root.T @ row
                news = whitened
                for earlier in learnt:
                    news = news - earlier * np.einsum("ij,ij->j", earlier, whitened)
                learnt.append(news / np.sqrt(1 + np.abs(np.einsum("ij,ij->j", news, whitened))))
                fall = belief.root @ learnt[-1]
                total += np.einsum("ij,ij->j", fall, fall)
        return total

    def take(self, chosen: Indices) -> None:
        for belief, rows in self._blocks:
            belief.observe(rows[:, :, chosen].reshape(len(rows), -1))


def _whitened(rows: Floats, noise: Floats, chosen: Indices) -> Floats:
    return (rows[:, :, chosen] / noise[chosen]).reshape(len(rows), -1)


def _squared_length(root: Floats, rows: Floats) -> Floats:
    projected = (root.T @ rows.reshape(len(rows), -1)).reshape(-1, rows.shape[2])
    return np.asarray(np.einsum("ij,ij->j", projected, projected))
