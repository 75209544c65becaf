"""The typical size of each parameter and hidden state, by dimensional analysis of the equations.

These sizes centre the default priors and the starts of the search, so that neither depends on the units.
"""

import math
from collections.abc import Mapping

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.likelihood.written.record import Record
from blade.core.model.expressions import Expression, evaluate, names_in
from blade.core.model.expressions.tree import Call, Constant, Negation, Operation, Variable
from blade.core.model.model import Model


def typical_sizes(model: Model, record: Record, known: Mapping[str, float]) -> dict[str, float]:
    """By name, for every variable, parameter and rate. `known` holds sizes that need no working out.

    The logarithms of the sizes solve, by least squares: the parts of a sum are equally large, a function's
    argument is near 1, a rate is its state over the data's time scale, and an output is what was read.
    """
    tables = [
        (model.inputs, record.inputs[0].T),
        (model.states, record.states),
        (record.channels, record.readings),
    ]
    columns = {name: column for names, table in tables for name, column in zip(names, table.T, strict=True)}
    sizes = {name: size for name, column in (columns | {"t": record.t}).items() if (size := _size(column))}
    time = _time_scale(model, record, sizes)
    sizes = {"t": time} | sizes | {name: abs(size) for name, size in known.items() if size}
    unknown = [name for name in (*model.variables, *model.parameters) if name not in sizes]
    balance = _Balance(unknown, sizes)
    for state, rate in zip(model.states, model.expressions, strict=True):
        balance.equate(rate, Operation("/", Variable(state), Constant(time)))
    for name, expression in (*model.outputs, *model.initial):
        if name in sizes or name in unknown:
            balance.equate(expression, Variable(name))
    rows = np.array(balance.rows).reshape(-1, len(unknown) + 1)
    logs = np.linalg.lstsq(rows[:, :-1], -rows[:, -1])[0]
    sizes |= dict(zip(unknown, np.exp(np.clip(logs, -150, 150)).tolist(), strict=True))
    return {model.target(index): sizes[state] / time for index, state in enumerate(model.states)} | sizes


def _size(column: Floats) -> float:
    """The mean magnitude, which one mistyped value moves less than it would a root mean square."""
    values = np.abs(column[np.isfinite(column)])
    return float(values.mean()) if len(values) else 0.0


def _time_scale(model: Model, record: Record, sizes: Mapping[str, float]) -> float:
    """A heuristic: a third of the time for which a signal stays on one side of its mean."""
    scales: list[float] = []
    for first, stop, integrated in record.runs:
        for series in record.readings[first:stop].T if integrated else ():
            if len(values := series[np.isfinite(series)]) and (duration := np.ptp(record.t[first:stop])):
                values = values - values.mean()
                sides = np.sign(values[np.abs(values) > values.std()])
                scales.append(duration / (3 * max(int(np.count_nonzero(np.diff(sides))), 1)))
    rates = {state: model.target(index) for index, state in enumerate(model.states)}
    scales = scales or [sizes[x] / sizes[rate] for x, rate in rates.items() if x in sizes and rate in sizes]
    return float(np.median(scales)) if scales else 1.0


class _Balance:
    """A log size is a row: its multiples of each unknown's log size, and then a constant. Zero has none."""

    def __init__(self, unknown: list[str], sizes: Mapping[str, float]) -> None:
        self.unknown, self.sizes = unknown, sizes
        self.rows: list[Floats] = []

    def equate(self, *expressions: Expression) -> Floats | None:
        parts = [row for row in map(self.of, expressions) if row is not None]
        if not parts:
            return None
        mean: Floats = np.mean(parts, axis=0)
        self.rows += [part - mean for part in parts]
        return mean

    def of(self, expression: Expression) -> Floats | None:
        if not names_in(expression):
            size = abs(float(evaluate(expression, {})))
            return self._constant(size) if 0 < size < math.inf else None
        match expression:
            case Variable(name) if name in self.unknown:
                return np.eye(1, len(self.unknown) + 1, self.unknown.index(name)).ravel()
            case Variable(name):
                return self._constant(self.sizes[name])
            case Negation(inner) | Call("abs", inner):
                return self.of(inner)
            case Call("sqrt", inner):
                return self.of(Operation("^", inner, Constant(0.5)))
            case Call("log" | "sign", inner):
                self.of(inner)
            case Call(_, inner):
                self.equate(inner, Constant(1.0))
            case Operation("*" | "/" as operator, left, right):
                first, second = self.of(left), self.of(right)
                return (
                    None
                    if first is None or second is None
                    else first + (second if operator == "*" else -second)
                )
            case Operation("^", base, exponent):
                self.equate(exponent, Constant(1.0))
                power, row = 1.0 if names_in(exponent) else float(evaluate(exponent, {})), self.of(base)
                return None if row is None or not math.isfinite(power) else power * row
            case Operation(_, left, right):
                return self.equate(left, right)
        return self._constant(1.0)

    def _constant(self, size: float) -> Floats:
        return np.append(np.zeros(len(self.unknown)), math.log(size))
