"""Replay: the model simulated against its own records, and against data held out of its fit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.base.statistics import root_mean_square, spread
from blade.core.likelihood.trajectories.likelihood import TrajectoryLikelihood
from blade.core.likelihood.trajectories.state import PathState
from blade.core.model.integrable import integrable
from blade.core.model.integration import integrate
from blade.core.model.model import Model
from blade.core.selection.fit import SupportFit

# A simulation starts afresh from the data after this many radians of the motion, about 16 periods, or once
# it would magnify an error in its start this many times, which is what limits a chaotic one.
_LONGEST, _MAGNIFICATION = 100.0, 30.0
_NUDGE = 1e-4
_HELD_OUT = 0.25
# A replay is worse if it strays this many times as far, and this share of the signal's spread further.
_WORSE_FACTOR, _WORSE_SLACK = 1.3, 0.01
POOR_REPLAY = 0.1
"""In spreads: a simulation that strays further has failed to reproduce the record."""
FAILED = 3.0
"""The error, in spreads, that a simulation counts as where it broke down or strayed further."""


@dataclass(frozen=True)
class Simulation:
    """Of the trajectories, on the nodes of the fit's mesh. Paths have the shape (states, nodes)."""

    fit: SupportFit
    likelihood: TrajectoryLikelihood
    state: PathState
    spreads: Floats
    restart: Mask
    horizon: float
    outlasts_horizon: bool = False
    """Whether the record is longer than the horizon, though chaos doesn't limit that."""

    @classmethod
    def of(cls, fit: SupportFit) -> "Simulation | None":
        if fit.trajectories is None:
            return None
        likelihood, state = fit.trajectories
        whole = cls(fit, likelihood, state, _spreads(likelihood, state), state.mesh.first, np.inf)
        longest = whole._restarting(_LONGEST / max(whole.pace, 1e-300))
        if (time := longest._time_to_magnify()) < longest.horizon:
            return longest._restarting(time)
        return replace(longest, outlasts_horizon=bool(longest.restart.sum() > state.mesh.first.sum()))

    def continued(self, fit: SupportFit) -> "Simulation":
        """Of the same equations on other runs, with the same spreads and horizon."""
        assert fit.trajectories is not None
        other = replace(self, fit=fit, likelihood=fit.trajectories[0], state=fit.trajectories[1])
        return other._restarting(self.horizon)

    @property
    def pace(self) -> float:
        return pace_of(self.likelihood, self.state)

    def path(self, coefficients: Floats | None = None, starts: Floats | None = None) -> Floats:
        """With other `coefficients` for the terms of the support, or from another path's states."""
        fit, mesh, model = self.fit, self.state.mesh, self._model
        common = fit.coefficients[fit.support] if coefficients is None else coefficients
        found = (self.state.path if starts is None else starts).T.copy()
        edges = np.append(np.flatnonzero(mesh.first) if fit.variation else 0, len(mesh.t))
        for run, start, stop in zip(self.likelihood.record.runs, edges, edges[1:], strict=False):
            own = common + (
                fit.variation.deviations[run][fit.support] * (common != 0) if fit.variation else 0
            )
            part = slice(start, stop)
            inputs = mesh.inputs[:, :, part]
            found[part] = integrate(
                model, own, mesh.t[part], inputs, found[part], self.restart[part], self.spreads
            )
        return found.T

    def held_out(self, refit: bool = True) -> Floats | None:
        """The last quarter of each segment, from a state fitted to the rest; else NaN.

        The coefficients need no `refit` if they never saw these runs.
        """
        mesh = self.state.mesh
        ends = np.array([segment.t[int((1 - _HELD_OUT) * len(segment.t))] for segment in mesh.segments])
        if (window := self.likelihood.window(self.state, np.full(len(ends), -np.inf), ends)) is None:
            return None
        fit = replace(self.fit.with_path(window[1]), likelihoods=(window[0], *self.fit.likelihoods[1:]))
        trained = fit.converged().solved if refit else fit.tracked()
        assert trained.trajectories is not None
        known, starts = window[1].mesh, self.state.path.copy()
        restart, unseen = mesh.first.copy(), np.zeros(len(mesh.t), dtype=bool)
        for segment, last in zip(window[2], np.flatnonzero(np.append(known.first[1:], True)), strict=True):
            nodes = np.flatnonzero((mesh.segment == segment) & (mesh.t >= known.t[last]))
            starts[:, nodes[0]], unseen[nodes[1:]] = trained.trajectories[1].path[:, last], True
            restart[nodes] = np.diff((mesh.t[nodes] - known.t[last]) // self.horizon, prepend=-1) > 0
        found = replace(self, fit=trained, restart=restart | ~unseen).path(starts=starts)
        return np.where(unseen, np.nan_to_num(found, nan=np.inf), np.nan)

    def distance(self, first: Floats, second: Floats) -> float:
        """The root mean square, in spreads, of the measured state in which two paths differ most."""
        measured = [len(channel.values) > 0 for channel in self.likelihood.record.observations.channels]
        gaps = np.fmin(np.abs(first - second) / self.spreads[:, None], FAILED)
        return float(root_mean_square(gaps[measured], axis=1).max())

    def unbroken(self, coefficients: Floats | None = None) -> Floats:
        """With no restart inside a segment."""
        return replace(self, restart=self.state.mesh.first).path(coefficients)

    def long_run_distance(self, coefficients: Floats | None, other: Floats) -> float:
        """From the unbroken simulation to another path, in their level and swing within each window.

        That ignores the phase, which slips in a long record, and shows a slow decay. It is zero unless the
        record outlasts the horizon.
        """
        if not self.outlasts_horizon:
            return 0.0
        starts = np.flatnonzero(self.restart)
        counts = np.diff(starts, append=len(self.restart))

        def outline(path: Floats) -> Floats:
            path = np.clip(path, *self.likelihood.record.reach)
            levels = np.add.reduceat(path, starts, axis=1) / counts
            squares = np.add.reduceat((path - np.repeat(levels, counts, axis=1)) ** 2, starts, axis=1)
            return np.repeat(np.hstack([levels, np.sqrt(squares / counts)]), np.tile(counts, 2), axis=1)

        return self.distance(outline(self.unbroken(coefficients)), outline(other)) * float(np.sqrt(2))

    @cached_property
    def _model(self) -> Model:
        widths = zip(self.likelihood.names, self.likelihood.record.widths.tolist(), strict=True)
        return integrable(self.fit.library.model(self.fit.support), {name: (0.0, w) for name, w in widths})

    def _restarting(self, horizon: float) -> "Simulation":
        mesh = self.state.mesh
        windows = (mesh.t - mesh.t[mesh.first][mesh.segment]) // horizon
        return replace(self, restart=mesh.first | (np.diff(windows, prepend=0) > 0), horizon=horizon)

    def _time_to_magnify(self) -> float:
        """The first quartile over the windows, so that few of them run on into chaos."""
        nudges = _NUDGE * self.spreads * np.cos(2.4 * np.arange(len(self.spreads)))
        gaps = (
            np.abs(self.path(starts=self.state.path + nudges[:, None]) - self.path()) / self.spreads[:, None]
        )
        t, starts = self.state.mesh.t, np.flatnonzero(self.restart)
        ages = t - t[starts][np.cumsum(self.restart) - 1]
        times = np.minimum.reduceat(
            np.where(gaps.max(axis=0) > _MAGNIFICATION * _NUDGE, ages, np.inf), starts
        )
        # Even a model that runs away at once is followed for a radian.
        return max(float(np.quantile(times, 0.25, method="lower")), 1 / max(self.pace, 1e-300))


def replays_as_well(fit: SupportFit, other: SupportFit) -> bool:
    return bool((_errors(fit) < _WORSE_FACTOR * _errors(other) + _WORSE_SLACK).all())


def replay_error(fit: SupportFit) -> float | None:
    """Of the simulation against the smoothed samples, in spreads. None if there are no trajectories."""
    if (simulation := Simulation.of(fit)) is None:
        return None
    mesh = simulation.state.mesh
    smoothed = simulation.likelihood.smoother.at(mesh.segment, mesh.t)
    near, far = simulation.distance(simulation.path(), smoothed), simulation.long_run_distance(None, smoothed)
    return float(np.hypot(near, far))


def _errors(fit: SupportFit) -> Floats:
    """Of the simulation against the estimate of the true path, moment by moment and in the long run; and
    against the samples, since a fit that takes the motion for noise follows its own path exactly."""
    if (simulation := Simulation.of(fit)) is None:
        return np.zeros(3)
    own, (mesh, path) = simulation.path(), (simulation.state.mesh, simulation.state.path)
    smoothed = simulation.likelihood.smoother.at(mesh.segment, mesh.t)
    near, far = simulation.distance(own, path), simulation.long_run_distance(None, path)
    return np.array([near, far, simulation.distance(own, smoothed)])


def pace_of(likelihood: TrajectoryLikelihood, state: PathState) -> float:
    """In radians for each unit of time: how fast the quickest state crosses its spread."""
    steps = state.mesh.steps[:-1]
    rises = np.diff(state.path)[:, steps > 0] / _spreads(likelihood, state)[:, None]
    return float(np.sqrt(np.sum(rises**2 / steps[steps > 0], axis=1).max() / steps.sum()))


def _spreads(likelihood: TrajectoryLikelihood, state: PathState) -> Floats:
    pairs = zip(likelihood.record.observations.channels, state.path, strict=True)
    return np.array([channel.spread if len(channel.values) else spread(row) for channel, row in pairs])
