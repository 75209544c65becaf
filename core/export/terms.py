"""A model document's terms as expressions, which every export and simulation starts from."""

from blade.core.model.expressions import Expression, names_in, parse_expression
from blade.core.results.documents import ConstantEstimate, ModelDocument, TermEstimate
from blade.core.settings import CampaignSettings
from blade.core.settings.system import MAX_SPATIAL_ORDER

Terms = list[tuple[TermEstimate, Expression]]


def parsed_terms(settings: CampaignSettings, model: ModelDocument) -> dict[str, Terms]:
    """By target. Its right side is the sum of each estimate's coefficient times its expression."""
    names = [*_possible(settings), "t"]
    return {
        equation.target: [(term, parse_expression(term.name, names)) for term in equation.terms]
        for equation in model.equations
    }


def names_used(terms: dict[str, Terms]) -> set[str]:
    return {name for own in terms.values() for _, expression in own for name in names_in(expression)}


def model_variables(settings: CampaignSettings, model: ModelDocument) -> list[str]:
    """The campaign's variables, and then any higher derivatives and positions that a grown model reads."""
    used, listed = names_used(parsed_terms(settings, model)), settings.variables
    return [name for name in _possible(settings) if name in used or name in listed]


def fitted_constants(model: ModelDocument) -> list[ConstantEstimate]:
    """Those inside the terms, each once."""
    found = (own for equation in model.equations for term in equation.terms for own in term.constants)
    return list({own.name: own for own in found}.values())


def interval_text(ends: tuple[float, float]) -> str:
    return f"{ends[0]:.6g} to {ends[1]:.6g}"


def _possible(settings: CampaignSettings) -> list[str]:
    system = settings.system
    return list(dict.fromkeys([*settings.variables, *system.derivatives(MAX_SPATIAL_ORDER), *system.space]))
