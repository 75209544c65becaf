"""How long a term's description is, which is what the prior charges for it."""

from collections.abc import Collection

from blade.core.model.expressions.tree import Call, Constant, Expression, Negation, Operation, Variable

# In degrees of a monomial: a function, a quotient or a fitted power; a fitted constant; a sum.
_FUNCTION, CONSTANT_LENGTH, _SUM = 3, 2, 1


def description_length(expression: Expression, constants: Collection[str] = ()) -> float:
    """The degree of a monomial that is as long to describe.

    A variable counts by its highest whole power, however often it appears. So x^2 has the length 2,
    sign(x) 4, sin(k*x) 6, and x^2/(K^2+x^2) 8. A tanh counts as a quotient of exponentials.
    """
    powers: dict[str, float] = {}

    def functions(part: Expression, power: float) -> float:
        match part:
            case Constant():
                return 0
            case Variable(name):
                powers[name] = max(powers.get(name, 0), power)
                return 0
            case Negation(operand):
                return functions(operand, power)
            case Call(function, argument):
                return _FUNCTION * (1 + (function == "tanh")) + functions(argument, 1)
            case Operation("^", base, Constant(exponent)) if exponent.is_integer():
                return functions(base, power * abs(exponent))
            case Operation("/", left, Variable(name)) if name in constants:
                return functions(left, power) + functions(Variable(name), power)
            case Operation(operator, left, right):
                own = {"*": 0, "+": _SUM, "-": _SUM}.get(operator, _FUNCTION)
                return own + functions(left, power) + functions(right, power)

    length = functions(expression, 1)
    return length + sum(CONSTANT_LENGTH if name in constants else power for name, power in powers.items())
