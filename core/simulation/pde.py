"""A known PDE for one state on a periodic domain, solved to near machine precision."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blade.core.base.arrays import Floats
from blade.core.simulation.system import KnownSystem

Spectrum: TypeAlias = NDArray[np.complex128]


@dataclass(frozen=True, kw_only=True)
class PdeSystem(KnownSystem):
    domain: tuple[float, float]
    """One period."""
    start: Callable[[Floats], Floats]
    """The state at t = 0, as a function of x."""
    spatial_order: int = 2
    resolution: int = 512
    max_step: float = 0.005

    def simulate(self, t: ArrayLike, x: ArrayLike) -> dict[str, Floats]:
        """The state and its spatial derivatives, each indexed `[t][x]`, for rising times from 0 on."""
        low, high = self.domain
        grid = np.linspace(low, high, self.resolution, endpoint=False)
        wavenumbers = 2 * np.pi * np.fft.rfftfreq(self.resolution, (high - low) / self.resolution)
        operators = {name: (1j * wavenumbers) ** order for order, name in enumerate(self.variables)}
        (terms,) = self.true_terms.values()
        linear = np.zeros(len(wavenumbers), dtype=np.complex128)
        for term, value in terms.items():
            linear += value * operators.get(term.name, 0.0)
        rest = self.parameters * [term.name not in operators for term in terms]

        def nonlinear(spectrum: Spectrum) -> Spectrum:
            columns = {name: np.fft.irfft(operator * spectrum) for name, operator in operators.items()}
            return np.fft.rfft(self.model.rates(columns, rest)[0])

        spectrum, spectra = np.fft.rfft(self.start(grid)), []
        steppers: dict[float, Callable[[Spectrum], Spectrum]] = {}
        for interval in np.diff(np.asarray(t, dtype=np.float64), prepend=0.0):
            steps = math.ceil(interval / self.max_step - 1e-9)
            step = round(interval / max(steps, 1), 14)
            if step not in steppers:
                steppers[step] = _exponential_stepper(linear, nonlinear, step)
            for _ in range(steps):
                spectrum = steppers[step](spectrum)
            spectra.append(spectrum)
        waves = np.exp(1j * np.outer(wavenumbers, np.asarray(x, dtype=np.float64) - low)) / self.resolution
        waves[1:-1] *= 2
        return {name: ((np.array(spectra) * operator) @ waves).real for name, operator in operators.items()}

    def _declaration(self) -> dict[str, Any]:
        body = super()._declaration()
        body["system"]["space"] = ["x"]
        body["library"]["spatial_order"] = self.spatial_order
        return body


def _exponential_stepper(
    linear: Spectrum, nonlinear: Callable[[Spectrum], Spectrum], step: float
) -> Callable[[Spectrum], Spectrum]:
    """Fourth-order exponential time differencing, which takes the stiff linear part exactly."""
    # The weights cancel badly near zero, so each is averaged over a circle around its argument.
    z = step * linear[:, None] + np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
    whole, half = np.exp(step * linear), np.exp(step * linear / 2)
    midway = step * np.mean((np.exp(z / 2) - 1) / z, axis=1)
    first = step * np.mean((np.exp(z) * (4 - 3 * z + z**2) - 4 - z) / z**3, axis=1)
    middle = step * np.mean((np.exp(z) * (z - 2) + 2 + z) / z**3, axis=1)
    last = step * np.mean((np.exp(z) * (4 - z) - 4 - 3 * z - z**2) / z**3, axis=1)

    def advance(spectrum: Spectrum) -> Spectrum:
        at_start = nonlinear(spectrum)
        guess = half * spectrum + midway * at_start
        at_guess = nonlinear(guess)
        at_better = nonlinear(half * spectrum + midway * at_guess)
        at_end = nonlinear(half * guess + midway * (2 * at_better - at_start))
        change = first * at_start + 2 * middle * (at_guess + at_better) + last * at_end
        return np.asarray(whole * spectrum + change, dtype=np.complex128)

    return advance
