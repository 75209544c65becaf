"""A fit carried from one library to another."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Indices
from blade.core.likelihood.summary import DataSummary
from blade.core.model.library import Library
from blade.core.model.terms import Term
from blade.core.selection.evidence import Evidence
from blade.core.selection.fit import SupportFit

Equation = Sequence[tuple[Term, float]]
"""Terms with their coefficients."""


def extended(library: Library, extras: Iterable[tuple[int, Term]]) -> Library:
    """With each of these terms allowed in its target's equation. One with constants brings their values."""
    terms, allowed = list(library.terms), [list(own) for own in library.allowed]
    for target, term in extras:
        among = allowed[target] if term.form else range(len(terms))
        index = next((index for index in among if terms[index].key == term.key), len(terms))
        if term.form or index == len(terms):
            terms[index : index + 1] = [term]
        if index not in allowed[target]:
            allowed[target].append(index)
    return replace(library, terms=tuple(terms), allowed=tuple(tuple(sorted(own)) for own in allowed))


def chosen_terms(fit: SupportFit) -> list[tuple[int, Term]]:
    return [(target, fit.library.terms[index]) for target, index in np.argwhere(fit.support).tolist()]


def positions(old: Library, new: Library) -> Indices:
    """Indexed [target, term of the old library]: its place in the new one, or -1."""
    places = np.full((len(old.targets), len(old.terms)), -1)
    for target, (before, after) in enumerate(zip(old.allowed, new.allowed, strict=True)):
        index = {new.terms[place].key: place for place in after}
        places[target, list(before)] = [index.get(old.terms[place].key, -1) for place in before]
    return places


def moved(table: np.ndarray, places: Indices, width: int) -> np.ndarray:
    """A table indexed [..., target, term], for the new library of that `width`."""
    (targets, terms), result = np.nonzero(places >= 0), np.zeros((*table.shape[:-1], width), table.dtype)
    result[..., targets, places[targets, terms]] = table[..., targets, terms]
    return result


def carried(fit: SupportFit, library: Library, equations: Mapping[int, Equation] | None = None) -> SupportFit:
    """The same fit in a library that gains its terms, with other `equations` for some targets."""
    equations = equations or {}
    kept = [(target, term) for target, term in chosen_terms(fit) if target not in equations]
    library = extended(library, [*kept, *((j, term) for j, own in equations.items() for term, _ in own)])
    places, evidence = positions(fit.library, library), Evidence(library, fit.evidence.inference)

    def table(values: np.ndarray) -> np.ndarray:
        return moved(values, places, len(library.terms))

    support, coefficients = table(fit.support), table(fit.coefficients)
    for target, equation in equations.items():
        index = {library.terms[place].key: place for place in library.allowed[target]}
        support[target], coefficients[target] = False, 0.0
        for term, coefficient in equation:
            support[target, index[term.key]], coefficients[target, index[term.key]] = True, coefficient
    if (variation := fit.variation) is not None:
        variation = replace(
            variation, spreads=table(variation.spreads), deviations=table(variation.deviations)
        )
    return replace(
        fit,
        library=library,
        evidence=evidence,
        sizes=DataSummary(library, [likelihood.overview for likelihood in fit.likelihoods]).sizes,
        support=support | evidence.prior.required,
        coefficients=coefficients,
        variation=variation,
    )
