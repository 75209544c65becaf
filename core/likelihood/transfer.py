"""A fit's noise model, carried over to further measurements of the same kind."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.likelihood.likelihood import Likelihood, Linearisation, State
from blade.core.likelihood.noise.model import NoiseModel, SensorError
from blade.core.likelihood.points.likelihood import PointLikelihood, PointLinearisation
from blade.core.likelihood.trajectories.likelihood import TrajectoryLikelihood
from blade.core.likelihood.trajectories.linearisation import TrajectoryLinearisation
from blade.core.likelihood.trajectories.state import PathState
from blade.core.model.model import Model


class _Readings(NamedTuple):
    shape: Floats
    """What the variance of each is in proportion to."""
    is_stated: Mask


def transferred(
    new: Likelihood, old: Likelihood, known: Linearisation, model: Model, parameters: Floats
) -> State | None:
    """A state for `new` with the noise that `old` has in the linearisation `known`, and no outliers.

    None if `old` has no measurements like these to tell their noise from.
    """
    if isinstance(new, PointLikelihood) and isinstance(known, PointLinearisation):
        return _of_points(new.linearise(model, parameters, new.starts()[0]), known)
    if isinstance(new, TrajectoryLikelihood) and isinstance(old, TrajectoryLikelihood):
        assert isinstance(known, TrajectoryLinearisation)
        return _of_runs(new, old, known.state)
    return None


def start_like(new: TrajectoryLikelihood, old: TrajectoryLikelihood, known: PathState) -> PathState:
    """The smoothed path and its noise, with the mesh, held inputs and discrepancy that `known` settled on."""
    state = new.start_on(replace(new.mesh, held=known.mesh.held))
    for _ in range(round(np.log2(len(known.mesh.t) / len(old.mesh.t)))):
        state = new.refined(state)
    noise = replace(state.noise, discrepancies=known.noise.discrepancies)
    return replace(state, noise=noise, correlated=known.correlated)


def _of_runs(new: TrajectoryLikelihood, old: TrajectoryLikelihood, known: PathState) -> PathState | None:
    if set(new.undecided) - set(old.undecided):
        return None
    state, sensors = start_like(new, old, known), []
    for index, error in enumerate(known.noise.sensors):
        if (
            sensor := _scaled(error, _readings(old, known, index, error), _readings(new, state, index, error))
        ) is None:
            return None
        least = np.maximum(sensor.least, new.record.observations.channels[index].least)
        sensors.append(replace(sensor, variance=np.maximum(sensor.variance, least), least=least))
    return replace(state, noise=replace(state.noise, sensors=tuple(sensors)))


def _readings(
    likelihood: TrajectoryLikelihood, state: PathState, index: int, error: SensorError
) -> _Readings:
    seen = likelihood.record.observations
    channel = seen.channels[index]
    signal = state.path[index, state.mesh.sampled[seen.sample[channel.rows]]]
    return _Readings(channel.shape(error, signal), channel.given > 0)


def _of_points(new: PointLinearisation, known: PointLinearisation) -> State | None:
    sensors = []
    for (target, _, part), (old, error, old_part) in zip(new.each, known.each, strict=True):
        before = _Readings(error.growth.shape(old_part.predicted), old.stated > 0)
        sensor = _scaled(error, before, _Readings(error.growth.shape(part.predicted), target.stated > 0))
        if sensor is None or (target.seen.any() and not old.seen.any()):
            return None
        sensors.append(sensor)
    return State(NoiseModel(tuple(sensors)))


def _scaled(error: SensorError, old: _Readings, new: _Readings) -> SensorError | None:
    """The variance is the usual multiple of its shape, among readings that state an uncertainty or don't."""
    variance, least = np.empty((2, len(new.shape)))
    for kind in (True, False):
        if (wanted := new.is_stated == kind).any():
            if not (like := old.is_stated == kind).any():
                return None
            variance[wanted] = new.shape[wanted] * np.median(error.variance[like] / old.shape[like])
            least[wanted] = new.shape[wanted] * np.median(error.least[like] / old.shape[like])
    return SensorError(variance, least, np.zeros(len(least), dtype=bool), error.growth, error.correlations)
