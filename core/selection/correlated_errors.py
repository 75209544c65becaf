"""Where in the spectrum a correlated sensor error lies, beside the motion itself."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from blade.core.likelihood.noise.autoregression import power_below
from blade.core.selection.fit import SupportFit
from blade.core.selection.replay import pace_of

# A missing term leaves errors between these multiples of the motion's own frequency.
_BAND = (1 / 3, 4.0)
_OCTAVES = 2 ** np.array([-1.5, -0.5, 0.5, 1.5, 2.5])
# With fewer radians than this, three cycles, a record can't tell the motion's frequency from zero.
_RADIANS_TO_RESOLVE = 6 * np.pi


@dataclass(frozen=True)
class CorrelatedError:
    name: str
    size: float
    """As a share of the signal's spread."""
    slower: float
    """The share of its power that lies below the band of the motion."""
    within: float
    resonance: float
    """Its greatest power density at the motion's frequency or a low harmonic, over that at half of it."""

    @property
    def could_be_a_sensors(self) -> bool:
        """An autoregression can stand in for any misfit. A sensor's error is small beside the signal, and
        doesn't swing in step with it, as the error of a slipping phase does."""
        return self.size < 0.5 and (self.resonance < 3 or self.within < 0.1)

    @property
    def is_like_the_motion(self) -> bool:
        return self.within > 0.5


def correlated_errors(fit: SupportFit) -> Iterator[CorrelatedError]:
    if fit.trajectories is None:
        return
    likelihood, state = fit.trajectories
    channels = likelihood.record.observations.channels
    for name, channel, sensor in zip(likelihood.names, channels, state.noise.sensors, strict=True):
        if len(sensor.correlations):
            radians = pace_of(likelihood, state) * float(state.mesh.steps.sum())
            own = radians / len(channel.values)
            resolved = radians > _RADIANS_TO_RESOLVE * len(state.mesh.segments)
            below = power_below(sensor.correlations, own * np.array([*_BAND, *_OCTAVES]))
            slower, (low, *higher) = float(below[0]) * resolved, np.diff(below[2:]) / np.diff(_OCTAVES)
            resonance = float(max(higher) / max(low, 1e-300)) if resolved else 1.0
            size = float(np.sqrt(np.mean(sensor.variance / channel.weights))) / channel.spread
            yield CorrelatedError(name, size, slower, float(below[1]) - slower, resonance)
