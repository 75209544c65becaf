"""Forward sensitivities as expressions, so that they are compiled along with the equations."""

from collections.abc import Sequence

from blade.core.model.expressions import Expression, differentiate
from blade.core.model.expressions.tree import Call, Constant, Operation, Variable
from blade.core.model.machine_code import FINITE
from blade.core.model.model import Model, total


def extended_names(states: Sequence[str], parameters: Sequence[str]) -> tuple[str, ...]:
    """The states, and then dx/dp for each parameter in turn. No name that a user can write has a slash."""
    return (*states, *(f"{state}/{parameter}" for parameter in parameters for state in states))


def extended(
    expressions: Sequence[Expression], states: Sequence[str], parameters: Sequence[str]
) -> tuple[Expression, ...]:
    """Each g, and then for each parameter in turn dg/dp = sum over x of (∂g/∂x) (dx/dp) + ∂g/∂p."""
    slopes = [{state: _partial(expression, state) for state in states} for expression in expressions]
    derivatives = []
    for parameter in parameters:
        for expression, own in zip(expressions, slopes, strict=True):
            parts: list[Expression] = [
                Operation("*", slope, Variable(f"{state}/{parameter}"))
                for state, slope in own.items()
                if slope
            ]
            derivatives.append(total([*parts, *filter(None, [_partial(expression, parameter)])]))
    return (*expressions, *derivatives)


def jacobian_entries(model: Model) -> tuple[Expression, ...]:
    """∂f_i/∂x_j, row by row."""
    return tuple(
        _partial(rate, state) or Constant(0.0) for rate in model.expressions for state in model.states
    )


def _partial(expression: Expression, name: str) -> Expression | None:
    """Zero where it is undefined: at x = 0, x^n has the slope 0 in n, but its formula gives 0 * log(0)."""
    slope = differentiate(expression, name)
    return Call(FINITE, slope) if slope and _may_be_undefined(slope) else slope


def _may_be_undefined(expression: Expression) -> bool:
    match expression:
        case Operation("+" | "-" | "*", left, right):
            return _may_be_undefined(left) or _may_be_undefined(right)
    return not isinstance(expression, Constant | Variable)
