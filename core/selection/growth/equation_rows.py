"""One equation's whitened rows, held fixed while terms of any form are tried on them."""

from collections.abc import Mapping, Sequence

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.likelihood.term_values import finite_value
from blade.core.model.expressions import Expression, differentiate
from blade.core.model.terms import Form, Term
from blade.core.selection.fit import LinearisedFit
from blade.core.selection.problem import problem_of


class EquationRows:
    """response = sum of coefficient * column + noise, with the other equations' parameters left free.

    Columns are held as the rows of an array. They are exact for any law that follows the fit's path.
    """

    def __init__(self, wide: LinearisedFit, target: int) -> None:
        fit, (targets, terms) = wide.fit, np.nonzero(wide.active)
        self.target, self.parts, self.library = target, wide.parts, fit.library
        blocks = [rows for part in wide.parts for rows in part.rows if target in rows.targets]
        whole = np.zeros((len(targets) + len(wide.unknowns) + 1, sum(len(rows.matrix) for rows in blocks)))
        start = 0
        for rows in blocks:
            whole[np.append(rows.parameters, -1), start : start + len(rows.matrix)] = rows.matrix.T
            start += len(rows.matrix)
        free = np.append(
            (targets != target) & fit.support[targets, terms],
            [each.target != target for each in wide.unknowns],
        )
        dispersion = problem_of(wide.problems, target).dispersion
        self._weight = 1 / np.sqrt(dispersion)
        others = whole[np.flatnonzero(free)]
        others = others[others.any(axis=1)]
        self._others = np.linalg.qr(others.T)[0].T
        self.projection_size = self._others.size
        own = np.flatnonzero(targets == target)
        self.response_column = self._profiled(whole[-1] + fit.coefficients[target, terms[own]] @ whole[own])
        self.known = {
            term.key: (column, float(fit.sizes[target, index]))
            for index, column in zip(terms[own], self._profiled(whole[own]), strict=True)
            if (term := fit.library.terms[index]).form is None
        }
        """By key: the column of a term with no constants, and the coefficient that would match the rate."""
        freedom = sum(rows.count for rows in blocks)
        self.count = max(freedom / dispersion - len(others), 1.0)
        self.floor = (
            float(np.sqrt(sum(rows.count * rows.floor**2 for rows in blocks) / (freedom or 1))) or 1e-8
        )
        self.places = {
            name: np.concatenate([part.places[name] for part in wide.parts])
            for name in wide.parts[0].places
            if all(name in part.places for part in wide.parts)
        }
        self._edges = np.cumsum([len(part.places["t"]) for part in wide.parts])[:-1]
        overview = np.concatenate([each.overview.targets[:, target] for each in fit.likelihoods])
        self.rate = float(np.sqrt(np.nanmean(overview**2))) or 1.0

    def columns(self, values: Floats) -> Floats:
        """Of terms with these values (terms, places)."""
        pieces = zip(self.parts, np.split(values, self._edges, axis=1), strict=True)
        found = [part.response(self.target, own) for part, own in pieces]
        return self._profiled(found[0] if len(found) == 1 else np.hstack(found))

    def values(self, expression: Expression | None, constants: Mapping[str, Floats | float]) -> Floats:
        """At the places. A constant may have the shape (values, 1)."""
        if expression is None:
            return np.zeros(len(self.places["t"]))
        known = {name: np.asarray(value) for name, value in constants.items()}
        return finite_value(expression, self.places | known)

    def with_slopes(self, form: Form, constants: Mapping[str, Floats | float]) -> list[Floats]:
        """The values of a form, and then its slope along the coordinate of each of its constants."""
        slopes = [
            self.values(differentiate(form.expression, name), constants) * prior.slope(constants[name])
            for name, prior in zip(form.constants, form.priors, strict=True)
        ]
        return [self.values(form.expression, constants), *slopes]

    def fixed_columns(self, terms: Sequence[Term]) -> tuple[Floats, Floats]:
        """Of terms with no constants, and the coefficient at which each would match the rate in size."""
        for term in terms:
            if term.key not in self.known:
                values = self.values(term.expression, {})
                self.known[term.key] = self.columns(values[None])[0], float(self.size(values))
        found = [self.known[term.key] for term in terms]
        columns = np.array([column for column, _ in found]).reshape(len(found), len(self.response_column))
        return columns, np.array([size for _, size in found])

    def deviance(self, squares: Floats | float) -> Floats:
        """At the best noise scale that is not below the floor."""
        variance = np.maximum(squares / self.count, self.floor**2)
        return np.asarray(self.count * np.log(variance) + squares / variance)

    def size(self, values: Floats) -> Floats:
        squares = np.einsum("...i,...i->...", values, values) / values.shape[-1]
        return np.asarray(self.rate / np.sqrt(np.where(squares > 0, squares, 1.0)))

    def _profiled(self, columns: Floats) -> Floats:
        if len(self._others):
            columns = columns - (columns @ self._others.T) @ self._others
        return np.asarray(np.multiply(columns, self._weight, order="C"))
