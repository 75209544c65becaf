"""The library terms that `discover` may add to a written model, and the model that a choice of them makes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Mask
from blade.core.model.expressions import Expression, names_in
from blade.core.model.expressions.normal_form import normal_form
from blade.core.model.expressions.tree import Constant, Negation, Operation, substitute
from blade.core.model.library import Library
from blade.core.model.model import Model, Summand
from blade.core.model.terms import monomials
from blade.core.settings import CampaignSettings, ModelSettings


def discovery_library(settings: CampaignSettings, entry: ModelSettings, model: Model) -> Library:
    """In the measured states, their velocities and the inputs, less what an equation has already."""
    system, targets = settings.system, tuple(dict.fromkeys(entry.discover))
    variables = [name for name in model.states if name.removesuffix("_t") in system.states] + system.inputs
    required = [settings.listed_terms("require", target) for target in targets]
    listed = [*settings.terms_beyond_polynomial(), *(term for own in required for term in own)]
    terms = {term.key: term for term in monomials(variables, settings.library.degree)}
    terms |= {
        own.key: own for own in listed if own.key not in terms and names_in(own.expression) <= {*variables}
    }
    free = {name for name, own in entry.parameters.items() if own.value is None}
    ones = {name: Constant(1.0) for name in entry.parameters}
    allowed = []
    for target in targets:
        parts = [part for part in _summands(model.channels[target]) if names_in(part) & free]
        barred = {normal_form(substitute(part, ones)) for part in parts}
        barred |= {term.key for term in settings.listed_terms("exclude", target)}
        allowed.append(tuple(place for place, key in enumerate(terms) if key not in barred))
    keys = list(terms)
    needed = [
        tuple(place for place in own if keys[place] in {term.key for term in wanted})
        for own, wanted in zip(allowed, required, strict=True)
    ]
    return Library(tuple(variables), targets, tuple(terms.values()), tuple(needed), tuple(allowed))


def with_terms(model: Model, library: Library, support: Mask) -> Model:
    """`support` is indexed [target, term]. A coefficient's name is the same in every choice."""
    states = {model.target(state): state for state in range(len(model.states))}
    names, summands = list(model.parameters), list(model.summands)
    for target, term in np.argwhere(support):
        summands.append(Summand(states[library.targets[target]], library.terms[term].expression, len(names)))
        names.append(f"{library.targets[target]}[{term}]")
    return replace(model, parameters=tuple(names), summands=tuple(summands))


def _summands(expression: Expression) -> Iterator[Expression]:
    match expression:
        case Negation(operand):
            yield from _summands(operand)
        case Operation("+" | "-", left, right):
            yield from (*_summands(left), *_summands(right))
        case _:
            yield expression
