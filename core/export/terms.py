"""A model document's terms as expressions, which every export and simulation starts from."""

from blade.core.model.expressions import Expression, names_in, parse_expression
from blade.core.results.documents import ModelDocument, TermEstimate
from blade.core.settings import CampaignSettings

Terms = list[tuple[TermEstimate, Expression]]


def parsed_terms(settings: CampaignSettings, model: ModelDocument) -> dict[str, Terms]:
    """By target. Its right side is the sum of each estimate's coefficient times its expression."""
    names = [*settings.variables, "t"]
    return {
        equation.target: [(term, parse_expression(term.name, names)) for term in equation.terms]
        for equation in model.equations
    }


def names_used(terms: dict[str, Terms]) -> set[str]:
    return {name for own in terms.values() for _, expression in own for name in names_in(expression)}
