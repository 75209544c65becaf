"""Growth by families: each equation's laws are searched on fixed rows, and the best are refitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from blade.core.base.statistics import root_mean_square, thinned
from blade.core.likelihood.summary import DataSummary
from blade.core.model.expressions import evaluate
from blade.core.model.expressions.normal_form import pattern
from blade.core.model.library import build_library
from blade.core.model.terms import Term
from blade.core.selection.fit import LinearisedFit
from blade.core.selection.growth.candidates import declared_product, family_products, ranges_of, series_slots
from blade.core.selection.growth.degrees import HIGHEST_DEGREE
from blade.core.selection.growth.equation_rows import EquationRows
from blade.core.selection.growth.law_search import search_laws
from blade.core.selection.growth.laws import Law, LawFitter
from blade.core.selection.growth.libraries import Equation, carried
from blade.core.selection.growth.screening import Product, Screening
from blade.core.selection.growth.stages import Stage, is_affordable, is_too_large
from blade.core.selection.rivals import CLOSE_MARGIN
from blade.core.selection.shortlist import is_shortlisted
from blade.core.settings import CampaignSettings

# Work is counted in values of a term, some 20 ns each. For one equation in one round: the values that
# screening holds, and those that fitting computes, where a call costs as much as some thousands.
_SCREENED, _FITTED, _CALL, _COLUMNS_A_FIT = 1.2e7, 4e7, 1500, 10
# As many of these take the time of one value: products of matrices, and of a column's projection.
_MULTIPLICATIONS, _PROJECTED = 100, 20
_REFITTED_LAWS = 3
# Two laws are one if they differ by less than this share, well beyond the data.
_SAME = 0.02


@dataclass
class Budget:
    """The work that growth has left. It counts operations, not time, so that results repeat."""

    work: float = 3e8


@dataclass(frozen=True)
class Trial:
    settings: CampaignSettings
    own: LinearisedFit


def trials(stage: Stage, timed: bool, budget: Budget) -> list[Trial]:
    """Refits with other laws that might beat the stage's or come close, best first.

    Where an equation doesn't ask for more, only shapes are tried of which its terms could be the series,
    and in a large system none.
    `timed` admits terms in `t`.
    """
    settings, fit = stage.settings, stage.fit
    summary, asking = stage.summary, stage.asks_for_more.tolist()
    products = [candidates(stage, summary, target, asks, timed) for target, asks in enumerate(asking)]
    if not any(products):
        return []
    cubic = settings.with_library(degree=min(settings.library.degree + 1, HIGHEST_DEGREE))
    is_wider = (
        any(asking) and settings.library.grow and not settings.system.space and is_affordable(cubic, fit)
    )
    wide = stage.widened(cubic, fit.likelihoods) if is_wider else stage.wide
    found = {j: _laws(wide, j, own, summary, asking[j], budget) for j, own in enumerate(products) if own}
    gains = {target: laws[0][0].equation for target, laws in found.items() if laws and laws[0][1] < -1}
    refits = [refitted(stage, gains)] if len(gains) > 1 else []
    if not refits or refits[0].own.deviance > stage.own.deviance - CLOSE_MARGIN:
        refits += [refitted(stage, {j: law.equation}) for j, laws in found.items() for law, _ in laws]
    return sorted(refits, key=lambda trial: trial.own.deviance)


def refitted(stage: Stage, equations: Mapping[int, Equation]) -> Trial:
    """In the smallest library that holds the terms."""
    fit, settings = stage.own.solved, stage.settings
    if settings.library.grow and not settings.system.space:
        terms = [fit.library.terms[index] for j, index in np.argwhere(fit.support) if j not in equations]
        terms += [term for equation in equations.values() for term, _ in equation]
        degrees = [sum(term.powers or ()) for term in terms]
        whole = settings.with_library(degree=max([min(settings.library.degree, 2), *degrees]))
        settings = settings if is_too_large(whole) else whole
    start = carried(fit, build_library(settings), equations)
    return Trial(settings, start.settled(stage.own.deviance + 2 * CLOSE_MARGIN))


def candidates(
    stage: Stage, summary: DataSummary, target: int, thoroughly: bool, timed: bool
) -> list[Product]:
    settings, library = stage.settings, stage.fit.library
    present = [library.terms[index] for index in np.flatnonzero(stage.fit.support[target])]
    own = [library.terms[index] for index in library.allowed[target]]
    declared = [declared_product(term) for term in own if term.form and term.degree == 1]
    if not settings.library.grow or (not thoroughly and is_shortlisted(stage.fit)):
        return declared
    if (slots := None if thoroughly else series_slots(present, library.variables)) == set():
        return declared
    system = settings.system
    names = [*system.states, *([] if system.space else system.velocities), *system.inputs]
    if is_shortlisted(stage.fit):
        near = stage.variables_near(target)
        names = [name for name in names if name in near]
    names += ["t"] * (timed and bool(np.isfinite(summary.time).all()))
    found = family_products(ranges_of(summary, names, target if thoroughly else None), slots, present)
    if slots is not None and all(term.powers for term in present):
        # A longer law can't beat a polynomial that fits.
        found = [one for one in found if len(one.shape.priors) < min(len(present), 2) + (len(present) > 3)]
    if excluded := {
        pattern(term.expression) for term in settings.listed_terms("exclude", library.targets[target])
    }:
        found = [
            one
            for one in found
            if pattern(one.shape.term(one.factor, one.divides).expression) not in excluded
        ]
    return declared + found


def _laws(
    wide: LinearisedFit,
    target: int,
    products: list[Product],
    summary: DataSummary,
    thoroughly: bool,
    budget: Budget,
) -> list[tuple[Law, float]]:
    """The best few that differ from the present one in form, each with its margin to that."""
    if budget.work <= 0:
        return []
    fit, rows = wide.fit, EquationRows(wide, target)
    budget.work -= wide.work / _MULTIPLICATIONS
    places = max(len(rows.places["t"]), len(rows.response_column))
    prior, terms = fit.evidence.prior, fit.library.terms
    widths = accumulate(product.width for product in products)
    products = [one for one, total in zip(products, widths, strict=True) if total * places <= _SCREENED]
    if not products or rows.count < 8:
        return []
    plain = [terms[index] for index in np.flatnonzero(wide.active[target]) if terms[index].form is None]
    required = frozenset(terms[index].key for index in fit.library.required[target])
    fitter = LawFitter(rows, prior.size_penalties[target], required)
    cost = (max(places, rows.projection_size / _PROJECTED) + _CALL) * _COLUMNS_A_FIT
    present = [terms[index] for index in np.flatnonzero(fit.support[target])]
    first, laws = search_laws(
        fitter, Screening(rows, products, plain), present, thoroughly, int(_FITTED / cost)
    )
    budget.work -= places * sum(product.width for product in products) + cost * fitter.evaluations
    limit = min([first.score, *(law.score for law in laws)]) + CLOSE_MARGIN / 2
    beyond, kept = _beyond(summary), [first]
    for law in laws:
        is_new = _forms(law.terms) != _forms(first.terms) or law.score < first.score - CLOSE_MARGIN / 2
        is_best_of_its_form = all(_forms(law.terms) != _forms(other.terms) for other in kept[1:])
        is_first_gain = law.score < first.score - 1 and len(kept) == 1
        is_wanted = law.score < limit and is_new and is_best_of_its_form and len(kept) <= _REFITTED_LAWS
        if is_wanted and (is_first_gain or not any(_are_one(law, other, beyond) for other in kept)):
            kept.append(law)
    return [(law, law.score - first.score) for law in kept[1:]]


def _forms(terms: Sequence[Term]) -> set[str]:
    return {term.key for term in terms if term.powers is None}


def _beyond(summary: DataSummary) -> dict[str, np.ndarray]:
    """The data's places, shuffled among the variables, and as far again from zero."""
    columns, random = summary.variables | {"t": summary.time}, np.random.default_rng(0)
    shown = thinned(len(summary.time), 100)
    return {
        name: random.permutation(np.outer([0.5, 1, 2], own[shown]).ravel()) for name, own in columns.items()
    }


def _are_one(first: Law, second: Law, columns: Mapping[str, np.ndarray]) -> bool:
    """As 1 - x/(K+x) and K/(K+x) are. Counted twice, one law would seem to be in doubt."""
    with np.errstate(all="ignore"):
        one, other = (
            sum(c * evaluate(term.expression, columns) for term, c in law.equation) for law in (first, second)
        )
        return bool(root_mean_square(np.asarray(one - other)) < _SAME * root_mean_square(np.asarray(one)))
