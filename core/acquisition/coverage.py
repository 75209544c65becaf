"""How far each candidate is from all that has been measured, whatever the model says.

A candidate is one or more places: one for a point, and a few along a run. Arrays of places have the shape
(coordinates, places of one candidate, candidates).
"""

import math

import numpy as np

from blade.core.acquisition.gaussian import Gaussian
from blade.core.base.arrays import Floats, Indices

# Values worked on at once: few enough to stay in the processor's cache.
_MOST_VALUES = 100_000
# A tree finds the nearest of this many points sooner, in up to this many dimensions.
_MANY_POINTS, _TREE_DIMENSIONS = 512, 6
# A coefficient's prior spread, in units of a measurement's noise.
_VAGUE = 10.0
# The gaps that an even design leaves are worked out for up to this many places.
_MOST_SPREAD = 256


class Distance:
    """The distance to the nearest taken place. That of a run is the greatest along it."""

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
        return np.asarray(distances[0] if len(distances) == 1 else distances.max(axis=0))

    def take(self, chosen: Indices) -> None:
        self._approach(self._positions[:, :, chosen].reshape(len(self._positions), -1))

    def _approach(self, points: Floats) -> None:
        self._empty &= not points.size
        if points.shape[1] > _MANY_POINTS and len(points) <= _TREE_DIMENSIONS:
            from scipy.spatial import KDTree

            gaps = KDTree(points.T, balanced_tree=False, compact_nodes=False).query(self._flat.T)[0]
            self._nearest = np.minimum(self._nearest, np.square(gaps) - self._lengths)
            return
        for first in range(0, points.shape[1], 64):
            block = points[:, first : first + 64]
            doubled, lengths = -2 * block.T, np.einsum("ij,ij->j", block, block)[:, None]
            width = _MOST_VALUES // block.shape[1]
            for start in range(0, len(self._nearest), width):
                squares = doubled @ self._flat[:, start : start + width]
                squares += lengths
                nearest = self._nearest[start : start + width]
                np.minimum(nearest, squares.min(axis=0) if len(squares) > 1 else squares[0], out=nearest)


class Novelty:
    """The leverage of a candidate's places in a regression on every term of a library.

    It is high where a term that the model lacks would show, and can't be mistaken for the others.
    """

    def __init__(self, rows: Floats, visited: Floats) -> None:
        self._rows, self._belief = rows, Gaussian(_VAGUE * np.eye(len(rows)))
        if visited.size:
            self._belief = self._belief.observed(visited)[0]
        self._total = self._of(self._belief.root)
        self._largest = self._total.max()

    def values(self) -> Floats:
        return self._total

    def take(self, chosen: Indices) -> None:
        self._belief, _, change = self._belief.observed(self._rows[:, :, chosen].reshape(len(self._rows), -1))
        self._total = np.maximum(self._total - self._of(change), 0)
        # After a fall by many orders of magnitude, what is left of the running total is rounding error.
        if self._total.max() < 1e-6 * self._largest:
            self._total = self._of(self._belief.root)
            self._largest = self._total.max()

    def _of(self, root: Floats) -> Floats:
        terms, places, size = self._rows.shape
        projected = (root.T @ self._rows.reshape(terms, -1)).reshape(-1, size)
        return np.asarray(np.einsum("ij,ij->j", projected, projected) / places)


class Coverage:
    def __init__(
        self, positions: Floats, covered: Floats, rows: Floats, visited: Floats, count: int, by_variable: bool
    ) -> None:
        """Places as `positions` in the unit box about 0 and as `rows` of terms, each with the measured ones.

        Those come from `count` measurements. `by_variable` is for points of an unknown law: a run passes
        through a variable's values by itself.
        """
        self.distance, self.novelty = Distance(positions, covered), Novelty(rows, visited)
        self._terms = max(int(rows.any(axis=(1, 2)).sum()), 1)
        self._count = count
        self._ideal = Distance(positions.reshape(len(positions), 1, -1), covered[:, :0])
        self._gaps: list[float] = []
        # With one variable, `distance` already does this.
        axes = range(len(positions) if by_variable and len(positions) > 1 else 0)
        self._axes = [Distance(positions[[axis]], np.unique(covered[axis].round(3))[None]) for axis in axes]

    def take(self, chosen: Indices) -> None:
        self.distance.take(chosen)
        self.novelty.take(chosen)
        for axis in self._axes:
            axis.take(chosen)
        self._count += len(chosen)

    def shortfall(self, of_terms: bool) -> Floats:
        """1 where a candidate is as far from the data as any is from m evenly spread places.

        After n measurements m is sqrt(n), so ever more of them fill the space, but an ever smaller share.
        It is (distance / their gap)^2 or, `of_terms`, leverage * m / terms if it is larger: the best m
        places leave a leverage of terms / m (Kiefer and Wolfowitz 1960).
        """
        spread = self._spread
        while len(self._gaps) <= spread:
            farthest = np.argmax(distances := self._ideal.values(), keepdims=True)
            self._gaps.append(float(distances[farthest[0]]))
            self._ideal.take(farthest)
        gap = next((gap for gap in self._gaps[spread:0:-1] if gap > 1e-6), 1.0)
        apart = (self.distance.values() / gap) ** 2
        if not of_terms:
            return apart
        return np.maximum(np.maximum(apart, self.untried()), self.novelty.values() * spread / self._terms)

    def untried(self) -> Floats:
        """Above 1 where a point has values between those tried, each variable on its own; else 0.

        Corners and middles fill a box well, but at three levels a sine or a cube looks like a line. m even
        levels leave gaps of 1 / (2 m) at most, and this is the mean of (gap / that)^2 over the variables.
        """
        if not self._axes or not self._count:
            return np.zeros(len(self.distance.values()))
        gaps = np.array([axis.values() for axis in self._axes]) * 2 * self._spread
        wanting = gaps[gaps.max(axis=1) > 1]
        shares = np.sum(wanting**2, axis=0) / max(len(wanting), 1)
        return np.where(shares > 1, shares, 0.0)

    @property
    def _spread(self) -> int:
        return min(max(math.ceil(math.sqrt(self._count)), 2), _MOST_SPREAD)
