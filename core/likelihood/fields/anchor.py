"""One equation's weak rows, linearised at one set of coefficients.

The residual r = mean_w(u_t - f) has a covariance C that depends on the coefficients, as in WENDy (Bortz,
Messenger and Dukic, 2023). The fit minimises r^T C^-1 r, which is total least squares. Its Gauss-Newton
columns are the terms' rows on the field less its likeliest noise, and share no noise with the residual.

They still hold other noise, which would pass for information: it would tell u from u_xx on a single sine.
So each column's part outside the earlier ones is compared with the same part for draws of pure noise. If
the ratio of their squares is q, that part is scaled by 1 - 1/q, which gives the variance of an estimate from
many weak moments (Newey and Windmeijer, 2009). If q is within chance of 1, that part is dropped.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from scipy.linalg import cholesky, eigh, solve_triangular
from scipy.special import fdtri

from blade.core.base.arrays import Floats
from blade.core.likelihood.fields.patch import PROBES, FieldPatch
from blade.core.model.expressions import Expression
from blade.core.model.expressions.tree import Variable

# How often noise may pass for a part of a column, and that chance in standard deviations.
_CHANCE, _DEVIATIONS = 1e-3, 3.0
# A smaller share of a column is rounding.
_INDEPENDENT = 1e-10


class Anchor:
    def __init__(
        self,
        patch: FieldPatch,
        target: str,
        candidates: Sequence[Expression],
        terms: Mapping[Expression, float] | None,
        discrepancy: float,
    ) -> None:
        """Without `terms` nothing is fitted yet, so the residual is signal, and no guide to the noise."""
        self.patch, self.target, self.candidates, self.discrepancy = patch, target, candidates, discrepancy
        self.terms, self.is_fitted = dict(terms or {}), terms is not None
        self._sum = [(Variable(target), 1.0), *((term, -value) for term, value in self.terms.items())]
        self.residual: Floats = np.sum([value * patch.rows(term) for term, value in self._sum], axis=0)
        self.factor = lru_cache(maxsize=3)(self._factor)
        self._columns: dict[Expression, Floats] = {}
        self._noises: dict[Expression, Floats] = {}
        self._basis, self._shares = np.zeros((0, 1 + PROBES, patch.size)), np.zeros(0)

    def columns(self, terms: Sequence[Expression]) -> Floats:
        """Shape (rows, terms). Each is judged after the anchor's own terms and the earlier candidates."""
        self._add(list(self.terms), extends=True)
        if not self._columns.keys() >= set(terms):
            self._add(self.candidates, extends=True)
            self._add(terms, extends=False)
        return np.array([self._columns[term] for term in terms]).reshape(len(terms), self.patch.size).T

    def residual_at(self, terms: Mapping[Expression, float]) -> Floats:
        change = self._change(terms)
        return np.asarray(self.residual - self.columns(list(change)) @ np.array([*change.values()]))

    def distance(self, terms: Mapping[Expression, float]) -> float:
        """By about what share the rows' errors would differ at these coefficients."""
        change = self._change(terms)
        self.columns(list(change))
        noise = sum((value * self._noises[term] for term, value in change.items()), np.zeros(1))
        return float(np.linalg.norm(noise)) / math.sqrt(self.patch.size)

    def _change(self, terms: Mapping[Expression, float]) -> dict[Expression, float]:
        return {term: terms.get(term, 0.0) - self.terms.get(term, 0.0) for term in {**self.terms, **terms}}

    @cached_property
    def _covariance(self) -> Floats:
        return self.patch.covariance(self.patch.gains(self._sum))

    def _factor(self, discrepancy: float) -> Floats:
        covariance = self._covariance.copy()
        covariance.flat[:: len(covariance) + 1] = covariance.diagonal() * (1 + 1e-9) + discrepancy
        return np.asarray(cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False))

    @cached_property
    def _changes(self) -> dict[str, Floats]:
        """By variable: the likeliest noise, and then each probe less what a residual would reveal of it."""
        patch, factor = self.patch, self.factor(self.discrepancy)
        changes = {name: np.insert(probes, 0, 0.0, axis=0) for name, probes in patch.probes.items()}
        if self.is_fitted:
            gains = patch.gains(self._sum)
            seen = sum(patch.mean(g * patch.probes[name], j, True) for (name, j), g in gains.items())
            multipliers = whiten(factor, whiten(factor, np.vstack([self.residual, -seen]).T), "T")
            for name, change in patch.spread_out(gains, multipliers.T).items():
                changes[name] += change
        return changes

    def _add(self, terms: Sequence[Expression], extends: bool) -> None:
        if not (terms := [term for term in dict.fromkeys(terms) if term not in self._columns]):
            return
        factor = self.factor(self.discrepancy)
        responses = np.array(list(self.patch.responses(terms, self._changes)))
        raw = np.array([self.patch.rows(term) for term in terms])
        stacked = np.concatenate(
            [(raw - responses[:, 0])[:, None], responses[:, 1:], responses[:, :1]], axis=1
        )
        whitened = whiten(factor, stacked.reshape(-1, len(factor)).T).T.reshape(stacked.shape)
        # Noise may fill one combination of the anchor's own terms, though it is faint in each of them.
        mixing = (
            _by_falling_signal(whitened[:, :-1]) if not self._columns and self.terms else np.eye(len(terms))
        )
        signals = [self._signal(own, extends) for own in np.tensordot(mixing, whitened[:, :-1], 1)]
        self._columns |= zip(terms, np.linalg.solve(mixing, signals) @ factor.T, strict=True)
        self._noises |= zip(terms, whitened[:, -2:], strict=True)

    def _signal(self, column: Floats, extends: bool) -> Floats:
        """By Gram-Schmidt on a whitened column. Its responses to the probes follow it, and take its steps."""
        basis, shares, whole = self._basis, self._shares, float(column[0] @ column[0])
        parts = np.zeros(len(basis))
        for _ in range(2):
            step = basis[:, 0] @ column[0]
            column, parts = column - np.tensordot(step, basis, 1), parts + step
        squares, gram = float(column[0] @ column[0]), column[1:] @ column[1:].T
        noise = max(float(gram.diagonal().mean()), 1e-100 * whole, 1e-300)
        # Draws that are spread over n directions have products of about 1 / sqrt(n) of their squares.
        overlap = float(np.mean((gram[np.triu_indices(PROBES, 1)] / noise) ** 2))
        freedom = 1 / np.clip(overlap, 1 / column.shape[1], 1)
        if squares <= max(noise * fdtri(freedom, PROBES * freedom, 1 - _CHANCE), _INDEPENDENT**2 * whole):
            parts[np.abs(parts) < _DEVIATIONS * math.sqrt(noise / freedom)] = 0.0
            return np.asarray(parts * shares @ basis[:, 0])
        share = 1 - noise / squares
        if extends:
            self._basis = np.concatenate([basis, [column / math.sqrt(squares)]])
            self._shares = np.append(shares, share)
        return np.asarray(parts * shares @ basis[:, 0] + share * column[0])


def _by_falling_signal(columns: Floats) -> Floats:
    """The combinations, as rows, that are orthogonal both as columns and as responses to the probes."""
    whole = columns[:, 0] @ columns[:, 0].T
    noise = np.tensordot(columns[:, 1:], columns[:, 1:], ((1, 2), (1, 2))) / PROBES
    scale = 1 / np.sqrt(np.maximum(whole.diagonal() + noise.diagonal(), 1e-300))
    noise, whole = (scale * own * scale[:, None] for own in (noise, whole))
    return np.asarray(eigh(noise, whole + noise + 1e-12 * np.eye(len(noise)))[1].T * scale)


def whiten(factor: Floats, columns: Floats, transpose: Literal["N", "T"] = "N") -> Floats:
    return np.asarray(solve_triangular(factor, columns, transpose, lower=True, check_finite=False))
