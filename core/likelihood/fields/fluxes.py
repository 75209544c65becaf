"""Terms written as derivatives of other expressions, which the weak form can move onto its windows."""

from collections.abc import Mapping

from blade.core.likelihood.fields.grid import Orders
from blade.core.model.expressions import Expression
from blade.core.model.expressions.tree import Constant, Operation, Variable
from blade.core.settings.system import Derivative


def fluxes(term: Expression, meanings: Mapping[str, Derivative]) -> list[tuple[Expression, Orders]]:
    """The term as a sum of derivatives: u_xx + u_yy is two of u, and u^n u_x is one of u^(n+1) / (n+1).

    Any other term, such as u_x^2 or v u_x, is its own derivative of order zero.
    """
    match term:
        case Operation("+", left, right):
            return fluxes(left, meanings) + fluxes(right, meanings)
        case Variable(name) if name in meanings:
            return [(Variable(meanings[name].variable), meanings[name].orders)]
        case Operation("*", factor, Variable(name)) if name in meanings and sum(meanings[name].orders) == 1:
            plain = Variable(meanings[name].variable)
            if (power := _power_of(plain, factor)) is not None:
                flux = Operation("/", Operation("^", plain, Constant(power + 1)), Constant(power + 1))
                return [(flux, meanings[name].orders)]
    return [(term, (0,) * len(next(iter(meanings.values())).orders))]


def _power_of(variable: Variable, expression: Expression) -> float | None:
    match expression:
        case Operation("^", base, Constant(power)) if base == variable and power > 0:
            return power
    return 1.0 if expression == variable else None
