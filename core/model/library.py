"""The candidate terms of a campaign."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from blade.core.base.arrays import Columns, Floats
from blade.core.model.expressions import evaluate
from blade.core.model.terms import Term, monomial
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


def build_library(settings: CampaignSettings) -> Library:
    variables, targets = settings.variables, settings.system.targets
    positions = range(len(variables))
    candidates = [
        monomial([factors.count(position) for position in positions], variables)
        for degree in range(settings.library.degree + 1)
        for factors in combinations_with_replacement(positions, degree)
    ]
    required = [settings.listed_terms("require", target) for target in targets]
    candidates += settings.terms_beyond_polynomial() + [term for terms in required for term in terms]
    terms = tuple({term.name: term for term in candidates}.values())
    index = {term.name: position for position, term in enumerate(terms)}
    excluded = [{term.name for term in settings.listed_terms("exclude", target)} for target in targets]
    return Library(
        variables=tuple(variables),
        targets=tuple(targets),
        terms=terms,
        required=tuple(tuple(sorted({index[term.name] for term in listed})) for listed in required),
        allowed=tuple(tuple(i for name, i in index.items() if name not in names) for names in excluded),
    )
