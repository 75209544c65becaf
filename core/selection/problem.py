"""The rows of all sources, stacked and reduced to triangular factors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.likelihood.source import Rows
from blade.core.sampling.regression import Regression

# A prior this wide changes no identifiable coefficient, and keeps the others finite.
_RIDGE = 1e-4


@dataclass(frozen=True)
class Estimate:
    """The least-squares fit of some columns, in scaled units."""

    mean: Floats
    covariance: Floats
    squares: float
    noise: float


@dataclass(frozen=True)
class Problem:
    """The equations that share their errors: all of them along a trajectory, one alone for points."""

    target: Indices
    term: Indices
    size: Floats
    """By column, like `target` and `term`: the user's coefficient is this times the scaled one."""
    matrix: Floats
    """Scaled columns, then the response."""
    count: float
    floor: float
    log_determinant: float

    @cached_property
    def factor(self) -> Floats:
        return triangular(self.matrix)

    def columns_of(self, terms: Mask) -> Indices:
        return np.flatnonzero(terms[self.target, self.term])

    def estimate(self, columns: Indices) -> Estimate:
        count = len(columns)
        prior = _RIDGE * np.eye(count, count + 1)
        factor = triangular(np.vstack([self.factor[:, [*columns, -1]], prior]))
        inverse = np.linalg.inv(factor[:count, :count])
        squares = float(factor[-1, -1] ** 2)
        noise = max(math.sqrt(squares / max(self.count - count, 1)), self.floor)
        return Estimate(inverse @ factor[:count, -1], noise**2 * inverse @ inverse.T, squares, noise)

    def profile(self, target: int, chosen: Mask) -> tuple[Indices, Floats, int]:
        """One equation's columns and their factor, and how many coefficients of the others were left free."""
        own = np.flatnonzero(self.target == target)
        others = np.flatnonzero(chosen[self.target, self.term] & (self.target != target))
        if len(own) == len(self.target):
            return own, self.factor, 0
        prior = _RIDGE * np.eye(len(others), len(others) + len(own) + 1)
        factor = triangular(np.vstack([self.factor[:, [*others, *own, -1]], prior]))
        return own, np.ascontiguousarray(factor[len(others) :, len(others) :]), len(others)

    def weakened(self, redundancy: float) -> "Problem":
        """The same fit and noise scale, from `redundancy` times fewer rows."""
        redundancy = max(min(redundancy, self.count / (len(self.term) + 20)), 1.0)
        return replace(self, matrix=self.matrix / math.sqrt(redundancy), count=self.count / redundancy)

    def regression(self, columns: Indices, with_rows: bool) -> Regression:
        factor = triangular(self.factor[:, [*columns, -1]])
        rows = self._rows(columns, factor) if with_rows else None
        return Regression(
            factor=np.ascontiguousarray(factor[:-1, :-1]),
            projection=np.ascontiguousarray(factor[:-1, -1]),
            leftover=float(factor[-1, -1] ** 2),
            rows=self.count,
            noise_floor=self.floor,
            design=None if rows is None else np.ascontiguousarray(rows[:, :-1]),
            response=None if rows is None else np.ascontiguousarray(rows[:, -1]),
        )

    def _rows(self, columns: Indices, factor: Floats) -> Floats:
        if len(self.matrix) == self.count:
            return self.matrix[:, [*columns, -1]]
        # Whitened rows are defined only up to a rotation, so any one that spreads the factor out will do.
        shape = (max(int(self.count), len(factor)), len(factor))
        return np.asarray(np.linalg.qr(np.random.default_rng(0).standard_normal(shape))[0] @ factor)


def triangular(matrix: Floats) -> Floats:
    """The square R of a QR decomposition, even of fewer rows than columns."""
    width = matrix.shape[1]
    factor = np.zeros((width, width))
    if len(matrix):
        factor[: min(len(matrix), width)] = np.linalg.qr(matrix, mode="r")
    return factor


def stack(blocks: Sequence[Rows], active: Mask, sizes: Floats) -> list[Problem]:
    everything = tuple(range(len(active)))
    coupled = any(len(block.targets) > 1 for block in blocks)
    problems = []
    for targets in [everything] if coupled else [(target,) for target in everything]:
        members = [block for block in blocks if block.targets[0] in targets]
        target, term = np.nonzero(active & np.isin(everything, targets)[:, None])
        matrix = np.zeros((sum(len(block.matrix) for block in members), len(target) + 1))
        start = 0
        for block in members:
            columns = [*np.flatnonzero(np.isin(target, block.targets)), -1]
            matrix[start : start + len(block.matrix), columns] = block.matrix
            start += len(block.matrix)
        size = sizes[target, term]
        matrix[:, :-1] *= size
        count = sum(block.count for block in members)
        floor = math.sqrt(sum(block.count * block.floor**2 for block in members) / count) if count else 1.0
        spent = sum(block.log_determinant for block in members)
        problems.append(Problem(target, term, size, matrix, count, floor, spent))
    return problems


def problem_of(problems: Sequence[Problem], target: int) -> Problem:
    return problems[target if len(problems) > 1 else 0]


def least_squares(problems: Sequence[Problem], chosen: Mask) -> Floats:
    """Coefficients in the user's units, indexed [target, term]."""
    coefficients = np.zeros(chosen.shape)
    for problem in problems:
        columns = problem.columns_of(chosen)
        mean = problem.estimate(columns).mean
        coefficients[problem.target[columns], problem.term[columns]] = mean * problem.size[columns]
    return coefficients
