"""An input between its samples: held, or moving smoothly."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from blade.core.base.arrays import Floats, Indices, Mask

# A heuristic: a step this many times those around it, and this share of the range, is a switch.
_SWITCH_STEPS, _SWITCH_SHARE = 8, 0.02


@dataclass(frozen=True)
class InputSignal:
    """A constant input has one sample."""

    times: Floats
    values: Floats
    is_stepped: bool = False
    """Whether the run itself says that it is held. Then it is known at every moment."""

    @classmethod
    def of(cls, t: Floats, series: Floats, is_stepped: bool = False) -> "InputSignal":
        seen = np.isfinite(series)
        times, first = np.unique(t[seen], return_index=True)
        values = series[seen][first]
        return cls(times, values, is_stepped) if np.ptp(values) > 0 else cls(times[:1], values[:1])

    @property
    def varies(self) -> bool:
        return len(self.times) > 1

    @property
    def is_sampled(self) -> bool:
        """Whether its course between its samples is open."""
        return self.varies and not self.is_stepped

    @property
    def looks_held(self) -> bool:
        """A first guess: it changes mostly by switches, or takes an unrelated level at every sample."""
        squares = np.diff(self.values) ** 2
        return self.varies and bool(
            self.is_stepped
            or squares[self.switches].sum() > 0.99 * squares.sum()
            or squares.mean() > self.values.var()
        )

    @cached_property
    def switches(self) -> Mask:
        """For each step between samples. A smooth input may switch at any moment within such a step."""
        steps = np.abs(np.diff(self.values))
        usual = median_filter(steps, min(9, len(steps)), mode="mirror") if self.varies else steps
        return np.asarray((steps > _SWITCH_STEPS * usual) & (steps > _SWITCH_SHARE * np.ptp(self.values)))

    def held(self, at: Floats) -> Floats:
        return self.values[self._step(at)]

    def smooth(self, at: Floats) -> Floats:
        if not self.is_sampled:
            return self.held(at)
        at = np.clip(at, self.times[0], self.times[-1])
        straight = np.append(self.switches | (np.diff(self.values) == 0), True)[self._step(at)]
        return np.where(straight, np.interp(at, self.times, self.values), self._curve(at - self.times[0]))

    def switch_variance(self, at: Floats) -> Floats:
        """The variance that an evenly distributed moment of switching adds to the integral, in unit time."""
        return np.append(self.switches * np.diff(self.values) ** 2 * np.diff(self.times) / 12, 0)[
            self._step(at)
        ]

    def _step(self, at: Floats) -> Indices:
        return np.maximum(np.searchsorted(self.times, at, side="right") - 1, 0)

    @cached_property
    def _curve(self) -> Callable[[Floats], Floats]:
        from scipy.interpolate import Akima1DInterpolator, CubicSpline

        # A cubic spline rings at a corner, and between noisy samples that are nearly simultaneous.
        steps = np.diff(self.times)
        even = steps.max() < 5 * steps.min() and np.diff(self.values).all() and not self.switches.any()
        kind = CubicSpline if even or len(steps) < 2 else Akima1DInterpolator
        return kind(self.times - self.times[0], self.values)
