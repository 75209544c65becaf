"""Coefficients that vary between runs about a common mean: a linear mixed model on the whitened rows."""

import math
from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.selection.factors import eliminated
from blade.core.selection.fit import LinearisedFit, RunVariation
from blade.core.selection.marginal import RIDGE
from blade.core.selection.problem import Problem

MOST_COEFFICIENTS = 40
"""Beyond this many, trying a spread on each would take too long."""
# One coefficient in twenty varies, with a spread whose log is even over these shares of the coefficient.
_PENALTY = 2 * math.log(19)
_SHARES = np.geomspace(1e-4, 1, 25)
_TRIAL_SHARE = 0.05
_SWEEPS = 3
_SPREAD_DRAWS = 200


def with_trial_spreads(wide: LinearisedFit) -> LinearisedFit:
    """Every coefficient varies a little, so that no term is needed to make up for the runs' differences."""
    return _with_spreads(wide, wide.fit.support, _TRIAL_SHARE * np.abs(wide.fit.coefficients), 0.0)


def with_best_spreads(wide: LinearisedFit, support: Mask) -> LinearisedFit:
    """A spread for each coefficient whose evidence outweighs the penalty, found one at a time."""
    problem = wide.problems[0]
    columns = problem.columns_of(support)
    runs = _Runs(problem, columns)
    spreads, penalties = np.zeros((2, len(columns)))
    if problem.spreads is not None:
        spreads = problem.spreads[columns]
    for _ in range(_SWEEPS):
        before = spreads.copy()
        for index in range(len(columns)):
            grid, deviances = runs.profile(spreads, index)
            varying = _PENALTY - 2 * (np.logaddexp.reduce(-deviances[1:] / 2) - math.log(len(_SHARES)))
            best = 1 + int(deviances[1:].argmin()) if varying < deviances[0] else 0
            spreads[index], penalties[index] = grid[best], (varying - deviances[best]) * (best > 0)
        if np.array_equal(before, spreads):
            break
    found = np.zeros(support.shape)
    found[problem.target[columns], problem.term[columns]] = spreads * problem.size[columns]
    return _with_spreads(wide, support, found, float(penalties.sum()))


def with_uncertain_spreads(
    problem: Problem, columns: Indices, draws: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draws of the scaled common coefficients and of the spreads, from `draws` made at the best spreads.

    Given the spreads the coefficients are normal, so each draw is moved to the mean and covariance that
    belong to a draw of the spreads. With few runs that gives the heavy tails of Student's t.
    """
    assert problem.spreads is not None
    runs, best = _Runs(problem, columns), problem.spreads[columns]
    spreads = np.zeros((_SPREAD_DRAWS, len(columns)))
    for index in np.flatnonzero(best).tolist():
        grid, deviances = runs.profile(best, index, np.geomspace(_SHARES[0], _SHARES[-1], 200))
        cumulative = np.cumsum(np.exp((deviances[1:].min() - deviances[1:]) / 2))
        levels = (random.permutation(_SPREAD_DRAWS) + 0.5) / _SPREAD_DRAWS * cumulative[-1]
        spreads[:, index] = grid[1 + np.searchsorted(cumulative, levels)]
    factors = runs.factors(
        np.array([eliminated(runs.grams, each)[0].sum(axis=0) for each in (best, *spreads)])
    )[:, runs.constants :, runs.constants :]
    roots = np.linalg.inv(factors[:, :-1, :-1])
    shifts, centre = (roots @ factors[:, :-1, -1:])[..., 0], draws.mean(axis=0)
    standard = (draws - centre) @ factors[0, :-1, :-1].T
    turn = 1 + np.arange(len(draws)) % _SPREAD_DRAWS
    return centre + shifts[turn] - shifts[0] + (roots[turn] @ standard[..., None])[..., 0], spreads[turn - 1]


class _Runs:
    """The Gram matrices of some columns, with the residuals taken at their least squares."""

    def __init__(self, problem: Problem, columns: Indices) -> None:
        self.problem, self.mean = problem, problem.least_squares(columns)[0]
        self.constants = len(problem.inner.positions) if problem.inner else 0
        kept = [*columns, *range(len(problem.size), len(problem.size) + self.constants)]
        basis, change = np.zeros((problem.run_grams.shape[1], len(kept) + 1)), -problem.centre
        basis[kept, np.arange(len(kept))] = 1
        change[columns] += self.mean
        basis[:, -1] = problem.residual_weights(change)
        self.grams = basis.T @ problem.run_grams @ basis
        self.shared = basis.T @ problem.shared_gram @ basis + RIDGE**2 * np.eye(len(kept) + 1)

    def factors(self, totals: Floats) -> Floats:
        """With the columns of any constants first."""
        order = [*np.roll(range(len(self.shared) - 1), self.constants), -1]
        totals = (totals + self.shared)[:, order][:, :, order]
        scale = np.sqrt(np.abs(np.diagonal(totals, axis1=1, axis2=2)))[:, None]
        strengths, axes = np.linalg.eigh(totals / scale / scale.mT)
        root = np.sqrt(np.maximum(strengths, 1e-14))[..., None] * axes.mT * scale
        upper = np.linalg.qr(root, mode="r")
        return np.asarray(upper * np.sign(np.diagonal(upper, axis1=1, axis2=2))[..., None])

    def profile(self, spreads: Floats, index: int, shares: Floats = _SHARES) -> tuple[Floats, Floats]:
        """Spreads of one coefficient, from zero up, and their deviances with the means integrated out."""
        grid = np.append(0, shares * abs(self.mean[index]))
        grams = eliminated(self.grams, np.where(np.arange(len(spreads)) == index, 0, spreads))[0]
        rows, growth = grams[:, index], 1 + grid[:, None] ** 2 * grams[:, index, index].clip(0)
        totals = grams.sum(axis=0) - (rows.T * (grid[:, None] ** 2 / growth)[:, None]) @ rows
        squares = np.diagonal(self.factors(totals), axis1=1, axis2=2) ** 2
        freedom = max(self.problem.freedom - len(spreads), 1)
        variance = np.maximum(squares[:, -1] / freedom, self.problem.floor**2)
        volume = np.log(squares[:, :-1] + 1e-300).sum(axis=1) + np.log(growth).sum(axis=1)
        return grid, (
            freedom * np.log(variance) + squares[:, -1] / variance + volume
        ) / self.problem.dispersion


def _with_spreads(wide: LinearisedFit, support: Mask, spreads: Floats, penalty: float) -> LinearisedFit:
    old, runs = wide.fit.variation, wide.problems[0].run.max() + 1
    deviations = old.deviations if old else np.zeros((runs, *support.shape))
    fit = replace(wide.fit, support=support, variation=RunVariation(spreads, deviations, penalty))
    return replace(wide, fit=fit)
