"""The polynomial terms of a PDE.

All products of a field's derivatives would be thousands of terms in a volume, few of which any law has. So
a term is a monomial of the plain variables times one derivative at most, or a product of two gradients:

    first derivatives, and the Laplacian     times one plain variable, or a monomial of their own state and
                                             the inputs
    other second derivatives                 times one plain variable at most
    third and fourth derivatives             alone; on a line, times one plain variable at most
    u_x v_x, and their sum over the axes     alone

On a line every quadratic of the derivatives up to the second is added, and a library that doesn't grow has
every monomial of its degree. `position_degree` multiplies the constant, and each linear term up to the second
derivatives, by the monomials of the position.
"""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from itertools import combinations, combinations_with_replacement
from operator import add

from blade.core.model.expressions import Expression, names_in, to_text
from blade.core.model.expressions.normal_form import normal_form
from blade.core.model.expressions.tree import Constant, Operation, Variable
from blade.core.model.terms import Term, monomial
from blade.core.settings import CampaignSettings


def field_terms(settings: CampaignSettings) -> list[Term]:
    system, library, variables = settings.system, settings.library, settings.variables
    terms = _everywhere(settings)
    high = {*system.derivatives(library.spatial_order)} - {*system.derivatives(2)}
    simple = [term for term in terms if _degree(term) <= 1 and high.isdisjoint(names_in(term.expression))]
    for count in range(1, library.position_degree + 1):
        for axes in combinations_with_replacement(system.space, count):
            place = _product(variables, *axes)
            for term in simple:
                if term.powers is None:
                    terms.append(_summed(_parts(term.expression), place, 1))
                else:
                    terms.append(monomial([*map(add, term.powers, place.powers or ())], variables))
    return terms


def _everywhere(settings: CampaignSettings) -> list[Term]:
    """The terms that don't depend on position."""
    system, library, variables = settings.system, settings.library, settings.variables
    product = partial(_product, variables)
    if len(system.space) == 1 and not library.grow:
        names = [name for name in variables if name not in system.space]
        return [
            product(*f) for n in range(library.degree + 1) for f in combinations_with_replacement(names, n)
        ]
    meanings, plain = system.field_derivatives, [*system.states, *system.velocities, *system.inputs]

    def cofactors(state: str, most: int) -> Iterator[tuple[str, ...]]:
        for count in range(most + 1):
            yield from combinations_with_replacement(plain if count < 2 else [state, *system.inputs], count)

    terms = [product(*f) for n in range(library.degree + 1) for f in combinations_with_replacement(plain, n)]
    for name in system.derivatives(library.spatial_order):
        (state, orders), on_a_line = meanings[name], len(system.space) == 1
        most = library.degree if sum(orders) <= 1 + on_a_line else int(sum(orders) == 2 or on_a_line)
        terms += [product(name, *factors) for factors in cofactors(state, min(most, library.degree - 1))]
    if len(system.space) == 1:
        pairs = combinations_with_replacement(system.derivatives(min(library.spatial_order, 2)), 2)
        terms += [product(*pair) for pair in pairs if library.degree > 1]
        return sorted(terms, key=_degree)
    for first, second in combinations_with_replacement(system.states, 2) if library.degree > 1 else ():
        parts = [product(f"{first}_{axis}", f"{second}_{axis}") for axis in system.space]
        terms += [*parts, _summed([part.expression for part in parts], product())]
    for state in system.states if library.degree and library.spatial_order > 1 else ():
        laplacian = [Variable(f"{state}_{axis * 2}") for axis in system.space]
        terms += [
            _summed(laplacian, product(*factors), 1) for factors in cofactors(state, library.degree - 1)
        ]
        if library.spatial_order > 3:
            pure = [Variable(f"{state}_{axis * 4}") for axis in system.space]
            mixed = [Variable(f"{state}_{a * 2}{b * 2}") for a, b in combinations(system.space, 2)]
            terms.append(
                _summed([*pure, *(Operation("*", Constant(2.0), one) for one in mixed)], product(), 1)
            )
    return sorted(terms, key=_degree)


def overlaps(terms: Sequence[Term]) -> list[tuple[int, int]]:
    """The positions of each sum, such as a Laplacian, and of each term that is a part of it."""
    positions = {term.key: index for index, term in enumerate(terms)}
    return [
        (index, positions[key])
        for index, term in enumerate(terms)
        if term.powers is None and len(parts := _parts(term.expression)) > 1
        for key in map(normal_form, parts)
        if key in positions
    ]


def _product(variables: Sequence[str], *factors: str) -> Term:
    return monomial([factors.count(name) for name in variables], variables)


def _degree(term: Term) -> float:
    return term.degree or sum(term.powers or ())


def _parts(expression: Expression) -> list[Expression]:
    match expression:
        case Operation("+", left, right):
            return _parts(left) + _parts(right)
        case Operation("*", factor, Operation("+") as total):
            return [Operation("*", factor, part) for part in _parts(total)]
    return [expression]


def _summed(parts: Sequence[Expression], factor: Term, degree: int = 2) -> Term:
    """It costs what one of its parts does."""
    expression = reduce(lambda left, right: Operation("+", left, right), parts)
    power = sum(factor.powers or ())
    expression = Operation("*", factor.expression, expression) if power else expression
    return Term(to_text(expression), expression, None, degree + power)
