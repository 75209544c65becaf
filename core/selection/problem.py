"""The rows of all likelihoods, stacked into linear least-squares problems."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.base.threads import in_parallel
from blade.core.likelihood.likelihood import Rows
from blade.core.model.library import Unknown
from blade.core.sampling.regression import Regression
from blade.core.selection.constants import ConstantRows, ConstantsSolution
from blade.core.selection.factors import eliminated, gram_root, qr_factor, triangular, with_prior
from blade.core.selection.marginal import RIDGE


@dataclass(frozen=True)
class Problem:
    """The equations that share their errors: all of them along a trajectory, one alone for points.

    Columns are scaled, so that the coefficient of a term as large as its target is near one.
    """

    target: Indices
    term: Indices
    size: Floats
    """By column, like `target` and `term`: the user's coefficient is this times the scaled one."""
    centre: Floats
    """The scaled coefficients at which the rows were linearised."""
    rows: Floats
    """[J, r], as in `Rows`."""
    run: Indices
    """Each row's run, or -1."""
    freedom: float
    floor: float
    dispersion: float = 1.0
    """The rows count as this many times fewer."""
    spreads: Floats | None = None
    """Where runs differ: the scaled coefficients' standard deviations between runs."""
    deviations: Floats | None = None
    """Shape (runs, columns): how far from `centre` each run was linearised."""
    background: float = 0.0
    """The standard deviation of a small part that every scaled coefficient has besides."""
    inner: ConstantRows | None = None
    """Where the terms hold constants, which `rows` has integrated out."""

    @cached_property
    def constants(self) -> ConstantsSolution | None:
        return self.inner.solution(self._whole_factor) if self.inner else None

    @cached_property
    def integrals(self) -> dict[tuple[int, bytes], tuple[float, Floats, Floats]]:
        """What `Evidence.integral` has worked out, by prior and columns."""
        return {}

    @property
    def count(self) -> float:
        return self.freedom / self.dispersion

    @cached_property
    def factor(self) -> Floats:
        """The triangular factor of [J, response], where response = J c + noise for scaled coefficients c."""
        factor = self.residual_factor / math.sqrt(self.dispersion)
        factor[:, -1] += factor[:, :-1] @ self.centre
        return qr_factor(np.linalg.inv(self._background_root.T) @ factor) if self.background else factor

    @property
    def volume(self) -> float:
        """The log determinant that integrating out the constants and the background leaves."""
        total = 0.0 if self.constants is None else self.constants.log_determinant
        return total + (
            2 * float(np.log(np.abs(self._background_root.diagonal())).sum()) if self.background else 0.0
        )

    @cached_property
    def _background_root(self) -> Floats:
        """Of the covariance I + b^2 R R^T / s^2 that a background b gives the rows of the factor R."""
        factor = self.residual_factor / math.sqrt(self.dispersion)
        scale = math.sqrt(self.variance(float(factor[-1, -1] ** 2), len(self.size)))
        return qr_factor(np.vstack([np.eye(len(factor)), self.background / scale * factor[:, :-1].T]))

    @cached_property
    def residual_factor(self) -> Floats:
        """That of [J, r], with the constants and the differences between runs integrated out."""
        count = len(self.inner.positions) if self.inner else 0
        return np.ascontiguousarray(self._whole_factor[count:, count:])

    @cached_property
    def _whole_factor(self) -> Floats:
        inner = self.inner
        if self.spreads is None:
            return triangular(np.vstack([inner.rows, inner.prior])[:, inner.order] if inner else self.rows)
        gram = self.shared_gram + eliminated(self.run_grams, self.spreads)[0].sum(axis=0)
        return gram_root(gram[np.ix_(inner.order, inner.order)] if inner else gram)

    @property
    def log_determinant(self) -> float:
        """What the differences between runs add to that of the rows' covariance."""
        return 0.0 if self.spreads is None else eliminated(self.run_grams, self.spreads)[1]

    @cached_property
    def shared_gram(self) -> Floats:
        inner = self.inner
        rows = np.vstack([inner.rows[self.run < 0], inner.prior]) if inner else self.rows[self.run < 0]
        return np.asarray(rows.T @ rows)

    @cached_property
    def run_grams(self) -> Floats:
        """Of each run's [J, r], or [J, S, r] if there are constants, with r taken at `centre`."""
        runs = self.run.max() + 1 if self.deviations is None else len(self.deviations)
        order, whole = np.argsort(self.run, kind="stable"), self.inner.rows if self.inner else self.rows
        grams = np.zeros((runs, whole.shape[1], whole.shape[1]))
        for run, places in enumerate(np.split(order, np.searchsorted(self.run[order], range(runs)))[1:]):
            rows = whole[places]
            if self.deviations is not None:
                rows[:, -1] += rows[:, : len(self.size)] @ self.deviations[run]
            grams[run] = rows.T @ rows
        return grams

    def run_deviations(self, change: Floats) -> Floats:
        """The likeliest, of shape (runs, columns), after the common coefficients have moved by `change`."""
        assert self.spreads is not None
        varying, grams = np.flatnonzero(self.spreads), self.run_grams
        scale, found = self.spreads[varying], np.zeros((len(grams), len(change)))
        inner = with_prior(grams[:, varying][:, :, varying] * np.outer(scale, scale))
        pulls = scale * (grams[:, varying] @ self.residual_weights(change))
        found[:, varying] = scale * np.linalg.solve(inner, pulls[..., None])[..., 0]
        return found

    def residual_weights(self, change: Floats) -> Floats:
        """They turn the grams' columns into the residuals after `change`, at the best constants."""
        steps = self.constants.step @ np.append(-change, 1) if self.constants else np.zeros(0)
        return np.concatenate([-change, -steps, [1]])

    def columns_of(self, support: Mask) -> Indices:
        return np.flatnonzero(support[self.target, self.term])

    def least_squares(self, columns: Indices) -> tuple[Floats, Floats, float]:
        """The scaled coefficients of some columns, their covariance, and the squared residuals."""
        if (key := columns.tobytes()) not in self._solutions:
            self._solutions[key] = self._least_squares(columns)
        return self._solutions[key]

    @cached_property
    def _solutions(self) -> dict[bytes, tuple[Floats, Floats, float]]:
        return {}

    def _least_squares(self, columns: Indices) -> tuple[Floats, Floats, float]:
        count = len(columns)
        factor = triangular(np.vstack([self.factor[:, [*columns, -1]], RIDGE * np.eye(count, count + 1)]))
        inverse, squares = np.linalg.inv(factor[:count, :count]), float(factor[-1, -1] ** 2)
        return inverse @ factor[:count, -1], self.variance(squares, count) * inverse @ inverse.T, squares

    def constants_covariance(self, columns: Indices) -> tuple[Indices, Floats]:
        """The constants' positions, and the covariance of their coordinates with those columns free."""
        assert self.constants is not None
        (_, covariance, squares), root = self.least_squares(columns), self.constants.root
        slopes, variance = self.constants.step[:, columns], self.variance(squares, len(columns))
        return (
            self.constants.positions,
            variance * root @ root.T + slopes @ covariance @ slopes.T,
        )

    def variance(self, squares: float, fitted: int) -> float:
        """Of one row's error."""
        return max(squares / max(self.count - fitted, 1), self.floor**2)

    def profile(self, target: int, support: Mask) -> tuple[Indices, Floats, int]:
        """One equation's columns and their factor, and how many coefficients of the others were left free."""
        own = np.flatnonzero(self.target == target)
        others = np.flatnonzero(support[self.target, self.term] & (self.target != target))
        if len(own) == len(self.target):
            return own, self.factor, 0
        prior = RIDGE * np.eye(len(others), len(others) + len(own) + 1)
        factor = qr_factor(np.vstack([self.factor[:, [*others, *own, -1]], prior]))
        return own, np.ascontiguousarray(factor[len(others) :, len(others) :]), len(others)

    def subfactor(self, columns: Indices) -> Floats:
        return qr_factor(self.factor[:, [*columns, -1]])

    def regression(self, columns: Indices, with_rows: bool) -> Regression:
        factor = self.subfactor(columns)
        rows = self._plain_rows(columns, factor) if with_rows else None
        return Regression(
            factor=np.ascontiguousarray(factor[:-1, :-1]),
            projection=np.ascontiguousarray(factor[:-1, -1]),
            leftover=float(factor[-1, -1] ** 2),
            rows=self.count,
            noise_floor=self.floor,
            design=None if rows is None else np.ascontiguousarray(rows[:, :-1]),
            response=None if rows is None else np.ascontiguousarray(rows[:, -1]),
        )

    def _plain_rows(self, columns: Indices, factor: Floats) -> Floats:
        if len(self.rows) == self.count and self.spreads is None and not self.background:
            return np.column_stack([self.rows[:, columns], self.rows @ np.append(self.centre, 1)])
        # Whitened rows are defined only up to a rotation, so any one that spreads the factor out will do.
        shape = (max(int(self.count), len(factor)), len(factor))
        return np.asarray(np.linalg.qr(np.random.default_rng(0).standard_normal(shape))[0] @ factor)


def stack(
    blocks: Sequence[Rows],
    active: Mask,
    sizes: Floats,
    coefficients: Floats,
    unknowns: Sequence[Unknown] = (),
    dispersions: Sequence[float] = (),
) -> list[Problem]:
    """The blocks' parameters are the coefficients marked in `active`, in that order, and then `unknowns`."""
    everything = tuple(range(len(active)))
    coupled = any(len(block.targets) > 1 for block in blocks)
    problems: list[Problem] = []
    targets, terms = np.nonzero(active)
    for group in [everything] if coupled else [(target,) for target in everything]:
        members = [block for block in blocks if block.targets[0] in group]
        own = np.flatnonzero((targets >= group[0]) & (targets <= group[-1]))
        target, term = targets[own], terms[own]
        constants = np.flatnonzero([each.target in group for each in unknowns])
        own = np.append(own, len(targets) + constants)
        size = sizes[target, term]
        rows = _scaled_rows(members, own, np.append(size, np.ones(len(constants) + 1)))
        run = np.concatenate([[], *(np.full(len(b.matrix), -1) if b.run is None else b.run for b in members)])
        run = run.astype(np.intp)
        freedom = sum(block.count for block in members)
        # However much misfit they share, the rows leave the noise scale a few degrees of freedom.
        most = max(freedom / (np.count_nonzero(coefficients[target, term]) + 10), 1.0)
        dispersion = min(dispersions[len(problems)], most) if len(dispersions) else 1.0
        inner = ConstantRows.of(rows, unknowns, constants, dispersion) if constants.size else None
        rows = inner.integrated_out() if inner else rows
        floor = (
            math.sqrt(sum(block.count * block.floor**2 for block in members) / freedom) if freedom else 1.0
        )
        centre = coefficients[target, term] / size
        problems.append(
            Problem(target, term, size, centre, rows, run, freedom, floor, dispersion, inner=inner)
        )
    return problems


def _scaled_rows(blocks: Sequence[Rows], parameters: Indices, scales: Floats) -> Floats:
    """One beneath the other, with a column for each of the `parameters` and then the residuals."""
    rows, start = np.zeros((sum(len(block.matrix) for block in blocks), len(scales))), 0
    for block in blocks:
        own, start = rows[start : start + len(block.matrix)], start + len(block.matrix)
        if len(block.parameters) == len(parameters):
            pairs = zip(
                *(np.array_split(each, 1 + own.size // 10**6) for each in (block.matrix, own)), strict=True
            )
            in_parallel(lambda pair: np.multiply(pair[0], scales, out=pair[1]), pairs, 10 * own.size)
        else:
            columns = np.append(np.searchsorted(parameters, block.parameters), -1)
            own[:, columns] = block.matrix * scales[columns]
    return rows


def problem_of(problems: Sequence[Problem], target: int) -> Problem:
    return problems[target if len(problems) > 1 else 0]
