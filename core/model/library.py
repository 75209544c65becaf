"""The candidate terms of a campaign."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from blade.core.base.arrays import Columns, Floats, Mask
from blade.core.model.constants import ConstantPrior, letter_of
from blade.core.model.expressions import evaluate
from blade.core.model.expressions.tree import Variable, substitute
from blade.core.model.field_terms import field_terms
from blade.core.model.model import Model, linear_model
from blade.core.model.terms import Term, monomials
from blade.core.settings import CampaignSettings


class Unknown(NamedTuple):
    """A constant that some terms of one equation share."""

    target: int
    name: str
    value: float
    prior: ConstantPrior


@dataclass(frozen=True)
class Library:
    """A term with constants is allowed in one equation only, so that each equation fits its own."""

    variables: tuple[str, ...]
    targets: tuple[str, ...]
    terms: tuple[Term, ...]
    required: tuple[tuple[int, ...], ...]
    """For each target, the terms that it must have."""
    allowed: tuple[tuple[int, ...], ...]
    """For each target, the terms that it may have."""
    breadth: int | None = None
    """Of a library that grows: the number of terms that the prior takes it to have, whatever it holds."""

    @property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    @cached_property
    def has_constants(self) -> Mask:
        """By term."""
        return np.array([term.form is not None for term in self.terms], dtype=bool)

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

    def unknowns(self, support: Mask) -> list[Unknown]:
        if not self.has_constants.any():
            return []
        found: dict[tuple[int, str], Unknown] = {}
        for target, index in np.argwhere(support & self.has_constants).tolist():
            term = self.terms[index]
            for (name, value), prior in zip(
                term.constants.items(), term.form.priors if term.form else (), strict=True
            ):
                found.setdefault((target, name), Unknown(target, name, value, prior))
        return list(found.values())

    def at(self, support: Mask, values: Sequence[float]) -> "Library":
        """With these values for the `unknowns` of a support."""
        terms, pairs = list(self.terms), list(zip(self.unknowns(support), values, strict=True))
        for target, index in np.argwhere(support & self.has_constants):
            terms[index] = terms[index].at({each.name: new for each, new in pairs if each.target == target})
        return replace(self, terms=tuple(terms))

    def rounded(self) -> "Library":
        """With every constant to four digits, for reading."""
        terms = (
            term.at({name: float(f"{v:.4g}") for name, v in term.constants.items()}) for term in self.terms
        )
        return replace(self, terms=tuple(terms)) if self.has_constants.any() else self

    def frozen(self) -> "Library":
        """Just the terms as they stand, without what only the search needs."""
        terms = tuple(Term(term.name, term.expression, term.powers) for term in self.terms)
        return replace(self, terms=terms, breadth=None)

    def constant_names(self, support: Mask) -> dict[tuple[int, str], str]:
        """By target and name, what each of the `unknowns` is called: its letter, numbered if that's taken."""
        names: dict[tuple[int, str], str] = {}
        for each in self.unknowns(support):
            options = (f"{letter_of(each.name)}{number if number > 1 else ''}" for number in count(1))
            taken = {*self.variables, *names.values(), "t", "x", "y", "z"}
            names[each.target, each.name] = next(option for option in options if option not in taken)
        return names

    def free_model(self, support: Mask) -> Model:
        """Like `model`, with the `unknowns` as further parameters after the coefficients."""
        if (key := support.tobytes()) not in self._free_models:
            self._free_models[key] = self._free_model(support)
        return self._free_models[key]

    @cached_property
    def _free_models(self) -> dict[bytes, Model]:
        return {}

    def _free_model(self, support: Mask) -> Model:
        names, terms = self.constant_names(support), []
        for target, row in enumerate(support):
            own = {old: Variable(new) for (owner, old), new in names.items() if owner == target}
            chosen = [self.terms[index] for index in np.flatnonzero(row)]
            terms.append([substitute(t.form.expression, own) if t.form else t.expression for t in chosen])
        model = linear_model(self.targets, self.variables, terms)
        return replace(model, parameters=(*model.parameters, *names.values()))


def build_library(settings: CampaignSettings) -> Library:
    variables, targets = settings.variables, settings.system.targets
    candidates = _polynomial(settings)
    required = [settings.listed_terms("require", target) for target in targets]
    # Of several spellings the first names the term, unless another is required.
    terms: dict[str, Term] = {}
    for term in candidates + settings.terms_beyond_polynomial():
        terms.setdefault(term.key, term)
    terms |= {term.key: term for listed in required for term in listed}
    excluded = [{term.key for term in settings.listed_terms("exclude", target)} for target in targets]
    everywhere = range(len(targets))
    # Each with the equations that it belongs to.
    placed: list[tuple[Term, Sequence[int]]] = [(t, everywhere) for t in terms.values() if t.form is None]
    placed += [(term, [target]) for term in terms.values() if term.form for target in everywhere]

    def positions(target: int, keys: set[str], among: bool) -> tuple[int, ...]:
        return tuple(
            i for i, (term, own) in enumerate(placed) if target in own and (term.key in keys) == among
        )

    return Library(
        variables=tuple(variables),
        targets=tuple(targets),
        terms=tuple(term for term, _ in placed),
        required=tuple(positions(j, {term.key for term in required[j]}, True) for j in everywhere),
        allowed=tuple(positions(j, excluded[j], False) for j in everywhere),
        breadth=len(_polynomial(settings.with_library(degree=2, spatial_order=2, position_degree=0)))
        if settings.library.grow
        else None,
    )


def quadratic_library(variables: Sequence[str]) -> Library:
    """For no equation in particular: a basis in which to spread points out."""
    terms = monomials(variables, 2)
    return Library(tuple(variables), ("",), tuple(terms), ((),), (tuple(range(len(terms))),))


def _polynomial(settings: CampaignSettings) -> list[Term]:
    if settings.system.space:
        return field_terms(settings)
    return monomials(settings.variables, settings.library.degree)
