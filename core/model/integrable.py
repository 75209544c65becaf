"""A model that an integrator can follow to an empty tank, or to a mass that friction holds still."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from blade.core.model.expressions.tree import Call, Constant, Expression, Negation, Operation, Variable
from blade.core.model.model import Model

Ranges = Mapping[str, tuple[float, float]]
"""Of each variable, in the data."""

# sign(x) switches within this share of x's range.
_SWITCH = 1e-3


def integrable(model: Model, ranges: Ranges) -> Model:
    summands = tuple(
        replace(summand, expression=integrable_term(summand.expression, model.states, ranges))
        for summand in model.summands
    )
    return model if summands == model.summands else replace(model, summands=summands)


def integrable_term(term: Expression, states: Collection[str], ranges: Ranges) -> Expression:
    """A root of a state is zero below zero, as in the fit, and a state's sign becomes a steep tanh."""

    def changed(part: Expression) -> Expression:
        match part:
            case Call("sqrt", Variable(name) as state) if name in states:
                # Unlike sqrt(max(x, 0)), this has a finite slope below zero.
                return Operation("*", Call("sqrt", Call("abs", state)), _is_positive(state))
            case Operation("^", Variable(name) as state, power) if name in states and not _is_whole(power):
                return Operation("*", Operation("^", Call("abs", state), power), _is_positive(state))
            case Call("sign", Variable(name) as state) if name in states and name in ranges:
                width = _SWITCH * (ranges[name][1] - ranges[name][0])
                return Call("tanh", Operation("/", state, Constant(float(f"{width:.1g}")))) if width else part
            case Call(function, argument):
                return Call(function, changed(argument))
            case Negation(operand):
                return Negation(changed(operand))
            case Operation(operator, left, right):
                return Operation(operator, changed(left), changed(right))
        return part

    return changed(term)


def _is_positive(state: Variable) -> Expression:
    return Operation("max", Call("sign", state), Constant(0.0))


def _is_whole(power: Expression) -> bool:
    power = power.operand if isinstance(power, Negation) else power
    return isinstance(power, Constant) and power.value.is_integer()
