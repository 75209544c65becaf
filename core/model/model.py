"""The one right side that fitting, ranking, forecasts and simulation share."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from blade.core.base.arrays import Columns, Floats
from blade.core.model.expressions import Expression, differentiate, evaluate, names_in
from blade.core.model.expressions.tree import Constant, Operation, Variable, substitute

Evaluator: TypeAlias = Callable[[Expression, Columns], Floats]


@dataclass(frozen=True)
class Summand:
    """One part of a state's rate: `expression`, times the parameter at position `coefficient` if any."""

    state: int
    expression: Expression
    coefficient: int | None = None


@dataclass(frozen=True)
class Model:
    """A first-order system dx_i/dt = f_i(x, u, t; p), where f_i is the sum of state i's summands.

    A second-order state `x` is the two states `x` and `x_t`. A set of library terms is the case in which
    every parameter is a coefficient, so that f is linear in p.

    The methods take `columns`, the values of x, u and t by name at any places, and `parameters` of shape
    (parameters,), or (parameters, *places) where they differ between places.
    """

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    """What the rates read besides the states and `t`: inputs, and a field's derivatives in space."""
    parameters: tuple[str, ...]
    summands: tuple[Summand, ...]
    outputs: tuple[tuple[str, Expression], ...] = ()
    """What is measured besides states, by name."""
    initial: tuple[tuple[str, Expression], ...] = ()
    """The states whose value at t = 0 follows from the parameters and inputs."""

    def rates(self, columns: Columns, parameters: Floats, value: Evaluator = evaluate) -> Floats:
        """f, of shape (states, *places)."""
        known = self._known(columns, parameters)
        rates = np.zeros((len(self.states), *self._places(columns, parameters)))
        for summand, weight in self._weighted(parameters):
            rates[summand.state] += weight * value(summand.expression, known)
        return rates

    def slopes(
        self, names: Sequence[str], columns: Columns, parameters: Floats, value: Evaluator = evaluate
    ) -> Floats:
        """The Jacobian df_i/dv_j for the named variables v, of shape (states, names, *places)."""
        known, position = self._known(columns, parameters), {name: j for j, name in enumerate(names)}
        slopes = np.zeros((len(self.states), len(names), *self._places(columns, parameters)))
        for summand, weight in self._weighted(parameters):
            for name in position.keys() & names_in(summand.expression):
                if (slope := differentiate(summand.expression, name)) is not None:
                    slopes[summand.state, position[name]] += weight * value(slope, known)
        return slopes

    def parameter_slopes(
        self, columns: Columns, parameters: Floats, value: Evaluator = evaluate
    ) -> Iterator[tuple[int, int, Floats]]:
        """The parts of df_i/dp_j that can differ from zero, as (i, j, values). Parts of one entry add up."""
        known, position = self._known(columns, parameters), self.inner_parameters
        values: dict[int, Floats] = {}
        for summand in self.summands:
            state, expression, coefficient = summand.state, summand.expression, summand.coefficient
            if coefficient is not None:
                # The equations of a library share their terms.
                if id(expression) not in values:
                    values[id(expression)] = value(expression, known)
                yield state, coefficient, values[id(expression)]
            for name in sorted(position.keys() & names_in(expression)) if position else ():
                if (slope := differentiate(expression, name)) is not None:
                    weight = 1.0 if coefficient is None else parameters[coefficient]
                    yield state, position[name], weight * value(slope, known)

    @cached_property
    def expressions(self) -> tuple[Expression, ...]:
        """Each f_i as one expression, in which a parameter is a variable of its name."""
        parts: list[list[Expression]] = [[] for _ in self.states]
        for summand in self.summands:
            part = summand.expression
            if summand.coefficient is not None:
                part = Operation("*", Variable(self.parameters[summand.coefficient]), part)
            parts[summand.state].append(part)
        return tuple(map(total, parts))

    @property
    def variables(self) -> tuple[str, ...]:
        return (*self.states, *self.inputs, "t")

    def target(self, state: int) -> str:
        """The name of a state's rate: `x_t` for `x`, and `x_tt` for `x_t`."""
        name = self.states[state]
        return f"{name}t" if name.endswith("_t") else f"{name}_t"

    @cached_property
    def channels(self) -> dict[str, Expression]:
        """All that a sensor could read, by name: the states, their rates and the outputs."""
        rates = {self.target(state): rate for state, rate in enumerate(self.expressions)}
        return rates | {name: Variable(name) for name in self.states} | dict(self.outputs)

    def started(self, states: Sequence[str]) -> "Model":
        """With the initial value of each of these states as one more parameter, named by `start_of`."""
        starts = {state: Variable(start_of(state)) for state in states}
        parameters = (*self.parameters, *map(start_of, states))
        return replace(self, parameters=parameters, initial=tuple((dict(self.initial) | starts).items()))

    def with_values(self, values: Mapping[str, float]) -> "Model":
        """With these parameters replaced by numbers."""
        numbers = {name: Constant(float(value)) for name, value in values.items()}
        kept = tuple(name for name in self.parameters if name not in values)

        def moved(summand: Summand) -> Summand:
            state, expression = summand.state, substitute(summand.expression, numbers)
            if summand.coefficient is None:
                return Summand(state, expression)
            if (name := self.parameters[summand.coefficient]) in numbers:
                return Summand(state, Operation("*", numbers[name], expression))
            return Summand(state, expression, kept.index(name))

        outputs, initial = (
            tuple((name, substitute(expression, numbers)) for name, expression in pairs)
            for pairs in (self.outputs, self.initial)
        )
        return Model(self.states, self.inputs, kept, tuple(map(moved, self.summands)), outputs, initial)

    @property
    def unknown_starts(self) -> list[str]:
        """The states that have no initial value."""
        return [state for state in self.states if state not in dict(self.initial)]

    @cached_property
    def inner_parameters(self) -> dict[str, int]:
        """Those that may appear inside expressions, with their positions."""
        coefficients = {summand.coefficient for summand in self.summands}
        return {name: j for j, name in enumerate(self.parameters) if j not in coefficients}

    def _known(self, columns: Columns, parameters: Floats) -> Columns:
        return {**columns, **{name: parameters[j] for name, j in self.inner_parameters.items()}}

    def _places(self, columns: Columns, parameters: Floats) -> tuple[int, ...]:
        return np.broadcast_shapes(np.shape(columns[self.states[0]]), parameters.shape[1:])

    def _weighted(self, parameters: Floats) -> Iterator[tuple[Summand, Floats | float]]:
        """A summand whose coefficient is zero is absent, even where its expression is undefined."""
        present = np.atleast_1d(parameters.any(axis=tuple(range(1, parameters.ndim))))
        for summand in self.summands:
            if summand.coefficient is None:
                yield summand, 1.0
            elif present[summand.coefficient]:
                yield summand, parameters[summand.coefficient]


def start_of(state: str) -> str:
    return f"{state}(0)"


def linear_model(
    targets: Sequence[str], variables: Sequence[str], terms: Sequence[Sequence[Expression]]
) -> Model:
    """The model in which each target is a sum of its `terms`, each with a coefficient, in that order."""
    positions = [target.rpartition("_")[0] for target in targets]
    velocities = [target[:-1] for target in targets if target.endswith("_tt")]
    states = (*positions, *velocities)
    summands = [Summand(state, Variable(name)) for state, name in enumerate(velocities)]
    names: list[str] = []
    for index, (target, own) in enumerate(zip(targets, terms, strict=True)):
        for place, expression in enumerate(own):
            summands.append(Summand(len(velocities) + index, expression, len(names)))
            # No name that a user can write has a bracket.
            names.append(f"{target}[{place}]")
    inputs = tuple(name for name in variables if name not in states)
    return Model(states, inputs, tuple(names), tuple(summands))


def total(parts: Sequence[Expression]) -> Expression:
    """A balanced sum, so that no walk of it goes deep."""
    if len(parts) < 2:
        return parts[0] if parts else Constant(0.0)
    return Operation("+", total(parts[: len(parts) // 2]), total(parts[len(parts) // 2 :]))
