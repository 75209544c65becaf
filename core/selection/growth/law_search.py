"""The search for one equation's law among terms of every form."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

from blade.core.model.terms import Term
from blade.core.selection.growth.laws import Law, LawFitter
from blade.core.selection.growth.screening import Screening

_MOST_ROUNDS, _LEADERS, _TRIED_FOR_A_BASE = 4, 3, 3
# A term is not fitted if, to first order, it leaves this many times the squares of the best law so far,
# in a quick search and in a thorough one.
_FAR_WORSE = {False: 2.0, True: 4.0}
# The share of a base's squares that a right term may seem to leave, from a start that is some way off.
_FIRST_ORDER_ERROR = 0.1
_HOPELESS = 40.0
_MOST_TERMS_TO_PAIR = 5


def search_laws(
    fitter: LawFitter, screening: Screening, present: Sequence[Term], thoroughly: bool, evaluations: int
) -> tuple[Law, list[Law]]:
    """The present law, and the others that a local search finds, best first.

    Each round takes some bases, adds the most promising terms to each, fits their constants and prunes. The
    bases are the leading laws less up to two terms. Terms that work only together escape that, so a thorough
    search also builds on whole polynomials.
    """
    first = best = fitter.fitted(present, {})
    found, expanded = {first.key: first}, set[frozenset[str]]()
    tried = set[frozenset[str]]()
    for turn in range(_MOST_ROUNDS):
        standard = best.score
        leaders = sorted(found.values(), key=lambda law: law.score)[: _LEADERS if thoroughly else 1]
        for leader in leaders:
            for terms in _bases(fitter, leader, screening.plain if thoroughly else (), leader is leaders[0]):
                if (
                    key := frozenset(term.key for term in terms)
                ) in expanded or fitter.evaluations > evaluations:
                    continue
                expanded.add(key)
                base = fitter.fitted(terms, leader.constants, -math.inf)
                least = _FAR_WORSE[thoroughly] * best.variance * fitter.rows.count
                limit = least + _FIRST_ORDER_ERROR * thoroughly * float(base.residuals @ base.residuals)
                for term, squares in screening.best(base, _TRIED_FOR_A_BASE, fitter.rows):
                    if key | {term.key} in tried or squares > limit:
                        continue
                    tried.add(key | {term.key})
                    # A base that is yet to be pruned pays for terms that it will lose.
                    hopeless = best.score + _HOPELESS + 20 * max(len(terms) + 1 - len(best.terms), 0)
                    law = fitter.fitted([*terms, term], base.constants | term.constants, hopeless)
                    if law.score < hopeless or not turn:
                        law = fitter.pruned(law, hopeless)
                    if fitter.required <= law.key and law.score < found.get(law.key, law).score + 1e-9:
                        found[law.key], best = law, min(best, law, key=lambda each: each.score)
        if best.score > standard - 1 and (turn or not thoroughly):
            break
    return first, sorted((law for law in found.values() if law is not first), key=lambda law: law.score)


def _bases(fitter: LawFitter, law: Law, plain: Sequence[Term], is_first: bool) -> Iterator[list[Term]]:
    # A required term with constants may leave, to come back from another start.
    optional = [term for term in law.terms if term.form or term.key not in fitter.required]
    # Where a polynomial is sure, only a term that replaces several could be worth its price.
    least = 2 if not plain and all(term.powers for term in optional) else 0
    for count in range(least, 3 if is_first and len(optional) <= _MOST_TERMS_TO_PAIR else 2):
        for dropped in combinations(optional, count):
            yield [term for term in law.terms if term not in dropped]
    kept = [term for term in law.terms if term not in optional]
    yield kept
    others = [term for term in optional if term.powers is None]
    for degree in range(3 if plain else 0):
        whole = [t for t in plain if t.powers is not None and sum(t.powers) <= degree and t not in kept]
        if 3 * (len(whole) + 3) < fitter.rows.count:
            yield kept + whole
            yield kept + whole + others
