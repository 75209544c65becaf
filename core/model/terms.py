"""One candidate term of an equation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from itertools import combinations_with_replacement

from blade.core.model.constants import ConstantPrior, with_numbers
from blade.core.model.expressions import Expression, names_in, parse_expression, to_text
from blade.core.model.expressions.normal_form import normal_form
from blade.core.model.expressions.tree import Constant, Operation, Variable

_MAX_MONOMIAL_POWER = 20


@dataclass(frozen=True)
class Term:
    name: str
    expression: Expression
    powers: tuple[int, ...] | None
    """The power of each variable if the term is a monomial."""
    degree: float | None = None
    """If set, the prior prices the term as a monomial of this degree, however it is written."""
    form: "Form | None" = None
    """If it holds fitted constants. `expression` then has their present `values` in their place."""
    values: tuple[float, ...] = ()
    is_grown: bool = False
    """Whether it is of a family that growth tries, and not one that the settings list."""

    @cached_property
    def key(self) -> str:
        """The same for every spelling of the term, its multiples, and all values of its constants."""
        return normal_form(self.expression if self.form is None else self.form.expression)

    @property
    def constants(self) -> dict[str, float]:
        return dict(zip(self.form.constants, self.values, strict=True)) if self.form else {}

    def at(self, values: Mapping[str, float]) -> "Term":
        """With these values for those constants that it has."""
        if self.form is None:
            return self
        return self.form.term(self.constants | dict(values), self.degree, self.is_grown)

    def fixing(self, name: str, value: float) -> "Term":
        """With that constant as a plain number."""
        if self.form is None or name not in self.form.constants:
            return self
        priors = {own: p for own, p in zip(self.form.constants, self.form.priors, strict=True) if own != name}
        form = Form(with_numbers(self.form.expression, {name: value}), tuple(priors), tuple(priors.values()))
        return replace(form.term(self.constants, self.degree, self.is_grown), form=form if priors else None)


@dataclass(frozen=True)
class Form:
    """A term's expression with its constants as names."""

    expression: Expression
    constants: tuple[str, ...]
    priors: tuple[ConstantPrior, ...]

    def term(self, values: Mapping[str, float], degree: float | None, is_grown: bool = False) -> Term:
        own = {name: values[name] for name in self.constants}
        expression = with_numbers(self.expression, own)
        return Term(to_text(expression), expression, None, degree, self, tuple(own.values()), is_grown)


def monomial(powers: Sequence[int], variables: Sequence[str]) -> Term:
    factors: list[Expression] = [
        Variable(name) if power == 1 else Operation("^", Variable(name), Constant(float(power)))
        for name, power in zip(variables, powers, strict=True)
        if power
    ]
    expression = reduce(lambda left, right: Operation("*", left, right), factors or [Constant(1.0)])
    return Term(to_text(expression), expression, tuple(powers))


def monomials(variables: Sequence[str], highest: int) -> list[Term]:
    return list(_monomials(tuple(variables), highest))


@lru_cache(maxsize=16)
def _monomials(variables: tuple[str, ...], highest: int) -> list[Term]:
    """A fit builds its library several times, and a campaign for every fit."""
    positions = range(len(variables))
    return [
        monomial([factors.count(position) for position in positions], variables)
        for degree in range(highest + 1)
        for factors in combinations_with_replacement(positions, degree)
    ]


def parse_term(
    text: str,
    variables: Sequence[str],
    field: str = "",
    constants: Mapping[str, ConstantPrior | float] | None = None,
) -> Term:
    """A user's term. Monomials are respelled, so `y*x*x` is the library's `x^2*y`.

    It may use `t`, and `constants`, each with its prior or its known value.
    """
    constants = constants or {}
    expression = parse_expression(text, [*variables, *constants, "t"], field)
    used = {name: own for name, own in constants.items() if name in names_in(expression)}
    priors = {name: own for name, own in used.items() if isinstance(own, ConstantPrior)}
    if known := {name: own for name, own in used.items() if not isinstance(own, ConstantPrior)}:
        expression = with_numbers(expression, known)
    if priors:
        values = {name: float(prior.value(0.0)) for name, prior in priors.items()}
        return Form(expression, tuple(priors), tuple(priors.values())).term(values, 1)
    powers = _powers(expression, variables)
    if powers is not None and max(powers) <= _MAX_MONOMIAL_POWER:
        return monomial(powers, variables)
    return Term(to_text(expression), expression, None)


def fourier_terms(states: Sequence[str], harmonics: int, variables: Sequence[str]) -> list[Term]:
    return [
        parse_term(f"{function}({state})" if harmonic == 1 else f"{function}({harmonic}*{state})", variables)
        for harmonic in range(1, harmonics + 1)
        for state in states
        for function in ("sin", "cos")
    ]


def _powers(expression: Expression, variables: Sequence[str]) -> list[int] | None:
    match expression:
        case Constant(1.0):
            return [0] * len(variables)
        case Variable(name) if name in variables:
            return [int(name == variable) for variable in variables]
        case Operation("^", base, Constant(exponent)) if exponent.is_integer():
            inner = _powers(base, variables)
            return None if inner is None else [power * int(exponent) for power in inner]
        case Operation("*", left, right):
            first, second = _powers(left, variables), _powers(right, variables)
            if first is not None and second is not None:
                return [a + b for a, b in zip(first, second, strict=True)]
    return None
