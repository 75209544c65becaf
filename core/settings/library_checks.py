"""Whether a library suits its campaign."""

from typing import TYPE_CHECKING

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.model.expressions import names_in
from blade.core.model.terms import Term
from blade.core.settings.library import LibrarySettings
from blade.core.settings.system import check_name

if TYPE_CHECKING:
    from blade.core.settings.campaign import CampaignSettings


def check_library(settings: "CampaignSettings") -> None:
    library, targets = settings.library, settings.system.targets
    if not settings.system.space and library.spatial_order != LibrarySettings().spatial_order:
        raise InputError("library.spatial_order", 'it applies to a PDE; set system.space to ["x"]')
    if not settings.system.space and library.position_degree:
        raise InputError("library.position_degree", 'it applies to a PDE; set system.space to ["x"]')
    extra = settings.terms_beyond_polynomial()
    _check_constants(
        settings, [*extra, *(t for target in targets for t in settings.listed_terms("require", target))]
    )
    for term in extra:
        if term.powers is None and not names_in(term.expression):
            raise InputError("library.terms", f"{quoted(term.name)} has no variable; '1' is the constant")
    for listing in ("require", "exclude"):
        for target in getattr(library, listing):
            if target not in targets:
                hint = nearest_hint(target, targets)
                raise InputError(f"library.{listing}", f"{quoted(target)} is no target; {hint}")
    required = {target: {t.key for t in settings.listed_terms("require", target)} for target in targets}
    known = {term.key for term in extra}.union(*required.values())
    if settings.system.space and library.exclude:
        from blade.core.model.field_terms import field_terms

        known |= {term.key for term in field_terms(settings) if term.powers is None}
    for target in library.exclude:
        for term in settings.listed_terms("exclude", target):
            field = f"library.exclude.{target}"
            if term.key in required[target]:
                raise InputError(field, f"{quoted(term.name)} is also required; drop one of the two")
            beyond = term.powers is None or sum(term.powers) > library.degree
            if term.key not in known and beyond and not library.grow:
                raise InputError(field, f"{quoted(term.name)} is not in the library")


def _check_constants(settings: "CampaignSettings", terms: list[Term]) -> None:
    used = {name for term in terms for name in term.constants}
    for name, constant in settings.library.constants.items():
        check_name("library.constants", name, ["t", *settings.system.space])
        if name in (*settings.variables, *settings.system.space, "t"):
            raise InputError("library.constants", f"{name!r} is a variable; choose another name")
        if constant.value is None and name not in used:
            raise InputError("library.constants", f"no term uses {name!r}; add one to library.terms")
        if constant.value is None and settings.models:
            raise InputError("library.constants", f"with written models, make {name!r} a model's parameter")
