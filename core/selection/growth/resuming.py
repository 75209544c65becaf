"""A campaign's last model, as a place for growth to start from."""

import math

from blade.core.base.errors import InputError
from blade.core.model.expressions.normal_form import pattern
from blade.core.model.terms import Term, parse_term
from blade.core.results.documents import ModelDocument
from blade.core.selection.growth.degrees import HIGHEST_DEGREE
from blade.core.selection.growth.families import candidates
from blade.core.selection.growth.libraries import Equation
from blade.core.selection.growth.stages import Stage
from blade.core.settings import CampaignSettings


def earlier_degree(settings: CampaignSettings, earlier: ModelDocument) -> int:
    terms = (_parsed(term.name, settings) for equation in earlier.equations for term in equation.terms)
    return min(max((sum(term.powers or ()) for term in terms if term), default=0), HIGHEST_DEGREE)


def earlier_equations(stage: Stage, earlier: ModelDocument) -> dict[int, Equation]:
    """Those with a term that growth found, if all their terms are still candidates."""
    library = stage.fit.library
    found: dict[int, Equation] = {}
    for equation in earlier.equations:
        parsed = [_parsed(term.name, stage.settings) for term in equation.terms]
        if equation.target not in library.targets or all(term is None or term.powers for term in parsed):
            continue
        target = library.targets.index(equation.target)
        listed = {term.key: term for index in library.allowed[target] for term in [library.terms[index]]}
        terms = [
            one.shape.term(one.factor, one.divides)
            for one in candidates(stage, stage.summary, target, True, True)
        ]
        shapes = {pattern(term.expression): term for term in terms}
        own = []
        for estimate, term in zip(equation.terms, parsed, strict=True):
            if term and (match := listed.get(term.key) or shapes.get(pattern(term.expression))):
                own.append(
                    (
                        _at_estimates(match, [c.mean for c in estimate.constants]),
                        estimate.coefficient,
                    )
                )
        if len(own) == len(parsed):
            found[target] = own
    return found


def _at_estimates(term: Term, means: list[float]) -> Term:
    """A term with no estimates was reported at its constants' usual values."""
    priors = term.form.priors if term.form else ()
    usual = [math.nan if prior.usual is None else prior.usual for prior in priors]
    values = zip(term.constants, priors, means or usual, strict=False)
    return term.at({name: v for name, prior, v in values if prior.low < v < prior.high})


def _parsed(name: str, settings: CampaignSettings) -> Term | None:
    try:
        return parse_term(name, settings.variables)
    except InputError:
        # The system has changed since.
        return None
