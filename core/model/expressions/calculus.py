"""Partial derivatives of expressions, which carry noise from the variables into the terms."""

from functools import lru_cache

from blade.core.model.expressions.tree import (
    Call,
    Constant,
    Expression,
    Negation,
    Operation,
    Variable,
    names_in,
)

_ZERO, _ONE = Constant(0.0), Constant(1.0)


@lru_cache(maxsize=4096)
def differentiate(expression: Expression, name: str) -> Expression | None:
    """The partial derivative, or None where it is zero everywhere."""
    derivative = _derivative(expression, name)
    return None if derivative == _ZERO else derivative


def _derivative(expression: Expression, name: str) -> Expression:
    if name not in names_in(expression):
        return _ZERO
    match expression:
        case Constant() | Variable():
            return _ONE
        case Negation(operand):
            return Negation(_derivative(operand, name))
        case Call(function, argument):
            return _times(_outer(function, argument), _derivative(argument, name))
        case Operation(operator, left, right):
            return _of_operation(operator, left, right, _derivative(left, name), _derivative(right, name))


def _of_operation(
    operator: str, left: Expression, right: Expression, of_left: Expression, of_right: Expression
) -> Expression:
    if operator in ("min", "max"):
        # The mean of the two slopes, and half their difference toward the side that wins.
        toward = _times(Call("sign", Operation("-", left, right)), Operation("-", of_left, of_right))
        both = Operation("+" if operator == "max" else "-", _plus(of_left, of_right), toward)
        return Operation("/", both, Constant(2.0))
    if operator in "+-":
        return Operation(operator, of_left, of_right)
    if operator == "*":
        return _plus(_times(of_left, right), _times(left, of_right))
    if operator == "/":
        return Operation("/", Operation("-", of_left, _times(Operation("/", left, right), of_right)), right)
    lowered = Constant(right.value - 1) if isinstance(right, Constant) else Operation("-", right, _ONE)
    by_base = _times(right, left if lowered == _ONE else Operation("^", left, lowered))
    by_exponent = _times(Operation("^", left, right), Call("log", left))
    return _plus(_times(by_base, of_left), _times(by_exponent, of_right))


def _outer(function: str, argument: Expression) -> Expression:
    value = Call(function, argument)
    derivatives: dict[str, Expression] = {
        "sin": Call("cos", argument),
        "cos": Negation(Call("sin", argument)),
        "exp": value,
        "log": Operation("/", _ONE, argument),
        "sqrt": Operation("/", Constant(0.5), value),
        "abs": Call("sign", argument),
        "sign": _ZERO,
        "tanh": Operation("-", _ONE, Operation("^", value, Constant(2.0))),
    }
    return derivatives[function]


def _times(left: Expression, right: Expression) -> Expression:
    if _ZERO in (left, right):
        return _ZERO
    return right if left == _ONE else left if right == _ONE else Operation("*", left, right)


def _plus(left: Expression, right: Expression) -> Expression:
    return right if left == _ZERO else left if right == _ZERO else Operation("+", left, right)
