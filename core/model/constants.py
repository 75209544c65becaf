"""The fitted numbers inside a term, such as the K of S/(K+S)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from blade.core.base.arrays import Floats
from blade.core.model.expressions.tree import Call, Constant, Expression, Negation, Operation, Variable


@dataclass(frozen=True)
class ConstantPrior:
    """A constant is h(centre + width z) for a standard normal z, its *coordinate*.

    h maps the real line onto the bounds: the identity, an exponential, or a logistic curve.
    """

    centre: float
    width: float
    low: float = -math.inf
    high: float = math.inf
    usual: float | None = None
    """A value that the constant often has exactly, as a sine's factor is 1 for an angle in radians."""

    @classmethod
    def positive(cls, typical: float, factor: float, usual: float | None = None) -> "ConstantPrior":
        """Lognormal: one standard deviation is that `factor` above or below the `typical` value."""
        return cls(math.log(typical), math.log(factor), 0.0, usual=usual)

    def value(self, coordinate: ArrayLike) -> Floats:
        free = self.centre + self.width * np.asarray(coordinate, dtype=float)
        if math.isinf(self.low) and math.isinf(self.high):
            return np.asarray(free)
        growth = np.exp(np.clip(free, -300, 300))
        if math.isinf(self.low) or math.isinf(self.high):
            return np.asarray(self.low + growth if math.isinf(self.high) else self.high - growth)
        return np.asarray(self.low + (self.high - self.low) * growth / (1 + growth))

    def coordinate(self, value: ArrayLike) -> Floats:
        free = np.asarray(value, dtype=float)
        gaps = [np.abs(free - bound) + 1e-300 for bound in (self.low, self.high) if math.isfinite(bound)]
        if gaps:
            free = np.log(gaps[0] / gaps[1] if len(gaps) == 2 else gaps[0])
        return np.asarray((free - self.centre) / self.width)

    def slope(self, value: ArrayLike) -> Floats:
        """Of the value, along the coordinate."""
        value = np.asarray(value, dtype=float)
        if math.isinf(self.low):
            return self.width * (np.ones(value.shape) if math.isinf(self.high) else value - self.high)
        share = 1.0 if math.isinf(self.high) else (self.high - value) / (self.high - self.low)
        return np.asarray(self.width * (value - self.low) * share)


def letter_of(name: str) -> str:
    """A family's constant is named `K#...`, which no user can write, and is shown as `K`."""
    return name.partition("#")[0]


def with_numbers(expression: Expression, values: Mapping[str, float]) -> Expression:
    """With these names replaced, and the signs and factors of one that this leaves tidied away."""
    match expression:
        case Variable(name) if name in values:
            number = Constant(abs(float(values[name])))
            return Negation(number) if values[name] < 0 else number
        case Constant() | Variable():
            return expression
        case Call(function, argument):
            return Call(function, with_numbers(argument, values))
        case Negation(operand):
            inner = with_numbers(operand, values)
            return inner.operand if isinstance(inner, Negation) else Negation(inner)
        case Operation(operator, left, right):
            left, right = with_numbers(left, values), with_numbers(right, values)
            if operator in ("+", "-") and isinstance(right, Negation):
                return Operation("-" if operator == "+" else "+", left, right.operand)
            return right if operator == "*" and left == Constant(1.0) else Operation(operator, left, right)
