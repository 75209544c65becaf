"""The likelihood of trajectories at one path: its innovations, and the next path and noise model."""

import math
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.likelihood.likelihood import Rows, Step
from blade.core.likelihood.noise.autoregression import autoregression
from blade.core.likelihood.noise.model import NoiseModel, SensorError
from blade.core.likelihood.noise.outliers import wild_penalty, wild_variance
from blade.core.likelihood.trajectories import backward, kalman
from blade.core.likelihood.trajectories.collocation import Forcing, collocate, over_intervals
from blade.core.likelihood.trajectories.state import PathState, Record
from blade.core.model.model import Model

# Each step of the annealing divides the discrepancy's variance by this.
_COOLING = 100.0
# The discrepancy waits until the autoregression moves less than this, and then takes what is left.
_SETTLED_CORRELATION = 0.2


class TrajectoryLinearisation:
    def __init__(self, record: Record, model: Model, parameters: Floats, state: PathState) -> None:
        self.record, self.state, self.count = record, state, len(parameters)
        mesh, seen, states = state.mesh, record.observations, len(state.path)
        self.node_run = record.runs[mesh.segment]
        self.node = mesh.sampled[seen.sample]
        local = parameters[:, self.node_run] if parameters.ndim > 1 else parameters
        with np.errstate(all="ignore"):
            self.moves, self.forcing, switches, self._places = collocate(
                model, local, mesh, state.path, record.reach
            )
        self._prepare_observations()
        rates = [part.variance for part in state.noise.discrepancies]
        self.shocks = mesh.steps[:, None] * np.array([0.0] * (states - len(rates)) + rates)
        self.starts = record.starts[mesh.segment] - state.path.T
        size, count = len(self.prior), len(self.node)
        self.gains = kalman.Gains(
            np.empty((count, size)), np.empty(count), np.empty((len(mesh.t), states, size))
        )
        filtered = partial(kalman.filter_covariance, self.plan, self.moves, self.shocks, switches, self.prior)
        mesh.by_span(partial(filtered, self.gains), self._work(size))

        self.deviations = np.sqrt(self.gains.variance)[:, None]
        shares = np.where(self.forcing.parameter == self.count, 1.0, -1.0)[None]
        matrix = np.zeros((count, self.count + 1))

        def fill(start: int, stop: int) -> None:
            matrix[self._rows_of(start, stop), -1] = self.residuals[self._rows_of(start, stop)]

        # The first touch of this much memory takes as long as a pass.
        mesh.by_span(fill, 10 * size * self.count)
        self._filter(self.forcing.parameter, shares, matrix)
        self.is_sound = self._standardise(matrix) and bool(self.gains.variance.max() < np.inf)
        if not self.is_sound:
            # A trial model so wrong that the filter overflowed explains nothing.
            matrix[:, :-1], matrix[:, -1] = 0.0, 1e10
        sensors = state.noise.sensors
        floor = math.sqrt(np.concatenate([sensor.least / sensor.variance for sensor in sensors]).mean())
        freedom = max(count - self.wild_count - states * len(record.runs), 0)
        targets, run = tuple(range(len(rates))), self.node_run[self.node]
        self.rows = [Rows(targets, np.arange(self.count), matrix, freedom, floor, run)]

    @cached_property
    def log_determinant(self) -> float:
        penalty = self.state.noise.penalty + self.wild_count * wild_penalty(len(self.node))
        return float(np.log(self.gains.variance).sum()) + penalty - self.stretch if self.is_sound else 1e100

    def whitened(self, columns: Floats) -> Floats:
        """The rows that other effects on the samples would have, from `columns` (observations, effects)."""
        matrix = np.column_stack([columns, np.zeros(len(columns))])
        self._filter(self.forcing.parameter[:0], np.zeros((1, 0)), matrix)
        return np.asarray(matrix[:, :-1] / self.deviations)

    @cached_property
    def places(self) -> dict[str, Floats]:
        return {name: values.ravel() for name, values in self._places.items()}

    def response(self, target: int, values: Floats) -> Floats:
        count, state = len(values), len(self.state.path) - len(self.state.noise.discrepancies) + target
        parts = over_intervals(values.reshape(count, 3, -1), self.state.mesh.steps)
        columns, matrix = np.arange(count), np.zeros((len(self.node), count + 1))
        forcing = Forcing(np.full(count, state), columns, *(np.ascontiguousarray(part.T) for part in parts))
        self._filter(columns, np.full((1, count), -1.0), matrix, forcing)
        return np.asarray((matrix[:, :-1] / self.deviations).T)

    def next_state(self, change: Floats) -> PathState:
        return self._smoothed(change, np.empty((len(self.node), 1)))[0] if self.is_sound else self.state

    def next_noise(self, step: Step) -> tuple[PathState, float]:
        old = self.state.noise
        if not self.is_sound:
            return self.state, 0.0
        if self.state.is_frozen:
            return self.next_state(step.chosen), 0.0
        if self.state.annealing:
            share = 1 / _COOLING if self.state.annealing > 1 else 0.0
            cooled = [replace(d, variance=max(d.variance * share, d.floor)) for d in old.discrepancies]
            noise = replace(old, discrepancies=tuple(cooled))
            return replace(
                self.next_state(step.chosen), noise=noise, annealing=self.state.annealing - 1
            ), np.inf
        state, errors, left, squares, freedom = self._left_out(step)

        sensors, movement = [], 0.0
        for index, (channel, sensor) in enumerate(
            zip(self.record.observations.channels, old.sensors, strict=True)
        ):
            rows = channel.rows
            if rows.size and (left[rows] > 0).all():
                signal, own = state.path[index, self.node[rows]], sensor.variance / channel.weights
                # Each sample against the prediction from all the others, as if it were not wild.
                extra = self.plan.white[rows] * sensor.wild
                variance = np.maximum(1 / left[rows] - extra, 0) + own * sensor.wild
                new = channel.independent(errors[rows] / left[rows], variance, sensor, signal)
                if state.correlated and not old.has_discrepancy:
                    new = channel.correlated(new, signal)
                elif len(sensor.correlations):
                    # A path with a discrepancy follows the slow part of the error, and would hide it.
                    new = replace(sensor, wild=new.wild)
                movement = max(movement, _movement(sensor, new))
                sensor = new
            sensors.append(sensor)
        if state.correlated and not old.has_discrepancy and movement > _SETTLED_CORRELATION:
            return replace(state, noise=replace(old, sensors=tuple(sensors))), movement
        parts, duration = [], float(state.mesh.steps.sum())
        for index, part in enumerate(old.discrepancies, len(squares) - len(old.discrepancies)):
            parts.append(new_part := part.revised(squares[index], freedom[index], duration, step.searching))
            if new_part.freedom > 0.3 or new_part.last_step > 0:
                movement = max(movement, abs(new_part.last_step) * min(1.0, 0.3 + new_part.freedom))
        return replace(state, noise=NoiseModel(tuple(sensors), tuple(parts))), movement

    def _left_out(self, step: Step) -> tuple[PathState, Floats, Floats, Floats, Floats]:
        """The next state, and what the free fit leaves once its own uncertainty is allowed for.

        By observation: u = Cov^-1 residuals, and its variance. By state: the discrepancy's squares, and their
        expectation.
        """
        matrix, mesh, width = self.rows[0].matrix, self.state.mesh, step.root.shape[1]
        free = step.free.reshape(self.count, -1 if self.count else 1).T
        # The columns along which the uncertainty moves the residuals, the residuals, and one to spare.
        columns, root = np.empty((len(matrix), width + 2)), np.pad(step.root, ((0, 1), (0, 2)))
        root[-1, width], root[:-1, width] = 1.0, -free[0]

        def fill(start: int, stop: int) -> None:
            rows = self._rows_of(start, stop)
            np.matmul(matrix[rows], root, out=columns[rows])
            if len(free) > 1:
                own = free[self.node_run[self.node[rows]]] - free[0]
                columns[rows, width] -= np.einsum("ij,ij->i", matrix[rows, :-1], own)
            columns[rows] *= self.deviations[rows]

        mesh.by_span(fill, len(self.prior) * root.size)
        state, squares = self._smoothed(step.chosen, columns)
        precision, doubt = np.empty((2, len(matrix)))

        def variances(start: int, stop: int) -> Floats:
            freedom, rows = np.zeros(len(squares)), self._rows_of(start, stop)
            backward.smooth_variances(
                self.plan, self.moves, self.gains, self.shocks, precision, freedom, start, stop
            )
            doubt[rows] = np.einsum("ij,ij->i", columns[rows, :width], columns[rows, :width])
            return freedom

        freedom = np.sum(mesh.by_span(variances, self._work(len(self.prior))), axis=0)
        left = np.maximum(precision - doubt, 1e-3 * precision)
        return state, columns[:, width], left, squares[:, width], freedom - squares[:, :width].sum(axis=1)

    def _smoothed(self, change: Floats, columns: Floats) -> tuple[PathState, Floats]:
        """The state after `change`, and the smoother's squares.

        The `columns` of innovations become the smoother's u. The last is overwritten by the path's own.
        """
        by_run = change.reshape(self.count, -1 if self.count else 1)
        shares = np.vstack([by_run, np.ones(by_run.shape[1])])[self.forcing.parameter].T
        own = self.residuals[:, None].copy()
        means = self._filter(np.zeros_like(self.forcing.parameter), np.ascontiguousarray(shares), own)
        columns[:, -1:] = own

        def smooth(start: int, stop: int) -> Floats:
            squares = np.zeros((means.shape[1], columns.shape[1]))
            backward.smooth_means(
                self.plan, self.moves, self.gains, self.shocks, columns, means, squares, start, stop
            )
            return squares

        squares = np.sum(self.state.mesh.by_span(smooth, self._work(columns.shape[1])), axis=0)
        path = np.clip(self.state.path + np.nan_to_num(means.T), *self.record.reach)
        return replace(self.state, path=path), squares

    def _filter(
        self, column: Indices, shares: Floats, residuals: Floats, forcing: Forcing | None = None
    ) -> Floats:
        means, run = np.empty(self.starts.shape), self.node_run % len(shares)
        driven = partial(kalman.filter_means, self.plan, self.moves, self.gains.gain, forcing or self.forcing)
        self.state.mesh.by_span(
            partial(driven, column, shares, run, self.starts, residuals, means),
            self._work(residuals.shape[1] + 4),
        )
        return means

    def _standardise(self, matrix: Floats) -> bool:
        """Divides innovations by their standard deviations. Returns whether all are of a usable size."""

        def divide(start: int, stop: int) -> bool:
            rows = self._rows_of(start, stop)
            with np.errstate(all="ignore"):
                own = np.divide(matrix[rows], self.deviations[rows], out=matrix[rows])
            return bool(own.min(initial=0) > -1e100 and own.max(initial=0) < 1e100)

        return all(self.state.mesh.by_span(divide, 10 * len(self.prior) * matrix.shape[1]))

    def _rows_of(self, start: int, stop: int) -> slice:
        return slice(self.plan.bounds[start], self.plan.bounds[stop])

    def _work(self, width: int) -> float:
        """Of one node in a pass with this many columns. Short loops cost as if they were longer."""
        return 4.0 * (len(self.prior) + 2) ** 2 * (width + 8)

    def _prepare_observations(self) -> None:
        seen, state = self.record.observations, self.state
        signal, sensors = state.path[seen.channel, self.node], state.noise.sensors
        self.residuals, self.stretch = seen.values - signal, 0.0
        self.wild_count = sum(int(sensor.wild.sum()) for sensor in sensors)
        (amplitude, white), slot = np.zeros((2, len(signal))), np.full(len(signal), -1, dtype=np.intp)
        offsets = len(state.path) + np.cumsum([0, *(len(sensor.correlations) for sensor in sensors)])
        weights, shocks = np.zeros(offsets[-1]), np.zeros(len(sensors))
        self.prior = np.diag(np.append(self.record.widths**2, weights[offsets[0] :]))
        for index, (channel, sensor) in enumerate(zip(seen.channels, sensors, strict=True)):
            rows, variance = channel.rows, sensor.variance / channel.weights
            if channel.sensor.noise == "lognormal":
                # log(y / x), linearised at the path and put back in the unit of x.
                ratio = np.maximum(signal[rows] / channel.values, 1e-3)
                self.residuals[rows] = channel.values * ratio * (1 - np.log(ratio)) - signal[rows]
                variance, self.stretch = variance * ratio**2, self.stretch + 2 * float(np.log(ratio).sum())
            white[rows] = variance
            if order := len(sensor.correlations):
                ring, lags = slice(offsets[index], offsets[index + 1]), np.arange(order)
                weights[ring], shocks[index], correlations = autoregression(sensor.correlations)
                self.prior[ring, ring] = correlations[np.abs(lags[:, None] - lags)]
                position = np.arange(len(rows)) - np.searchsorted(channel.segment, channel.segment)
                slot[rows], amplitude[rows] = offsets[index] + position % order, np.sqrt(variance)
                white[rows] *= 1e-9
            if sensor.wild.any():
                wild = rows[sensor.wild]
                white[wild] = wild_variance(self.residuals[wild], channel.spread, variance[sensor.wild])
        bounds = np.searchsorted(self.node, np.arange(len(state.mesh.t) + 1))
        self.plan = kalman.Schedule(
            state.mesh.first, bounds, np.array(seen.channel), slot, amplitude, white, offsets, weights, shocks
        )


def _movement(old: SensorError, new: SensorError) -> float:
    """In the variance, in that of the innovations, and in the power at low frequencies."""
    (before, old_shock, _), (after, new_shock, _) = map(autoregression, (old.correlations, new.correlations))
    level = math.log(new.typical() / old.typical())
    shock = level + math.log(new_shock / old_shock)
    return max(abs(level), abs(shock), abs(shock + 2 * math.log((1 - before.sum()) / (1 - after.sum()))) / 2)
