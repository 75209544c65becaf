"""The selected terms as a small stack program, which one compiled function runs for any model.

An ODE is a field with a single position. Evaluating terms with NumPy would be twenty times slower here,
and compiling each model would take seconds.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.compilation import compiled
from blade.core.forecast.checks import forecast_variables
from blade.core.inference.posterior import Posterior
from blade.core.model.expressions import Expression, names_in
from blade.core.model.expressions.tree import Call, Constant, Negation, Operation, Variable
from blade.core.model.library import build_library
from blade.core.settings import CampaignSettings

_CONSTANT, _VARIABLE, _ADD_TO_RATE, _PLUS, _MINUS, _TIMES, _DIVIDE, _POWER = range(8)
_NEGATE, _SQUARE, _SIN, _COS, _EXP, _LOG, _SQRT, _ABS, _TANH = range(8, 17)
_OPERATORS = {"+": _PLUS, "-": _MINUS, "*": _TIMES, "/": _DIVIDE, "^": _POWER}
_FUNCTIONS = {"sin": _SIN, "cos": _COS, "exp": _EXP, "log": _LOG, "sqrt": _SQRT, "abs": _ABS, "tanh": _TANH}


@dataclass(frozen=True)
class Equations:
    program: Floats
    """Rows of (instruction, argument)."""
    coefficients: Floats
    """Shape (draws, terms), in the order in which the program adds the terms."""
    variable_count: int
    derivatives: Indices
    """Rows of (variable, state, order) for the spatial derivatives that the terms use."""
    dispersive: bool = False
    """Whether the highest derivative makes short waves oscillate, as in KdV, rather than decay."""


def prepare_equations(settings: CampaignSettings, posterior: Posterior, draws: int) -> Equations:
    system, variables = settings.system, settings.variables
    library = {term.name: term.expression for term in build_library(settings).terms}
    states = len(system.states)
    terms: list[tuple[int, Expression]] = [(i, Variable(name)) for i, name in enumerate(system.velocities)]
    columns = [np.ones((draws, len(terms)))]
    available = min((len(equation.draws) for equation in posterior.equations if equation.terms), default=1)
    rows = np.arange(draws) * available // draws
    for equation in posterior.equations:
        rate = len(system.velocities) + system.targets.index(equation.target)
        terms += [(rate, library[posterior.term_names[term]]) for term in equation.terms]
        if equation.terms:
            columns.append(equation.draws[rows])
    program = [step for rate, term in terms for step in (*_postfix(term, variables), (_ADD_TO_RATE, rate))]
    used = {name for _, term in terms for name in names_in(term)}
    spatial = range(len(forecast_variables(settings)), len(variables) - len(system.inputs))
    derivatives = [(i, i % states, i // states) for i in spatial if variables[i] in used]
    highest = max((order for _, _, order in derivatives), default=0)
    dispersive = highest >= 2 and any(
        order == highest and variables[row] in names_in(term) and (order == 3 or state != rate)
        for row, state, order in derivatives
        for rate, term in terms
    )
    return Equations(
        program=np.array(program, dtype=np.float64).reshape(-1, 2),
        coefficients=np.ascontiguousarray(np.hstack(columns)),
        variable_count=len(variables),
        derivatives=np.array(derivatives, dtype=np.intp).reshape(-1, 3),
        dispersive=dispersive,
    )


def _postfix(expression: Expression, variables: list[str]) -> Iterator[tuple[int, float]]:
    match expression:
        case Constant(value):
            yield _CONSTANT, value
        case Variable(name):
            yield _VARIABLE, variables.index(name)
        case Negation(operand):
            yield from (*_postfix(operand, variables), (_NEGATE, 0))
        case Call(function, argument):
            yield from (*_postfix(argument, variables), (_FUNCTIONS[function], 0))
        case Operation("^", base, Constant(2.0)):
            yield from (*_postfix(base, variables), (_SQUARE, 0))
        case Operation(operator, left, right):
            yield from (*_postfix(left, variables), *_postfix(right, variables), (_OPERATORS[operator], 0))


def stack_depth(program: Floats) -> int:
    pushes = np.where(program[:, 0] <= _VARIABLE, 1, np.where(program[:, 0] <= _POWER, -1, 0))
    return int(pushes.cumsum().max(initial=0))


@compiled
def run_program(program: Floats, coefficients: Floats, table: Floats, variables: int, rates: Floats) -> None:
    """Add each term to `rates` (states, positions). `table` holds the variables' rows, then the stack's."""
    positions = table.shape[1]
    top, term = variables - 1, 0
    for step in range(len(program)):
        instruction, argument = int(program[step, 0]), program[step, 1]
        row = int(argument) if instruction != _CONSTANT else 0
        if instruction == _CONSTANT:
            top += 1
            for i in range(positions):
                table[top, i] = argument
        elif instruction == _VARIABLE:
            top += 1
            for i in range(positions):
                table[top, i] = table[row, i]
        elif instruction == _ADD_TO_RATE:
            for i in range(positions):
                rates[row, i] += coefficients[term] * table[top, i]
            top, term = top - 1, term + 1
        elif instruction <= _POWER:
            top -= 1
            for i in range(positions):
                table[top, i] = _binary(instruction, table[top, i], table[top + 1, i])
        else:
            for i in range(positions):
                table[top, i] = _unary(instruction, table[top, i])


@compiled
def _binary(instruction: int, left: float, right: float) -> float:
    if instruction == _TIMES:
        return left * right
    if instruction == _PLUS:
        return left + right
    if instruction == _MINUS:
        return left - right
    return left / right if instruction == _DIVIDE else math.pow(left, right)


@compiled
def _unary(instruction: int, value: float) -> float:
    if instruction == _SQUARE:
        return value * value
    if instruction == _NEGATE:
        return -value
    if instruction == _SIN:
        return math.sin(value)
    if instruction == _COS:
        return math.cos(value)
    if instruction == _EXP:
        return math.exp(value)
    if instruction == _LOG:
        return math.log(value)
    if instruction == _SQRT:
        return math.sqrt(value)
    return abs(value) if instruction == _ABS else math.tanh(value)
