"""One key for all the spellings of an expression, and for its constant multiples."""

from functools import lru_cache
from typing import TypeAlias

from blade.core.model.expressions.printing import to_text
from blade.core.model.expressions.tree import (
    Call,
    Constant,
    Expression,
    Negation,
    Operation,
    Variable,
    evaluate,
    names_in,
)

# A number times factors, each with its power.
_Product: TypeAlias = tuple[float, dict[str, float]]

_ODD, _EVEN = ("sin", "tanh", "sign"), ("cos", "abs")


@lru_cache(maxsize=16_384)
def normal_form(expression: Expression) -> str:
    """Equal for `x*sin(y)` and `-2*sin(y)*x`, or for `x/(1+x)` and `x*(x+1)^-1`.

    Sums and products are flattened and sorted, and like powers are collected. Nothing is expanded.
    """
    return _key(_product(expression)[1])


def pattern(expression: Expression) -> str:
    """The same for every order, sign and value of the numbers, whole powers aside.

    So `S/(1.5+S)` and `S/(S+2)` share it, and so do `sin(x)` and `sin(0.017*x)`.
    """
    if not names_in(expression):
        return "#"
    match expression:
        case Negation(operand):
            return pattern(operand)
        case Call(function, argument):
            return f"{function}({pattern(argument)})"
        case Operation("^", base, Constant(power)) if power.is_integer():
            return f"{pattern(base)}^{power:g}"
        case Operation("*" | "+" | "-" as operator, left, right):
            sides = sorted(side for side in map(pattern, (left, right)) if side != "#" or operator != "*")
            return sides[0] if len(sides) == 1 else f"({operator.replace('-', '+').join(sides)})"
        case Operation(operator, left, right):
            return f"({pattern(left)}{operator}{pattern(right)})"
    return to_text(expression)


def _product(expression: Expression) -> _Product:
    if not names_in(expression):
        return float(evaluate(expression, {})), {}
    match expression:
        case Variable(name):
            return 1.0, {name: 1.0}
        case Negation() | Operation("+" | "-"):
            return _sum(expression)
        case Operation("*" | "/" as operator, left, right):
            number, factors = _product(left)
            other, more = _raised(_product(right), 1.0 if operator == "*" else -1.0)
            powers = {name: factors.get(name, 0.0) + more.get(name, 0.0) for name in factors | more}
            return number * other, {name: power for name, power in powers.items() if power}
        case Call("sqrt", argument):
            return _raised(_product(argument), 0.5)
        case Operation("^", base, exponent) if not names_in(exponent):
            return _raised(_product(base), _product(exponent)[0])
        case Call(function, argument):
            number, factors = _product(argument)
            sign = -1.0 if number < 0 and function in _ODD + _EVEN else 1.0
            return sign if function in _ODD else 1.0, {f"{function}({_text((sign * number, factors))})": 1.0}
        case Operation(operator, left, right):
            sides = [_text(_product(side)) for side in (left, right)]
            return 1.0, {f"{operator}({','.join(sides if operator == '^' else sorted(sides))})": 1.0}
    raise AssertionError(expression)


def _raised(base: _Product, power: float) -> _Product:
    number, factors = base
    # (x^2)^0.5 is not x, so only whole powers pass into a product.
    if power.is_integer() or (number > 0 and list(factors.values()) == [1.0]):
        raised = float(evaluate(Operation("^", Constant(number), Constant(power)), {}))
        return raised, {name: own * power for name, own in factors.items() if power}
    return 1.0, {f"({_text(base)})": power}


def _sum(expression: Expression) -> _Product:
    parts: dict[str, _Product] = {}

    def collect(part: Expression, sign: float) -> None:
        match part:
            case Negation(operand):
                collect(operand, -sign)
            case Operation("+" | "-" as operator, left, right):
                collect(left, sign)
                collect(right, sign if operator == "+" else -sign)
            case _:
                number, factors = _product(part)
                parts[_key(factors)] = parts.get(_key(factors), (0.0, {}))[0] + sign * number, factors

    collect(expression, 1.0)
    kept = [parts[key] for key in sorted(parts) if parts[key][0]]
    if len(kept) < 2:
        return kept[0] if kept else (0.0, {})
    lead = kept[0][0]
    return lead, {f"({'+'.join(_text((number / lead, factors)) for number, factors in kept)})": 1.0}


def _key(factors: dict[str, float]) -> str:
    return "*".join(f"{name}^{power:.14g}" for name, power in sorted(factors.items()))


def _text(product: _Product) -> str:
    return f"{product[0]:.14g}*{_key(product[1])}"
