"""The source of rows for trajectories."""

import math
from collections.abc import Sequence

import numpy as np

from blade.core.arrays import Floats, Mask
from blade.core.errors import InputError
from blade.core.library import Library
from blade.core.rows.model_error import ErrorAllowance, loosened
from blade.core.rows.path.record import Record
from blade.core.rows.path.sample_noise import SampleNoise
from blade.core.rows.path.segments import Segment
from blade.core.rows.path.weak_form import Linearisation, linearise, variables_on
from blade.core.rows.source import Findings, Overview, Rows, root_mean_square, thinned

# With no model error, a path keeps to its equations for this many segment lengths, or knots if those are fewer.
_MEMORY_SEGMENTS = 10
_MEMORY_KNOTS = 10_000


class PathSource:
    depends_on_model = True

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
        self.record = record = Record(segments, strides)
        self.positions = len(record.channels) - len(library.targets)
        self.path = np.zeros((len(record.channels), record.space.size))
        self.noise = []
        for index, channel in enumerate(record.channels):
            variance = floors[index] ** 2
            counts = np.bincount(record.space.segment[channel.basis.first], minlength=len(segments))
            if index < len(library.targets) or counts.min() > 2:
                self.path[index], variance = record.smooth(channel, floors[index])
            else:
                self.path[index] = record.spline_through(record.slope(self.path[index - self.positions]))
                variance += float(root_mean_square(channel.values - channel.basis(self.path[index]))) ** 2
            self.noise.append(SampleNoise.steady(channel, variance, floors[index]))
        rates = np.array([record.slope(row) for row in self.path])
        self.step = record.duration / len(record.space.intervals)
        self.rate_sizes = np.maximum(root_mean_square(rates, axis=1), floors / record.duration)
        self.allowances = [
            ErrorAllowance(floor if index < self.positions else max((0.2 * size) ** 2 * self.step, 1e4 * floor))
            for index, (size, floor) in enumerate(zip(self.rate_sizes, self._error_floors(), strict=True))
        ]
        self.model_error, self.error_rows = np.zeros((2, len(library.targets)))
        shown = thinned(len(record.node_times))
        variables = {name: row[shown] for name, row in variables_on(library, record, self.path).items()}
        count = record.samples + sum(len(segment.t) for batch, _ in later for segment in batch)
        self.overview = Overview(variables, rates[self.positions :, shown].T, record.node_times[shown], count)
        self._last: tuple[Linearisation, Floats, Floats, Mask]

    def rows(self, coefficients: Floats, active: Mask) -> list[Rows]:
        channels = self.record.channels
        weights = [noise.weights(channel) for noise, channel in zip(self.noise, channels, strict=True)]
        error_rates = np.array([allowance.variance for allowance in self.allowances])
        for slack in 100.0 ** np.arange(12):
            found = linearise(
                self.library, self.record, self.path, weights, slack * error_rates, coefficients, active
            )
            if found is not None and np.isfinite(form := sum(found.sample_forms + found.equation_forms)).all():
                break
        else:
            raise InputError("measurements", "the trajectories span too many orders of magnitude to be fitted")
        self._last = found, self.path, coefficients, active
        matrix = square_root(np.asarray(form))
        matrix[:, :-1] *= -1
        matrix[:, -1] += matrix[:, :-1] @ coefficients[active]
        kept = np.concatenate([noise.kept for noise in self.noise])
        count = kept.sum() - len(channels) * len(self.record.space.starts)
        floor = math.sqrt(np.concatenate([noise.least / noise.variance for noise in self.noise]).mean())
        spent = sum(float(np.log(noise.variance).sum()) for noise in self.noise) + found.log_determinant
        return [Rows(tuple(range(len(active))), matrix, max(float(count), 0.0), floor, spent)]

    def follow(self, coefficients: Floats) -> None:
        found, path, start, active = self._last
        self.path = path + (found.path_steps @ np.append((coefficients - start)[active], 1.0)).T

    def reweigh(self, coefficients: Floats, sizes: Floats) -> float:
        """Errors are judged with every active term free, so that a missing term doesn't pass for noise."""
        found, path, start, active = self._last
        form, size = np.asarray(sum(found.sample_forms + found.equation_forms)), sizes[active]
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
                noise = noise.revised(channel, values, channel.basis.variances(path_covariances[index]), absorbed)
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
            batch.rows(coefficients, active)
            batch.follow(coefficients)
            # Sizes of zero pin the coefficients, so that the batch learns only its noise.
            batch.reweigh(coefficients, np.zeros(active.shape))
            batch.allowances = self.allowances
            blocks += batch.rows(coefficients, active)
        return blocks

    def findings(self) -> Findings:
        levels, outliers = {}, {}
        for name, channel, noise, row, floor in zip(
            self.library.variables, self.record.channels, self.noise, self.path, self.floors, strict=False
        ):
            if len(channel.values):
                levels[name] = math.sqrt(noise.variance.mean())
                large = np.abs(channel.values - channel.basis(row)) > 100 * floor
                outliers[name] = int(np.sum(large & ~noise.kept))
        unknown = np.full(len(self.model_error), np.nan)
        outliers = {name: count for name, count in outliers.items() if count}
        rows = float(self.error_rows.max()) * self.overview.count / self.record.samples
        return Findings(self.model_error, unknown, unknown, levels, outliers, rows)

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


def square_root(form: Floats) -> Floats:
    """A triangular R with R^T R = form, after the least jitter that outweighs its rounding errors."""
    scale = np.sqrt(np.maximum(form.diagonal(), 0)) + 1e-150
    scaled = form / scale / scale[:, None]
    for jitter in np.logspace(-14, 0, 15):
        try:
            return np.asarray(np.linalg.cholesky(scaled + jitter * np.eye(len(form))).T * scale)
        except np.linalg.LinAlgError:
            continue
    return np.diag(scale)
