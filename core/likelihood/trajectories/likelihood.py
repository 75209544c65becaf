"""x_t = f(x, u; p) + discrepancy, sampled with sensor error. The path x is integrated out."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.statistics import root_mean_square, spread, thinned
from blade.core.likelihood.likelihood import NoiseEstimates, Outlier, Overview, State
from blade.core.likelihood.noise.discrepancy import Discrepancy
from blade.core.likelihood.noise.model import NOISE_FLOOR, NoiseModel
from blade.core.likelihood.readings import UNSTATED
from blade.core.likelihood.trajectories.averaging import averaged, group_size, mean_times
from blade.core.likelihood.trajectories.linearisation import TrajectoryLinearisation
from blade.core.likelihood.trajectories.mesh import Mesh, build_mesh
from blade.core.likelihood.trajectories.observations import Observations
from blade.core.likelihood.trajectories.segments import Segment, is_usable
from blade.core.likelihood.trajectories.smoothing import Smoother
from blade.core.likelihood.trajectories.state import PathState, Record
from blade.core.model.model import Model
from blade.core.settings import CampaignSettings

# With no discrepancy, a path keeps to its equations for this many segment lengths, up to this many nodes.
_MEMORY_SEGMENTS, _MEMORY_NODES = 10, 20_000
# At the start, the discrepancy's mean between two knots is this share of the rate's size.
_FIRST_DISCREPANCY = 0.2
# The noise of a fairly clean record, as a share of the signal's spread.
_CLEAN = 0.03
_ANNEALING_STEPS = 3
_ENOUGH_PLACES = 2000


class TrajectoryLikelihood:
    is_linear = False

    def __init__(
        self, settings: CampaignSettings, segments: Sequence[Segment], strides: Floats, floors: Floats
    ) -> None:
        """`strides` is the samples between a spline's knots, and `floors` each channel's least noise."""
        system = self.system = settings.system
        self.names, self.floors, self.strides = [*system.states, *system.velocities], floors, strides
        self.sensors = [settings.sensors.get(name, UNSTATED) for name in self.names]
        self.smoother = Smoother(segments, strides, floors, len(system.states))
        self.samples = list(segments)
        """As measured. The likelihood's own segments may hold means of these."""
        self.later: list[Callable[[], TrajectoryLikelihood]] = []
        """The batches of a long record that the search leaves out."""
        stated = {name: settings.sensors.get(name, UNSTATED).hold for name in system.inputs}
        signals = {name: [s.inputs[name] for s in segments if s.inputs[name].varies] for name in stated}
        unstated = [name for name, hold in stated.items() if hold is None and signals[name]]
        self.undecided = [name for name in unstated if any(signal.is_sampled for signal in signals[name])]
        """The inputs of which only the data can say whether they are held."""
        guesses = {name: np.mean([s.looks_held for s in signals[name]]) > 0.5 for name in unstated}
        held = frozenset(name for name, hold in (stated | guesses).items() if hold)
        self.mesh = mesh = build_mesh(self._averaged(), 1 / np.minimum(strides, 1), held)
        path = self.smoother.at(mesh.segment, mesh.t)
        widths = np.maximum(np.ptp(path, axis=1), floors / NOISE_FLOOR)
        reach = np.array([path.min(axis=1) - 3 * widths, path.max(axis=1) + 3 * widths])[:, :, None]
        runs = np.unique([segment.measurement for segment in segments], return_inverse=True)[1]
        observations = Observations(mesh.segments, self.sensors, floors)
        self.record = Record(observations, runs, path.T[mesh.first], widths, reach)
        self.overview = self._overview(mesh, path, sum(len(segment.t) for segment in segments))

    def overview_at(self, state: PathState) -> Overview:
        return self._overview(state.mesh, state.path, self.overview.count)

    @cached_property
    def later_overviews(self) -> list[Overview]:
        """With many states a batch is short, too short to show which terms move together."""
        count = min(_ENOUGH_PLACES // len(self.overview.time), len(self.later))
        batches = [self.later[index] for index in thinned(len(self.later), count)] if count else []
        return [replace(build().overview, count=0) for build in batches]

    def _overview(self, mesh: Mesh, path: Floats, count: int) -> Overview:
        """The variables on a path, beside the rates of the smoother."""
        shown = thinned(len(mesh.t))
        columns = [*path[:, shown], *mesh.inputs[0][:, shown]]
        rates = self.smoother.at(mesh.segment[shown], mesh.t[shown], 1)[-len(self.system.states) :]
        variables = dict(zip([*self.names, *self.system.inputs], columns, strict=True))
        return Overview(variables, rates.T, mesh.t[shown], count)

    def starts(self) -> list[State]:
        """The smoothed path; and one through every sample, where what looks like heavy noise may be a
        coarsely sampled signal."""
        channels, mesh = self.record.observations.channels, self.mesh
        found: list[State] = [self._start(self.smoother, self.smoother.variances, mesh)]
        clean = np.array([(_CLEAN * channel.spread) ** 2 for channel in channels])
        measured = [len(channel.values) > 0 for channel in channels]
        if (self.smoother.variances > 9 * clean)[measured].any() and self.strides.max() <= 1:
            close = Smoother(self.samples, self.strides, self.floors, len(self.system.states), closely=True)
            found.append(self._start(close, clean, mesh))
        return found

    def start_on(self, mesh: Mesh) -> PathState:
        return self._start(self.smoother, self.smoother.variances, mesh)

    def correlated_start(self, like: PathState) -> PathState:
        """A smoother follows correlated errors as if they were signal. So this start first takes the noise
        as large, and lowers the discrepancy step by step until the path obeys the equations."""
        channels, mesh = self.record.observations.channels, like.mesh
        variances = [
            max(variance, (_CLEAN * channel.spread) ** 2 * channel.weights.max(initial=1))
            for channel, variance in zip(channels, self.smoother.variances, strict=True)
        ]
        start = self._start(self.smoother, np.array(variances), mesh)
        sensors = tuple(replace(sensor, least=sensor.variance) for sensor in start.noise.sensors)
        noise = replace(start.noise, sensors=sensors)
        return replace(start, noise=noise, correlated=True, annealing=_ANNEALING_STEPS)

    def replaying(self, like: PathState, variances: Floats, memory: float) -> PathState:
        """With white errors of these variances, and a path that keeps to its equations for the time `memory`.

        Fitting that is fitting a simulation which is drawn back to the samples only that slowly.
        """
        noise = self._start(self.smoother, variances, like.mesh, memory).noise
        sensors = [
            replace(new, least=new.variance, wild=old.wild)
            for new, old in zip(noise.sensors, like.noise.sensors, strict=True)
        ]
        parts = [Discrepancy(part.floor, part.floor, part.floor) for part in noise.discrepancies]
        return PathState(NoiseModel(tuple(sensors), tuple(parts)), like.mesh, like.path, is_frozen=True)

    def linearise(self, model: Model, parameters: Floats, state: PathState) -> TrajectoryLinearisation:
        return TrajectoryLinearisation(self.record, model, parameters, state)

    def estimates(self, state: PathState) -> NoiseEstimates:
        levels, mesh, seen = {}, state.mesh, self.record.observations
        outliers = list(self._outliers_in_means())
        for name, channel, sensor in zip(self.names, seen.channels, state.noise.sensors, strict=True):
            if len(channel.values):
                levels[name] = math.sqrt(sensor.variance.mean())
            times = mesh.t[mesh.sampled[seen.sample[channel.rows[sensor.wild]]]]
            for measurement, value, time in zip(
                channel.measurement[sensor.wild], channel.values[sensor.wild], times, strict=True
            ):
                outliers.append(Outlier(int(measurement), name, float(value), float(time)))
        discrepancy = np.array([part.size * part.is_present for part in state.noise.discrepancies])
        return NoiseEstimates(discrepancy, variable_noise=levels, outliers=tuple(outliers))

    def refined(self, state: PathState) -> PathState:
        """On a mesh twice as fine."""
        mesh, old = state.mesh.refined()
        path = np.array([np.interp(np.arange(len(mesh.t)), old, row) for row in state.path])
        return replace(state, mesh=mesh, path=path)

    def window(
        self, state: PathState, low: Floats, high: Floats
    ) -> "tuple[TrajectoryLikelihood, PathState, list[int]] | None":
        """The samples of each segment from its `low` time up to its `high`, with the state's part for them.

        Also returns which segments it keeps. It serves for fitting only. None if too few are left.
        """
        mesh, seen = state.mesh, self.record.observations
        pieces, nodes, samples = (
            {},
            np.zeros(len(mesh.t), dtype=bool),
            np.zeros(len(mesh.sampled), dtype=bool),
        )
        edges = np.cumsum([0, *(len(segment.t) for segment in mesh.segments)])
        for index, segment in enumerate(mesh.segments):
            start, stop = np.searchsorted(segment.t, [low[index], high[index]])
            if stop - start > 2 and is_usable(piece := segment.between(start, stop), self.system):
                pieces[index], first, last = piece, edges[index] + start, edges[index] + stop - 1
                samples[first : last + 1] = nodes[mesh.sampled[first] : mesh.sampled[last] + 1] = True
        if not pieces:
            return None
        segment_of = np.searchsorted(list(pieces), mesh.segment[nodes])
        sampled = (np.cumsum(nodes) - 1)[mesh.sampled[samples]]
        part = replace(
            mesh, segments=list(pieces.values()), t=mesh.t[nodes], segment=segment_of, sampled=sampled
        )
        path, other = state.path[:, nodes], copy.copy(self)
        observations = Observations(part.segments, self.sensors, self.floors)
        runs, starts = self.record.runs[list(pieces)], path.T[part.first]
        other.record = replace(self.record, observations=observations, runs=runs, starts=starts)
        sensors = [
            replace(sensor, variance=sensor.variance[kept], least=sensor.least[kept], wild=sensor.wild[kept])
            for channel, sensor in zip(seen.channels, state.noise.sensors, strict=True)
            for kept in [samples[seen.sample[channel.rows]]]
        ]
        return (
            other,
            replace(state, noise=replace(state.noise, sensors=tuple(sensors)), mesh=part, path=path),
            list(pieces),
        )

    def corrected(self, corrections: Floats) -> "TrajectoryLikelihood":
        """With these added to the observations. It serves for fitting only."""
        other, seen = copy.copy(self), copy.deepcopy(self.record.observations)
        seen.values = seen.values + corrections
        for channel in seen.channels:
            channel.values = seen.values[channel.rows]
        other.record = replace(self.record, observations=seen)
        return other

    def _averaged(self) -> list[Segment]:
        segments = list(self.samples)
        for index, (segment, stride) in enumerate(zip(self.samples, self.strides, strict=True)):
            size = group_size(segment, stride)
            if size > 1 and all(sensor.noise != "lognormal" for sensor in self.sensors):
                smoothed = [
                    self.smoother.at(np.full(len(t), index), t)
                    for t in (segment.t, mean_times(segment.t, size))
                ]
                spreads = np.array([spread(row) for row in smoothed[1]])
                segments[index], wild = averaged(
                    segment, size, smoothed[0], smoothed[1], self.smoother.variances, spreads
                )
                self.samples[index] = replace(segment, spikes=wild)
        return segments

    def _outliers_in_means(self) -> Iterator[Outlier]:
        for samples, means in zip(self.samples, self.mesh.segments, strict=True):
            for channel, row in np.argwhere(samples.spikes) if len(means.t) < len(samples.t) else ():
                value, time = float(samples.values[channel, row]), float(samples.t[row])
                yield Outlier(samples.measurement, self.names[channel], value, time)

    def _start(self, smoother: Smoother, variances: Floats, mesh: Mesh, memory: float = np.inf) -> PathState:
        path, rates = (smoother.at(mesh.segment, mesh.t, order) for order in (0, 1))
        channels, targets = self.record.observations.channels, len(self.system.states)
        sensors = [channel.steady(variance) for channel, variance in zip(channels, variances, strict=True)]
        duration = float(mesh.steps.sum())
        sizes = np.maximum(root_mean_square(rates, axis=1), self.floors / duration)
        knots = sum(len(s.t) / max(stride, 1) for s, stride in zip(self.samples, self.strides, strict=True))
        # The rate of discrepancy that adds as much variance as the samples remove, over a path's memory.
        longest = max(float(np.ptp(segment.t)) for segment in mesh.segments)
        memory = min(memory, _MEMORY_SEGMENTS * longest, _MEMORY_NODES * duration / len(mesh.t))
        weights = [float(np.sum(c.weights / s.variance)) for c, s in zip(channels, sensors, strict=True)]
        floors = [duration / weight / memory**2 if weight else np.inf for weight in weights]
        parts = []
        for index in range(len(channels) - targets, len(channels)):
            floor = floors[index]
            if index >= targets:
                pace = np.clip(sizes[index] / sizes[index - targets], 1 / memory, knots / duration)
                floor = min(floor, floors[index - targets] * pace**2)
            large = (_FIRST_DISCREPANCY * sizes[index]) ** 2 * duration / knots
            parts.append(Discrepancy.start(max(large, 1e4 * floor), floor))
        return PathState(NoiseModel(tuple(sensors), tuple(parts)), mesh, np.clip(path, *self.record.reach))
