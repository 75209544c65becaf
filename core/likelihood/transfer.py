"""A fit's noise model, carried over to further measurements of the same kind."""

from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.likelihood.likelihood import Likelihood, Linearisation, State
from blade.core.likelihood.noise.model import NoiseModel, SensorError
from blade.core.likelihood.points.likelihood import PointLikelihood, PointLinearisation
from blade.core.likelihood.trajectories.likelihood import TrajectoryLikelihood
from blade.core.likelihood.trajectories.linearisation import TrajectoryLinearisation
from blade.core.likelihood.trajectories.state import PathState
from blade.core.model.model import Model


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
        shapes, stated = [], []
        for likelihood, own in ((new, state), (old, known)):
            seen = likelihood.record.observations
            channel = seen.channels[index]
            shapes.append(channel.shape(error, own.path[index, own.mesh.sampled[seen.sample[channel.rows]]]))
            stated.append(channel.given > 0)
        if (sensor := _scaled(error, shapes, stated)) is None:
            return None
        least = np.maximum(sensor.least, new.record.observations.channels[index].least)
        sensors.append(replace(sensor, variance=np.maximum(sensor.variance, least), least=least))
    return replace(state, noise=replace(state.noise, sensors=tuple(sensors)))


def _of_points(new: PointLinearisation, known: PointLinearisation) -> State | None:
    sensors = []
    for (target, _, part), (old, error, old_part) in zip(new.each, known.each, strict=True):
        shapes = [error.growth.shape(own.predicted) for own in (part, old_part)]
        sensor = _scaled(error, shapes, [target.stated > 0, old.stated > 0])
        if sensor is None or (target.seen.any() and not old.seen.any()):
            return None
        sensors.append(sensor)
    return State(NoiseModel(tuple(sensors)))


def _scaled(error: SensorError, shapes: list[Floats], stated: list[Mask]) -> SensorError | None:
    """Each list holds the new values' array and then the old ones'.

    The variance is the usual multiple of its shape, among the values that state an uncertainty or don't.
    """
    variance, least = np.empty((2, len(shapes[0])))
    for kind in (True, False):
        if (new := stated[0] == kind).any():
            if not (old := stated[1] == kind).any():
                return None
            variance[new] = shapes[0][new] * np.median(error.variance[old] / shapes[1][old])
            least[new] = shapes[0][new] * np.median(error.least[old] / shapes[1][old])
    return SensorError(variance, least, np.zeros(len(least), dtype=bool), error.growth, error.correlations)
