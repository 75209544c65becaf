"""The source of rows for trajectories."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.likelihood.model_error import ErrorAllowance, loosened
from blade.core.likelihood.source import (
    NOISE_FLOOR,
    Findings,
    Overview,
    Rows,
    root_mean_square,
    spread,
    thinned,
)
from blade.core.likelihood.trajectories.record import Record
from blade.core.likelihood.trajectories.sample_noise import SampleNoise
from blade.core.likelihood.trajectories.segments import Segment
from blade.core.likelihood.trajectories.weak_form import Linearisation, linearise, variables_on
from blade.core.model.library import Library

# With no model error, a path keeps to its equations for this many segment lengths, up to this many knots.
_MEMORY_SEGMENTS = 10
_MEMORY_KNOTS = 10_000
_MOST_UNKNOWNS_TO_REFINE = 30_000
# Shares of a state's range or spread: a leap between two samples, and the noise of a fairly clean record.
_LEAP, _CLEAN = 0.75, 0.03


class PathSource:
    depends_on_model = True
    smoothed_terms: tuple[int, ...] = ()

    def __init__(
        self,
        library: Library,
        segments: Sequence[Segment],
        strides: Floats,
        floors: Floats,
        later: Sequence[tuple[Sequence[Segment], Floats]] = (),
    ) -> None:
        """`floors` is each channel's least noise. `later` holds the batches of segments for `remainder`."""
        self.library, self.floors, self.later = library, floors, later
        self.segments, self.strides = segments, strides
        self.record = record = Record(segments, strides)
        self.positions = len(record.channels) - len(library.targets)
        self.step = record.duration / len(record.space.intervals)
        self.model_error, self.error_rows = np.zeros((2, len(library.targets)))
        self._begin(closely=False)
        self._last: tuple[Linearisation, Floats, Floats, Mask]

    def _begin(self, closely: bool) -> None:
        """A path and errors that owe nothing to a model."""
        record, floors = self.record, self.floors
        self.path, self.noise = np.zeros((len(record.channels), record.space.size)), []
        for index, channel in enumerate(record.channels):
            counts = np.bincount(
                record.space.segment[channel.basis.first], minlength=len(record.space.starts)
            )
            if index < len(self.library.targets) or counts.min() > 2:
                self.path[index], variance = record.smooth(channel, floors[index], closely)
            else:
                self.path[index] = record.spline_through(record.slope(self.path[index - self.positions]))
                variance = float(root_mean_square(channel.values - channel.basis(self.path[index]))) ** 2
            if closely:
                variance = (_CLEAN * spread(channel.values)) ** 2
            self.noise.append(SampleNoise.steady(channel, variance, floors[index]))
        rates = np.array([record.slope(row) for row in self.path])
        self.rate_sizes = np.maximum(root_mean_square(rates, axis=1), floors / record.duration)
        step = max(self.step, record.duration / record.samples)
        self.allowances = [
            ErrorAllowance(floor if index < self.positions else max((0.2 * size) ** 2 * step, 1e4 * floor))
            for index, (size, floor) in enumerate(zip(self.rate_sizes, self._error_floors(), strict=True))
        ]
        # However wrong a trial model is, its path stays within sight of the data.
        leeway = 3 * np.maximum(np.ptp(self.path, axis=1), floors / NOISE_FLOOR)[:, None]
        self.reach = (
            self.path.min(axis=1, keepdims=True) - leeway,
            self.path.max(axis=1, keepdims=True) + leeway,
        )
        shown = thinned(len(record.node_times))
        variables = {name: row[shown] for name, row in variables_on(self.library, record, self.path).items()}
        count = record.samples + sum(len(segment.t) for batch, _ in self.later for segment in batch)
        self.overview = Overview(variables, rates[self.positions :, shown].T, record.node_times[shown], count)

    def second_start(self) -> "PathSource | None":
        """A path through every sample, where what looks like heavy noise may be a coarsely sampled signal."""
        shares = [
            math.sqrt(n.typical()) / spread(c.values)
            for n, c in zip(self.noise, self.record.channels, strict=True)
            if len(c.values)
        ]
        if (
            max(shares) < 3 * _CLEAN
            or self.record.space.size < self.record.samples
            or self.record.samples > 2000
        ):
            return None
        other = copy.copy(self)
        other._begin(closely=True)
        return other

    def finer(self, resume: bool) -> "PathSource | None":
        if self.path.size > _MOST_UNKNOWNS_TO_REFINE or self.strides.max() < 0.2:
            return None
        later = [(segments, strides / 2) for segments, strides in self.later]
        other = PathSource(self.library, self.segments, self.strides / 2, self.floors, later)
        if resume:
            at_nodes = self.record.space.basis(other.record.space.quadrature()[0])
            other.path = np.array([other.record.spline_through(at_nodes(row)) for row in self.path])
            other.noise, other.allowances = self.noise, self.allowances
        return other

    def rows(self, coefficients: Floats, active: Mask) -> list[Rows]:
        channels = self.record.channels
        weights = [noise.weights(channel) for noise, channel in zip(self.noise, channels, strict=True)]
        error_rates = np.array([allowance.variance for allowance in self.allowances])
        found = linearise(self.library, self.record, self.path, weights, error_rates, coefficients, active)
        self._last = found, self.path, coefficients, active
        matrix = found.root()
        matrix[:, :-1] *= -1
        matrix[:, -1] += matrix[:, :-1] @ coefficients[active]
        kept = np.concatenate([noise.kept for noise in self.noise])
        count = kept.sum() - len(channels) * len(self.record.space.starts)
        floor = math.sqrt(np.concatenate([noise.least / noise.variance for noise in self.noise]).mean())
        spent = sum(float(np.log(noise.variance).sum()) for noise in self.noise) + found.log_determinant
        return [Rows(tuple(range(len(active))), matrix, max(float(count), 0.0), floor, spent)]

    def follow(self, coefficients: Floats) -> None:
        found, path, start, active = self._last
        steps = found.path_steps @ np.append((coefficients - start)[active], 1.0)
        self.path = np.clip(path + steps.T, *self.reach)

    def reweigh(self, coefficients: Floats, sizes: Floats) -> float:
        """Errors are judged with every active term free, so that a missing term doesn't pass for noise."""
        found, path, start, active = self._last
        form, size = found.form, sizes[active]
        prior = 0.1 + 1e-13 * form.diagonal()[:-1] * size**2
        covariance = np.linalg.inv(form[:-1, :-1] * np.outer(size, size) + np.diag(prior))
        change = np.append(-size * (covariance @ (size * form[:-1, -1])), 1.0)
        covariance *= np.outer(size, size)
        path_covariances, unmet = found.uncertainty()
        movement, before, self.noise = 0.0, self.noise, []
        for index, (channel, noise) in enumerate(zip(self.record.channels, before, strict=True)):
            if len(channel.values):
                absorbed = np.sum(covariance * found.sample_forms[index][:-1, :-1])
                values = channel.basis(path[index] + found.path_steps[:, index] @ change)
                noise = noise.revised(
                    channel, values, channel.basis.variances(path_covariances[index]), absorbed
                )
                movement = max(movement, abs(math.log(noise.typical() / before[index].typical())))
            self.noise.append(noise)
        self.allowances = list(self.allowances)
        self.model_error, self.error_rows = np.zeros((2, len(start)))
        for index, floor in enumerate(self._error_floors()):
            if index < self.positions:
                self.allowances[index] = ErrorAllowance(floor)
                continue
            errors = found.equation_forms[index]
            squares = max(float(change @ errors @ change), 0.0)
            freedom = unmet[index] - np.sum(covariance * errors[:-1, :-1])
            old = self.allowances[index]
            self.allowances[index] = new = old.revised(squares, freedom, floor)
            if freedom > 0.3 or new.last_step > 0:
                movement = max(movement, abs(new.last_step) * min(1.0, 0.3 + freedom))
            detected = new.variance > 1.01 * floor and freedom > 3
            self.model_error[index - self.positions] = detected * math.sqrt(
                squares * old.variance / self.record.duration
            )
            self.error_rows[index - self.positions] = detected * freedom
        return movement

    def loosen(self, target: int, factor: float) -> None:
        self.allowances = loosened(self.allowances, self.positions + target, factor)

    def remainder(self, coefficients: Floats, active: Mask) -> list[Rows]:
        blocks = []
        for segments, strides in self.later:
            batch = PathSource(self.library, segments, strides, self.floors)
            batch.allowances = self.allowances
            # With no term active the coefficients stay, and the batch learns only its path and its noise.
            batch.rows(coefficients, np.zeros_like(active))
            batch.follow(coefficients)
            batch.reweigh(coefficients, coefficients)
            batch.allowances = self.allowances
            blocks += batch.rows(coefficients, active)
        return blocks

    def findings(self) -> Findings:
        levels, outliers, undersampled = {}, {}, []
        for name, channel, noise, row, floor in zip(
            self.library.variables, self.record.channels, self.noise, self.path, self.floors, strict=False
        ):
            if len(channel.values):
                levels[name] = math.sqrt(noise.variance.mean())
                fitted = channel.basis(row)
                if self.record.largest_leap(channel, row) > max(_LEAP * np.ptp(fitted), 10 * levels[name]):
                    undersampled.append(name)
                large = np.abs(channel.values - fitted) > 100 * floor
                outliers[name] = int(np.sum(large & ~noise.kept))
        unknown = np.full(len(self.model_error), np.nan)
        outliers = {name: count for name, count in outliers.items() if count}
        rows = float(self.error_rows.max()) * self.overview.count / self.record.samples
        return Findings(self.model_error, unknown, unknown, levels, outliers, tuple(undersampled), rows)

    def _error_floors(self) -> Floats:
        """The rate of model error that adds as much variance as the samples remove, over a path's memory."""
        record = self.record
        memory = min(_MEMORY_SEGMENTS * float(np.diff(record.space.offsets).max()), _MEMORY_KNOTS * self.step)
        floors = np.zeros(len(self.noise))
        for index, (noise, channel) in enumerate(zip(self.noise, record.channels, strict=True)):
            if len(channel.values):
                floors[index] = record.duration / noise.weights(channel).sum() / memory**2
            if index >= len(self.library.targets):
                position = index - self.positions
                pace = max(self.rate_sizes[index] / self.rate_sizes[position], 1 / memory)
                implied = floors[position] * min(pace, 1 / self.step) ** 2
                floors[index] = min(floors[index], implied) if len(channel.values) else implied
        return floors
