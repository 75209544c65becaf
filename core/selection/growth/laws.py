"""A set of terms fitted to one equation's rows, constants and all, by variable projection."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.model.terms import Term
from blade.core.selection.factors import triangular
from blade.core.selection.growth.equation_rows import EquationRows
from blade.core.selection.prior import reuse_saving, term_penalty

_MOST_STEPS, _SETTLED = 12, 0.3
RIDGE_SCALE = 50.0
"""The standard deviation of a scaled coefficient, in a normal prior that only keeps the algebra sound."""


def beyond_ridge(coefficients: Floats) -> Floats:
    """Minus twice the log ratio of a heavy-tailed prior to that normal one, in units of `RIDGE_SCALE`.

    Student's t with two degrees of freedom stands in for the sampler's prior, and allows terms that cancel.
    """
    return np.asarray(3 * np.log1p((RIDGE_SCALE * coefficients) ** 2 / 2) - 2 * math.log(RIDGE_SCALE))


@dataclass(frozen=True)
class Law:
    """With the columns A, their slopes S and the noise scale s, the score is

        n log(squares / n) + |c|^2 + |z|^2 + log det(I + [A, S]^T [A, S] / s^2) + the prior's penalties,

    which is minus twice the log posterior by Laplace's method. The coefficients c and the constants'
    coordinates z are in units of their priors' standard deviations.
    """

    terms: tuple[Term, ...]
    """Their own `values` may be stale."""
    constants: dict[str, float]
    coefficients: Floats
    design: Floats
    """[A, S]^T."""
    inverse: Floats
    """Of the triangular root of design design^T + s^2 I."""
    step: Floats
    """Gauss-Newton's, for z."""
    residuals: Floats
    """After that step."""
    scaled: Floats
    variance: float
    misfit: float
    """The part of the score that the steps lower."""
    promise: float
    """By how much the step should lower it."""
    score: float

    @cached_property
    def key(self) -> frozenset[str]:
        return frozenset(term.key for term in self.terms)

    @property
    def equation(self) -> list[tuple[Term, float]]:
        return [
            (t.at(self.constants), c) for t, c in zip(self.terms, self.coefficients.tolist(), strict=True)
        ]


class LawFitter:
    def __init__(self, rows: EquationRows, size_penalties: Floats, required: frozenset[str]) -> None:
        self.rows, self.size_penalties, self.required = rows, size_penalties, required
        self.evaluations = 0

    def penalty(self, terms: Sequence[Term]) -> float:
        optional = [term for term in terms if term.key not in self.required]
        size = self.size_penalties[min(len(optional), len(self.size_penalties) - 1)]
        return float(sum(term_penalty(self.rows.library, term) for term in optional) + size) - reuse_saving(
            self.rows.library, optional
        )

    def fitted(
        self, terms: Sequence[Term], constants: Mapping[str, float], hopeless: float = math.inf
    ) -> Law:
        """From these constants, or else the terms' own. It gives up once its score must stay `hopeless`."""
        terms = sorted(terms, key=lambda term: term.form is not None)
        priors = {
            name: prior
            for term in terms
            if term.form
            for name, prior in zip(term.form.constants, term.form.priors, strict=True)
        }
        own = {name: value for term in terms for name, value in term.constants.items()} | dict(constants)
        law, reach = self._at(terms, {name: own[name] for name in priors}), 1.0
        for _ in range(_MOST_STEPS if priors else 0):
            if law.promise < _SETTLED or law.score - 2 * law.promise > hopeless or reach < 0.01:
                break
            step = reach * law.step / max(np.abs(law.step).max(), 1.0)
            moved = {
                name: float(prior.value(prior.coordinate(law.constants[name]) + change))
                for (name, prior), change in zip(priors.items(), step, strict=True)
            }
            trial = self._at(terms, moved)
            law, reach = (trial, min(2 * reach, 1.0)) if trial.misfit < law.misfit else (law, reach / 4)
        return law

    def pruned(self, law: Law, hopeless: float = math.inf) -> Law:
        """Without the terms that aren't worth their price, the weakest first."""
        while law.terms:
            spreads = np.sum(law.inverse[: len(law.terms)] ** 2, axis=1) * law.variance
            prices = [
                -math.inf if term.key in self.required else term_penalty(self.rows.library, term)
                for term in law.terms
            ]
            losses = law.scaled**2 / spreads + np.log(spreads) - prices - beyond_ridge(law.scaled)
            if losses[weakest := int(losses.argmin())] > 3:
                break
            fewer = self.fitted(law.terms[:weakest] + law.terms[weakest + 1 :], law.constants, hopeless)
            if fewer.score > law.score:
                break
            law = fewer
        return law

    def _at(self, terms: Sequence[Term], constants: dict[str, float]) -> Law:
        rows, count = self.rows, len(terms)
        columns, sizes = rows.fixed_columns([term for term in terms if term.form is None])
        forms, coordinates = [term.form for term in terms if term.form], dict.fromkeys(constants, 0.0)
        owners, names = [], []
        if forms:
            self.evaluations += 1
            groups = [rows.with_slopes(form, constants) for form in forms]
            values = np.array([group[0] for group in groups] + [s for group in groups for s in group[1:]])
            found = rows.columns(values)
            owners = [len(columns) + index for index, form in enumerate(forms) for _ in form.constants]
            columns, sizes = (
                np.vstack([columns, found[: len(forms)]]),
                np.append(sizes, rows.size(values[: len(forms)])),
            )
            for form in forms:
                for name, prior in zip(form.constants, form.priors, strict=True):
                    names.append(list(constants).index(name))
                    coordinates[name] = float(prior.coordinate(constants[name]))
        sizes, z = sizes * RIDGE_SCALE, np.array(list(coordinates.values()))
        design = np.vstack(
            [columns * sizes[:, None], *([found[len(forms) :]] if forms else []), rows.response_column]
        )
        factor = triangular(design.T)
        noise = math.sqrt(max(float(factor[count:, -1] @ factor[count:, -1]) / rows.count, rows.floor**2))
        linear = triangular(np.vstack([factor[:, [*range(count), -1]], noise * np.eye(count, count + 1)]))
        scaled = np.asarray(np.linalg.solve(linear[:-1, :-1], linear[:-1, -1]), dtype=float)
        # Each constant's slope is the sum, over the terms that share it, of coefficient times slope.
        mixing = np.zeros((len(design), count + len(z) + 1))
        mixing[range(count), range(count)] = mixing[-1, -1] = 1
        mixing[count + np.arange(len(names)), count + np.array(names, int)] = (scaled * sizes)[owners]
        prior = noise * np.column_stack([np.eye(count + len(z)), np.append(np.zeros(count), -z)])
        joint = triangular(np.vstack([factor @ mixing, prior])) if forms else linear
        inverse = np.asarray(np.linalg.inv(joint[:-1, :-1]), dtype=float)
        solution, design = inverse @ joint[:-1, -1], mixing.T @ design if forms else design
        misfit = float(rows.deviance(linear[-1, -1] ** 2 + noise**2 * (z @ z)))
        volume = 2 * float(np.log(np.abs(joint.diagonal()[:-1]) / noise).sum())
        return Law(
            terms=tuple(terms),
            constants=constants,
            coefficients=scaled * sizes,
            design=design[:-1],
            inverse=inverse,
            step=solution[count:],
            residuals=design[-1] - solution @ design[:-1],
            scaled=scaled,
            variance=noise**2,
            misfit=misfit,
            promise=misfit - float(rows.deviance(joint[-1, -1] ** 2)),
            score=misfit + volume + self.penalty(terms) + float(beyond_ridge(scaled).sum()),
        )
