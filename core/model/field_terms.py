"""The polynomial terms of a PDE."""

from blade.core.model.terms import Term, monomials
from blade.core.settings import CampaignSettings


def field_terms(settings: CampaignSettings) -> list[Term]:
    return monomials(settings.variables, settings.library.degree)
