"""What a family is told of the variables, and how it describes one of its terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.model.constants import ConstantPrior, letter_of
from blade.core.model.description import CONSTANT_LENGTH, description_length
from blade.core.model.expressions import Expression, parse_expression, to_text
from blade.core.model.expressions.tree import Constant, Operation, Variable, substitute
from blade.core.model.terms import Form, Term

# A variable that dips below zero by less than this share of its top is taken as noise around zero.
_NOISE = 0.03


@dataclass(frozen=True)
class Range:
    """One variable in the data. Priors and starts come from here, so that they follow its unit."""

    name: str
    low: float
    high: float
    frequencies: tuple[float, ...] = ()
    """In radians for each of its units: those at which a rate seems to swing along it."""

    @property
    def is_time(self) -> bool:
        return self.name == "t"

    @property
    def span(self) -> float:
        return self.high - self.low

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def reach(self) -> float:
        """The furthest that it gets from zero."""
        return max(-self.low, self.high)

    @property
    def is_amount(self) -> bool:
        """Whether it is never negative, as a concentration is."""
        return self.low > -_NOISE * self.high and not self.is_time

    @property
    def changes_sign(self) -> bool:
        return self.low < 0 < self.high and not self.is_amount and not self.is_time


@dataclass(frozen=True)
class Shape:
    """A function of one or two variables, whose constants are yet to be fitted."""

    expression: Expression
    variables: tuple[str, ...]
    priors: Mapping[str, ConstantPrior]
    starts: Floats
    """Shape (starts, constants): the values from which a fit may set out."""
    is_declared: bool = False
    """A user's term is tried as it is, and a family's also in products with a variable."""
    takes_itself: bool = False
    """Whether its product with its own variable is a new shape that laws have, as x log(x) is."""
    is_of_an_angle: bool = False

    @cached_property
    def length(self) -> float:
        """The unit of an angle is no part of a law's description."""
        return description_length(self.expression, self.priors) - CONSTANT_LENGTH * self.is_of_an_angle

    def term(self, factor: str = "", divides: bool = False) -> Term:
        """Alone, or multiplied or divided by a variable. Its constants have their first start."""
        expression = self.expression
        if factor and divides:
            expression = Operation("/", expression, Variable(factor))
        elif factor:
            expression = _times(Variable(factor), expression)
        length = 1 if self.is_declared else self.length + bool(factor) + divides
        if not self.priors:
            return Term(to_text(expression), expression, None, length, is_grown=not self.is_declared)
        form = Form(expression, tuple(self.priors), tuple(self.priors.values()))
        start = dict(zip(self.priors, self.starts[0].tolist(), strict=True))
        return form.term(start, length, is_grown=not self.is_declared)


def shape(
    text: str,
    *variables: Range,
    takes_itself: bool = False,
    **constants: tuple[ConstantPrior, Sequence[float]],
) -> Shape:
    """`text` calls the variables x and y. Each constant has a prior and its starts, tried in all mixes.

    Terms of one equation share a constant if they have the same shape and variables.
    """
    tag = f"{text}#{','.join(variable.name for variable in variables)}"
    starts = list(product(*(own for _, own in constants.values())))
    priors = {f"{name}#{tag}": prior for name, (prior, _) in constants.items()}
    return replace(shared_shape(text, variables, priors, starts), takes_itself=takes_itself)


def shared_shape(
    text: str,
    variables: Sequence[Range],
    priors: Mapping[str, ConstantPrior],
    starts: Sequence[Sequence[float]],
) -> Shape:
    """With constants named `letter#tag`, which all terms of an equation with that name share."""
    names = {letter: variable.name for letter, variable in zip("xy", variables, strict=False)}
    names |= {letter_of(name): name for name in priors}
    table = np.array(starts, dtype=float).reshape(len(starts), len(priors))
    return Shape(_parsed(text, tuple(names.items())), tuple(v.name for v in variables), priors, table)


@lru_cache(maxsize=4096)
def _parsed(text: str, names: tuple[tuple[str, str], ...]) -> Expression:
    return substitute(parse_expression(text, dict(names)), {old: Variable(new) for old, new in names})


def _times(factor: Variable, expression: Expression) -> Expression:
    """The factor goes into a numerator, as a person would write it."""
    match expression:
        case Operation("/" | "*" as operator, left, right):
            return Operation(operator, _times(factor, left), right)
        case Constant(1.0):
            return factor
    return (
        Operation("^", factor, Constant(2.0)) if expression == factor else Operation("*", factor, expression)
    )
