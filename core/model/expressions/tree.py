"""The syntax tree of an expression, and its value on columns of numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from blade.core.base.arrays import Columns, Floats, Mask

FUNCTIONS: dict[str, np.ufunc] = {
    "sin": np.sin,
    "cos": np.cos,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "tanh": np.tanh,
    "sign": np.sign,
}
EXTREMES: dict[str, np.ufunc] = {"min": np.minimum, "max": np.maximum}
# For each comparison, the signs of left - right that satisfy it.
COMPARISONS = {"<=": (-1, 0), ">=": (0, 1), "<": (-1,), ">": (1,), "==": (0,)}
# Sides this close, as a share of their summands, are equal: 0.1 + 0.2 is 0.3 to whoever dials it.
_ROUNDING = 1e-12
_OPERATORS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    **EXTREMES,
}


@dataclass(frozen=True)
class Constant:
    value: float


@dataclass(frozen=True)
class Variable:
    name: str


@dataclass(frozen=True)
class Negation:
    operand: "Expression"


@dataclass(frozen=True)
class Call:
    function: str
    argument: "Expression"


@dataclass(frozen=True)
class Operation:
    """One of + - * / ^, or the function `min` or `max`."""

    operator: str
    left: "Expression"
    right: "Expression"


Expression: TypeAlias = Constant | Variable | Negation | Call | Operation


@dataclass(frozen=True)
class Constraint:
    """A chain such as `0 <= x + y < 40`: one comparison between each two sides."""

    sides: tuple[Expression, ...]
    comparisons: tuple[str, ...]


def names_in(expression: Expression) -> frozenset[str]:
    match expression:
        case Constant():
            return frozenset()
        case Variable(name):
            return frozenset([name])
        case Negation(inner) | Call(_, inner):
            return names_in(inner)
        case Operation(_, left, right):
            return names_in(left) | names_in(right)


def substitute(expression: Expression, meanings: Mapping[str, Expression]) -> Expression:
    """With each of these names replaced, all at once."""
    match expression:
        case Constant():
            return expression
        case Variable(name):
            return meanings.get(name, expression)
        case Negation(operand):
            return Negation(substitute(operand, meanings))
        case Call(function, argument):
            return Call(function, substitute(argument, meanings))
        case Operation(operator, left, right):
            return Operation(operator, substitute(left, meanings), substitute(right, meanings))


def evaluate(expression: Expression, columns: Columns) -> Floats:
    """The value, broadcast over the columns it uses. Where it is undefined it is NaN or infinite."""
    with np.errstate(all="ignore"):
        return np.asarray(_value(expression, columns), dtype=np.float64)


def satisfies(constraint: Constraint, columns: Columns) -> Mask:
    """Where the constraint holds. It fails wherever a side is undefined."""
    holds = np.asarray(True)
    for comparison, sides in zip(constraint.comparisons, pairwise(constraint.sides), strict=True):
        gap = Operation("-", *sides)
        value, slack = evaluate(gap, columns), _ROUNDING * _size(gap, columns)
        signs = np.where(np.abs(value) < slack, 0.0, np.sign(value))
        holds = holds & np.isin(signs, COMPARISONS[comparison])
    return holds


def _size(expression: Expression, columns: Columns) -> Floats:
    """That of the largest summand."""
    if isinstance(expression, Operation) and expression.operator in ("+", "-"):
        return np.maximum(_size(expression.left, columns), _size(expression.right, columns))
    return np.abs(evaluate(expression, columns))


def _value(expression: Expression, columns: Columns) -> Any:
    match expression:
        case Constant(value):
            return np.float64(value)
        case Variable(name):
            return columns[name]
        case Negation(operand):
            return -_value(operand, columns)
        case Call(function, argument):
            return FUNCTIONS[function](_value(argument, columns))
        case Operation("^", left, Constant(exponent)) if exponent in (2, 3, 4):
            # Several times quicker than the general power function.
            base = _value(left, columns)
            square = base * base
            return square if exponent == 2 else square * (base if exponent == 3 else square)
        case Operation(operator, left, right):
            return _OPERATORS[operator](_value(left, columns), _value(right, columns))
