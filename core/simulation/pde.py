"""A known PDE on a periodic line, plane or volume, solved by Fourier series to near machine precision.

This makes the truth for tests and benchmarks, so it shares no solver with the forecasts or the replay.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blade.core.base.arrays import Columns, Floats
from blade.core.model.expressions import differentiate, evaluate, names_in
from blade.core.settings import SystemSettings
from blade.core.simulation.system import KnownSystem

Spectrum: TypeAlias = NDArray[np.complex128]


@dataclass(frozen=True, kw_only=True)
class PdeSystem(KnownSystem):
    domain: tuple[float, float]
    """One period, on each axis."""
    start: Callable[..., Floats | Mapping[str, Floats]]
    """At t = 0, as a function of the positions: the state, or by name the states and any velocities."""
    space: tuple[str, ...] = ("x",)
    supply: Callable[[Columns], Mapping[str, Floats]] | None = None
    """The inputs, from the states, the positions and `t` on the solver's grid."""
    spatial_order: int = 2
    resolution: int = 512
    max_step: float = 0.005

    def simulate(
        self, t: ArrayLike, *positions: ArrayLike, names: Sequence[str] | None = None
    ) -> dict[str, Floats]:
        """Every variable, or the named ones, each indexed `[t][x][y][z]`, for rising times from 0 on."""
        solver, times = _Solver(self), np.asarray(t, dtype=np.float64)
        waves = [
            np.exp(1j * np.outer(own.ravel(), np.asarray(places, dtype=np.float64) - self.domain[0]))
            for own, places in zip(solver.wavenumbers, positions, strict=True)
        ]
        waves[-1][1 : (self.resolution + 1) // 2] *= 2
        shape = (len(times), *(wave.shape[1] for wave in waves))
        found = {name: np.empty(shape) for name in names or self.variables if name not in self.space}
        for index, spectra in enumerate(solver.spectra(times)):
            for name, values in solver.named(spectra, times[index], list(found)).items():
                for wave in waves:
                    values = np.tensordot(values, wave / self.resolution, (0, 0))
                found[name][index] = values.real
        return found

    @cached_property
    def declared(self) -> SystemSettings:
        return SystemSettings.model_validate(self._declaration()["system"])

    def _declaration(self) -> dict[str, Any]:
        body = super()._declaration()
        body["system"]["space"] = list(self.space)
        body["library"]["spatial_order"] = self.spatial_order
        words = re.findall(r"\w+", " ".join(text for terms in self.equations.values() for text in terms))
        if not set(self.space).isdisjoint(words):
            body["library"]["position_degree"] = 1
        return body


class _Solver:
    """The state is the spectra of the model's states, stacked."""

    def __init__(self, system: PdeSystem) -> None:
        self.system, self.model, count = system, system.model, system.resolution
        self.shape, self.axes = (count,) * len(system.space), tuple(range(-len(system.space), 0))
        line, step = np.linspace(*system.domain, count, endpoint=False, retstep=True)
        self.grids = dict(
            zip(system.space, np.meshgrid(*[line] * len(self.axes), indexing="ij"), strict=True)
        )
        frequencies = [*[np.fft.fftfreq(count, step)] * (len(self.axes) - 1), np.fft.rfftfreq(count, step)]
        self.wavenumbers = np.meshgrid(*(2 * np.pi * own for own in frequencies), indexing="ij", sparse=True)
        self.operators = {
            name: (self.model.states.index(state), self._operator(orders[1:]))
            for name, (state, orders) in system.declared.field_derivatives.items()
            if state in system.states and not orders[0]
        }
        self.operators |= {
            name: (k, self.operators[system.states[0]][1]) for k, name in enumerate(self.model.states)
        }
        # A term that is linear in its own equation's state is taken exactly, and the rest step by step.
        self.linear = np.zeros((len(self.model.states), *self._operator([0] * len(self.axes)).shape), complex)
        self.rest = system.parameters.copy()
        for summand in self.model.summands:
            slopes = {name: differentiate(summand.expression, name) for name in names_in(summand.expression)}
            if summand.coefficient is None or not slopes:
                continue
            if all(self.operators.get(name, [None])[0] == summand.state for name in slopes) and not any(
                slope is None or names_in(slope) for slope in slopes.values()
            ):
                for name, slope in slopes.items():
                    weight = self.rest[summand.coefficient] * evaluate(slope or summand.expression, {})
                    self.linear[summand.state] += weight * self.operators[name][1]
                self.rest[summand.coefficient] = 0.0
        explicit = (s for s in self.model.summands if s.coefficient is None or self.rest[s.coefficient])
        self.read = {self.model.states[0]}.union(*(names_in(summand.expression) for summand in explicit))

    def spectra(self, times: Floats) -> list[Spectrum]:
        start = self.system.start(*self.grids.values())
        start = start if isinstance(start, Mapping) else {self.model.states[0]: start}
        states = [np.broadcast_to(start.get(name, 0.0), self.shape) for name in self.model.states]
        spectra, found, now = np.fft.rfftn(states, axes=self.axes), [], 0.0
        steppers: dict[float, Callable[[Spectrum, float], Spectrum]] = {}
        for interval in np.diff(times, prepend=0.0):
            steps = math.ceil(interval / self.system.max_step - 1e-9)
            step = round(interval / max(steps, 1), 14)
            if step not in steppers:
                steppers[step] = _exponential_stepper(self.linear, self._nonlinear, step)
            for _ in range(steps):
                spectra, now = steppers[step](spectra, now), now + step
            found.append(spectra)
        return found

    def named(self, spectra: Spectrum, time: float, names: Sequence[str]) -> dict[str, Spectrum]:
        inputs = self._columns(spectra, time, set(self.system.inputs)) if self.system.inputs else {}
        return {
            name: np.fft.rfftn(np.broadcast_to(inputs[name], self.shape))
            if name in self.system.inputs
            else spectra[self.operators[name][0]] * self.operators[name][1]
            for name in names
        }

    def _operator(self, orders: Sequence[int]) -> Spectrum:
        return np.asarray(
            math.prod((1j * k) ** order for k, order in zip(self.wavenumbers, orders, strict=True))
        )

    def _columns(self, spectra: Spectrum, time: float, names: set[str]) -> dict[str, Floats]:
        supply, columns = self.system.supply, self.grids | {"t": np.array(time)}
        for name in (names | set(self.system.states if supply else ())) & self.operators.keys():
            state, operator = self.operators[name]
            columns[name] = np.fft.irfftn(spectra[state] * operator, self.shape, self.axes)
        return columns | dict(supply(columns) if supply else {})

    def _nonlinear(self, spectra: Spectrum, time: float) -> Spectrum:
        rates = self.model.rates(self._columns(spectra, time, self.read), self.rest)
        return np.fft.rfftn(rates, axes=self.axes)


def _exponential_stepper(
    linear: Spectrum, nonlinear: Callable[[Spectrum, float], Spectrum], step: float
) -> Callable[[Spectrum, float], Spectrum]:
    """Fourth-order exponential time differencing, which takes the stiff linear part exactly."""
    # The weights cancel badly near zero, so each is averaged over a circle around its argument.
    distinct, same_as = np.unique(step * linear, return_inverse=True)
    z = distinct[:, None] + np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
    whole, half = np.exp(step * linear), np.exp(step * linear / 2)
    midway, first, middle, last = (
        step * np.mean(weights, axis=1)[same_as].reshape(linear.shape)
        for weights in (
            (np.exp(z / 2) - 1) / z,
            (np.exp(z) * (4 - 3 * z + z**2) - 4 - z) / z**3,
            (np.exp(z) * (z - 2) + 2 + z) / z**3,
            (np.exp(z) * (4 - z) - 4 - 3 * z - z**2) / z**3,
        )
    )

    def advance(spectrum: Spectrum, time: float) -> Spectrum:
        at_start = nonlinear(spectrum, time)
        guess = half * spectrum + midway * at_start
        at_guess = nonlinear(guess, time + step / 2)
        at_better = nonlinear(half * spectrum + midway * at_guess, time + step / 2)
        at_end = nonlinear(half * guess + midway * (2 * at_better - at_start), time + step)
        change = first * at_start + 2 * middle * (at_guess + at_better) + last * at_end
        return np.asarray(whole * spectrum + change, dtype=np.complex128)

    return advance
