"""Posterior draws of the constants inside the reported terms, in step with their coefficients.

Given the constants z, the model is linear, and its coefficients c are integrated out exactly. So z is drawn
by importance sampling, and each of the sampler's draws of c is carried along to c's distribution at that z.
That follows a curved ridge, as between V and K of V*S/(K+S), which a normal approximation would cut across.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2, norm, qmc

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.inference.draws import Draws
from blade.core.selection.fit import LinearisedFit
from blade.core.selection.growth.equation_rows import EquationRows
from blade.core.selection.growth.laws import RIDGE_SCALE, beyond_ridge
from blade.core.selection.problem import problem_of

_PROPOSALS, _LEAST_PROPOSALS, _MOST_VALUES, _CHUNK_VALUES = 512, 64, 6e6, 5e5
# The proposal is Student's t with these degrees of freedom. It is refitted until this share counts.
_TAILS, _EFFICIENT, _MOST_ADAPTATIONS = 5, 0.4, 3


@dataclass(frozen=True)
class _Conditional:
    """At each of some values of one equation's constants."""

    logs: Floats
    """The log of their posterior density, up to a constant."""
    means: Floats
    """Of the coefficients."""
    roots: Floats
    """Triangular roots of their covariance."""


def with_constants(wide: LinearisedFit, draws: Draws, seed: int) -> Draws:
    """The library of the result shows each constant's mean, and its `centres` are the coefficients there."""
    support, library = draws.support, wide.fit.library.rounded()
    if not library.unknowns(support):
        return replace(draws, library=library)
    values, constants, centres, shown, effective = joint_draws(
        wide, support, draws.values, np.random.default_rng([seed, 5])
    )
    converged = draws.converged and effective > _LEAST_PROPOSALS / 4
    library = library.at(support, shown.tolist())
    return replace(
        draws, library=library, values=values, centres=centres, constants=constants, converged=converged
    )


class JointDraws(NamedTuple):
    coefficients: Floats
    constants: Floats
    centres: Floats
    """The coefficients' means, given the constants' rounded `means`."""
    means: Floats
    effective: float
    """The least effective sample size of the importance weights."""


def joint_draws(
    wide: LinearisedFit,
    support: Mask,
    linear: Floats,
    random: np.random.Generator,
    proposals: int = _PROPOSALS,
) -> JointDraws:
    """From draws of the coefficients with the constants integrated out to first order."""
    values, centres, effective = linear.copy(), linear.mean(axis=0), math.inf
    constants, means = [linear[:, :0]], [np.zeros(0)]
    for target in sorted({each.target for each in wide.fit.library.unknowns(support)}):
        equation, own = _Equation(wide, support, target), support.nonzero()[0] == target
        normal = equation.normal_draws(linear, random)
        design = np.column_stack([np.ones(len(normal)), normal - normal.mean(axis=0)])
        regression = np.linalg.lstsq(design, linear[:, own])[0]
        if equation.has_plain_rows:
            coordinates, found, weights = equation.sample(proposals)
            picks = _matched(coordinates, weights, normal)
            scores = (linear[:, own] - design @ regression) / equation.sizes
            variances, axes = np.linalg.eigh(scores.T @ scores / len(scores))
            scores = scores @ (axes / np.sqrt(np.maximum(variances, 1e-300))) @ axes.T
            values[:, own] = found.means[picks] + np.einsum("dij,dj->di", found.roots[picks], scores)
            effective = min(effective, 1 / float(weights @ weights))
        constants.append(drawn := equation.values(coordinates[picks] if equation.has_plain_rows else normal))
        means.append(equation.shown(drawn))
        shown = equation.coordinates(means[-1])
        at_shown = np.append(1, shown - normal.mean(axis=0)) @ regression
        centres[own] = equation.given(shown[None]).means[0] if equation.has_plain_rows else at_shown
    return JointDraws(values, np.hstack(constants), centres, np.concatenate(means), effective)


def _matched(coordinates: Floats, weights: Floats, normal: Floats) -> Indices:
    """A proposal for each normal draw, in the same order along their main axis.

    That keeps the correlation with the other equations' coefficients.
    """
    scale = normal.std(axis=0) + 1e-300
    axis = np.linalg.svd((normal - normal.mean(axis=0)) / scale, full_matrices=False)[2][0] / scale
    order, ranks = np.argsort(coordinates @ axis), np.argsort(np.argsort(normal @ axis))
    places = np.searchsorted(weights[order].cumsum(), (ranks + 0.5) / len(ranks))
    return np.asarray(order[np.minimum(places, len(order) - 1)])


class _Equation:
    def __init__(self, wide: LinearisedFit, support: Mask, target: int) -> None:
        self.wide, self.support, self.target = wide, support, target
        self.problem, library = problem_of(wide.problems, target), wide.fit.library
        self.terms = [library.terms[index] for index in np.flatnonzero(support[target])]
        self.unknowns = [each for each in library.unknowns(support) if each.target == target]
        self.sizes, self.columns = wide.fit.sizes[target, support[target]], self.problem.columns_of(support)
        positions, covariance = self.problem.constants_covariance(self.columns)
        names = [wide.unknowns[position][:2] for position in positions]
        self.own = [names.index(each[:2]) for each in self.unknowns]
        self.covariance = covariance[np.ix_(self.own, self.own)]
        self.centre = self.coordinates(np.array([each.value for each in self.unknowns]))
        self.has_plain_rows = self.problem.spreads is None and not self.problem.background
        """Otherwise the rows alone overstate what is known, and the normal approximation is kept."""

    @cached_property
    def rows(self) -> EquationRows:
        return EquationRows(self.wide, self.target)

    def normal_draws(self, linear: Floats, random: np.random.Generator) -> Floats:
        """Of the coordinates, one for each draw of the support's coefficients."""
        problem, solution = self.problem, self.problem.constants
        assert solution is not None
        changes = np.tile(np.append(problem.centre, 1), (len(linear), 1))
        changes[:, self.columns] -= (
            linear[:, np.isin(self.support.nonzero()[0], problem.target)] / problem.size[self.columns]
        )
        variance = problem.variance(problem.least_squares(self.columns)[2], len(self.columns))
        noise = (
            random.standard_normal((len(linear), len(solution.root))) @ solution.root.T * math.sqrt(variance)
        )
        return np.asarray(self.centre + (changes @ solution.step.T + noise)[:, self.own])

    def values(self, coordinates: Floats) -> Floats:
        return np.column_stack(
            [each.prior.value(z) for each, z in zip(self.unknowns, coordinates.T, strict=True)]
        )

    def coordinates(self, values: Floats) -> Floats:
        return np.array(
            [each.prior.coordinate(value) for each, value in zip(self.unknowns, values, strict=True)]
        )

    def shown(self, drawn: Floats) -> Floats:
        """The draws' rounded means; or the best fit, if they lie off a curved ridge and so fit poorly."""
        means = _rounded(drawn.mean(axis=0), drawn.std(axis=0))
        if len(means) == 1 or not self.has_plain_rows:
            return means
        best = self.values(self.centre[None])[0]
        slopes = np.array([each.prior.slope(each.value) for each in self.unknowns])
        best = _rounded(best, np.abs(slopes) / np.sqrt(np.linalg.pinv(self.covariance).diagonal()))
        logs = self.given(np.array([self.coordinates(means), self.coordinates(best)])).logs
        return means if logs[0] > logs[1] - len(means) else best

    def sample(self, proposals: int) -> tuple[Floats, _Conditional, Floats]:
        """Coordinates, what holds at each, and their weights."""
        size, places = len(self.unknowns), len(self.rows.places["t"])
        count = int(np.clip(_MOST_VALUES / places, _LEAST_PROPOSALS, proposals * size))
        shares = qmc.Halton(size + 1, scramble=False).random(count // 2 + 1)[1:]
        standard = norm.ppf(shares[:, :-1]) * np.sqrt(_TAILS / chi2.ppf(shares[:, -1:], _TAILS))
        standard = np.vstack([standard, -standard])
        proposal = -(_TAILS + size) / 2 * np.log1p(np.sum(standard**2, axis=1) / _TAILS)
        centre, (variances, axes) = self.centre, np.linalg.eigh(self.covariance)
        covariance = axes * np.clip(variances, 1e-30, 1) @ axes.T
        for _ in range(_MOST_ADAPTATIONS):
            coordinates = (
                centre + standard @ np.linalg.cholesky(covariance + 1e-12 * np.diag(covariance.diagonal())).T
            )
            found = self.given(coordinates)
            weights = np.exp(found.logs - proposal - np.max(found.logs - proposal))
            weights /= weights.sum()
            effective = 1 / float(weights @ weights)
            if effective > _EFFICIENT * len(weights):
                break
            centre = weights @ coordinates
            own = (coordinates - centre).T * weights @ (coordinates - centre)
            covariance = (effective * own + size * covariance) / (effective + size)
        return coordinates, found, weights

    def given(self, coordinates: Floats) -> _Conditional:
        """p(z) is N(z; 0, I) det(R)^-1 squares^(-(n - k)/2), where R is the factor of the k columns."""
        rows, count = self.rows, len(self.terms)
        factors, sizes = [], []
        for chunk in np.array_split(
            coordinates, math.ceil(len(coordinates) * len(rows.places["t"]) / _CHUNK_VALUES)
        ):
            named = dict(
                zip((each.name for each in self.unknowns), self.values(chunk).T[:, :, None], strict=True)
            )
            design = np.empty((len(chunk), count + 1, len(rows.response_column)))
            size, design[:, -1] = np.empty((len(chunk), count)), rows.response_column
            for index, term in enumerate(self.terms):
                if term.form is None:
                    design[:, index], size[:, index] = rows.fixed_columns([term])
                else:
                    values = rows.values(term.form.expression, named)
                    design[:, index], size[:, index] = rows.columns(values), rows.size(values)
            design[:, :-1] *= size[:, :, None]
            factors.append(np.asarray(np.linalg.qr(design.mT, mode="r")))
            sizes.append(size)
        factor, size, freedom = (
            np.concatenate(factors),
            np.vstack(sizes),
            max(rows.count - count, 1),
        )
        noise = math.sqrt(max(np.min(factor[:, -1, -1] ** 2) / freedom, rows.floor**2))
        prior = np.broadcast_to(
            noise / RIDGE_SCALE * np.eye(count, count + 1), (len(factor), count, count + 1)
        )
        factor = np.asarray(np.linalg.qr(np.concatenate([factor, prior], axis=1), mode="r"))
        factor *= np.sign(np.einsum("dii->di", factor))[:, :, None]
        squares, inverse = factor[:, -1, -1] ** 2, np.linalg.inv(factor[:, :-1, :-1])
        variances = np.maximum(squares / freedom, rows.floor**2)
        deviances = freedom * np.log(variances) + squares / variances + np.sum(coordinates**2, axis=1)
        means = np.einsum("dij,dj->di", inverse, factor[:, :-1, -1])
        deviances += beyond_ridge(means / RIDGE_SCALE).sum(axis=1)
        logs = -deviances / 2 - np.log(np.einsum("dii->di", factor)[:, :-1]).sum(axis=1)
        return _Conditional(
            logs, size * means, size[:, :, None] * inverse * np.sqrt(variances)[:, None, None]
        )


def _rounded(means: Floats, stds: Floats) -> Floats:
    """To three digits, or to a fifth of the standard deviation if that takes more."""
    digits = np.clip(
        np.floor(np.log10(np.abs(means) + 1e-300)) - np.floor(np.log10(stds / 5 + 1e-300)) + 1, 3, 12
    )
    return np.array([float(f"{mean:.{int(own)}g}") for mean, own in zip(means, digits, strict=True)])
