"""The quantities that strategies are made of. Each is kept up to date as candidates are taken.

A candidate is one or more regression rows: one for a point, and one for each stretch of a predicted run.
Arrays of rows have the shape (terms, rows of one candidate, candidates).
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from blade.core.acquisition.beliefs import CovarianceRoot
from blade.core.base.arrays import Floats, Indices

# Values worked on at once: few enough to stay in the processor's cache.
_MOST_VALUES = 100_000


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
        return np.asarray(distances[0] if len(distances) == 1 else distances.mean(axis=0))

    def take(self, chosen: Indices) -> None:
        self._approach(self._positions[:, :, chosen].reshape(len(self._positions), -1))

    def _approach(self, points: Floats) -> None:
        for first in range(0, points.shape[1], 64):
            self._empty = False
            block = points[:, first : first + 64]
            doubled, lengths = -2 * block.T, np.einsum("ij,ij->j", block, block)[:, None]
            width = _MOST_VALUES // block.shape[1]
            for start in range(0, len(self._nearest), width):
                squares = doubled @ self._flat[:, start : start + width]
                squares += lengths
                nearest = self._nearest[start : start + width]
                np.minimum(nearest, squares.min(axis=0), out=nearest)


class Variance:
    """The predictive variance in units of a measurement's own, summed over the equations."""

    def __init__(self, rows: Floats, roots: Sequence[Floats], noises: Sequence[Floats]) -> None:
        self._rows, self._noises = rows, np.array(noises)
        self._weights = 1 / (self._noises * self._noises)
        stacked = np.zeros((len(roots), len(rows), max(1, *(root.shape[1] for root in roots))))
        for slot, root in zip(stacked, roots, strict=True):
            slot[:, : root.shape[1]] = root
        self._belief = CovarianceRoot(stacked)
        self._total: Floats = self._of(stacked)
        self._largest: float = self._total.max()

    def values(self) -> Floats:
        return self._total

    def take(self, chosen: Indices) -> None:
        whitened = self._rows[:, :, chosen] / self._noises[:, None, None, chosen]
        fall = self._belief.observe(whitened.reshape(*whitened.shape[:2], -1))
        self._total = np.maximum(self._total - self._of(fall), 0)
        # After a fall by many orders of magnitude, what is left of the running total is rounding error.
        if self._total.max() < 1e-6 * self._largest:
            self._total = self._of(self._belief.root)
            self._largest = self._total.max()

    def _of(self, roots: Floats) -> Floats:
        terms, _, size = self._rows.shape
        flat, total = self._rows.reshape(terms, -1), np.zeros(size)
        together = max(_MOST_VALUES // (roots.shape[2] * flat.shape[1]), 1)
        for start in range(0, len(roots), together):
            group, weights = roots[start : start + together], self._weights[start : start + together]
            projected = (group.mT.reshape(-1, terms) @ flat).reshape(len(group), -1, size)
            total += np.einsum("ijk,ijk,ik->k", projected, projected, weights)
        return total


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
        self._blocks = [(CovarianceRoot(root), rows) for root, rows in blocks if root.size]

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
