"""The candidate terms of a campaign."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Columns, Floats, Mask
from blade.core.model.expressions import evaluate
from blade.core.model.field_terms import field_terms
from blade.core.model.model import Model, linear_model
from blade.core.model.terms import Term, monomials
from blade.core.settings import CampaignSettings


@dataclass(frozen=True)
class Library:
    variables: tuple[str, ...]
    targets: tuple[str, ...]
    terms: tuple[Term, ...]
    required: tuple[tuple[int, ...], ...]
    """For each target, the terms that it must have."""
    allowed: tuple[tuple[int, ...], ...]
    """For each target, the terms that it may have."""

    @property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    def evaluate(self, columns: Columns) -> Floats:
        """Every term on equally shaped columns, along a new last axis. Undefined values are not finite."""
        shape = np.shape(columns[self.variables[0]])
        values = np.empty((len(self.terms), *shape))
        for index, term in enumerate(self.terms):
            values[index] = evaluate(term.expression, columns)
        return np.moveaxis(values, 0, -1)

    def model(self, support: Mask) -> Model:
        """With the terms marked in `support` (targets, terms). Its parameters are `coefficients[support]`."""
        terms = [[self.terms[index].expression for index in np.flatnonzero(row)] for row in support]
        return linear_model(self.targets, self.variables, terms)


def build_library(settings: CampaignSettings) -> Library:
    variables, targets = settings.variables, settings.system.targets
    candidates = (field_terms if settings.system.space else _polynomial)(settings)
    required = [settings.listed_terms("require", target) for target in targets]
    # Of several spellings the first names the term, unless another is required.
    terms: dict[str, Term] = {}
    for term in candidates + settings.terms_beyond_polynomial():
        terms.setdefault(term.key, term)
    terms |= {term.key: term for listed in required for term in listed}
    index = {key: position for position, key in enumerate(terms)}
    excluded = [{term.key for term in settings.listed_terms("exclude", target)} for target in targets]
    return Library(
        variables=tuple(variables),
        targets=tuple(targets),
        terms=tuple(terms.values()),
        required=tuple(tuple(sorted({index[term.key] for term in listed})) for listed in required),
        allowed=tuple(tuple(i for key, i in index.items() if key not in keys) for keys in excluded),
    )


def quadratic_library(variables: Sequence[str]) -> Library:
    """For no equation in particular: a basis in which to spread points out."""
    terms = monomials(variables, 2)
    return Library(tuple(variables), ("",), tuple(terms), ((),), (tuple(range(len(terms))),))


def _polynomial(settings: CampaignSettings) -> list[Term]:
    return monomials(settings.variables, settings.library.degree)
