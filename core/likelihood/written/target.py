"""A written model's posterior as a `Target`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.likelihood.written.noise import Channel, Readings, add_likelihood
from blade.core.likelihood.written.prior import PriorTable, log_prior
from blade.core.likelihood.written.record import Record
from blade.core.likelihood.written.unknowns import Unknown
from blade.core.model.simulator import Simulator
from blade.core.model.step_control import Course
from blade.core.sampling.target import Evaluation

# Simulated values held at once.
_MOST_VALUES = 4_000_000
# A run that needs more steps than this, beyond those for its samples, is rejected.
_SPARE_STEPS = 3000


class Detail(NamedTuple):
    """The target at one position."""

    log_likelihood: float
    modelled: Floats
    """Shape (rows, channels), as are the next two."""
    scores: Floats
    """Each reading's error over its noise; NaN where there is no reading."""
    noise: Floats


@dataclass(frozen=True, eq=False)
class WrittenTarget:
    simulator: Simulator
    record: Record
    unknowns: tuple[Unknown, ...]
    prior: PriorTable
    places: Indices
    """Shape (runs, parameters): the unknown behind each parameter of the simulator, then of the noise."""
    channels: tuple[Channel, ...]
    state_sizes: Floats
    centring: Floats
    """As for `log_prior`."""
    tolerance: float = 1e-5
    least_share: float = 1e-2
    gain: float = 0.0
    """These three are as in `Course`."""
    prior_weight: float = 1.0
    """Less than 1 only to find the greatest likelihood."""

    def __call__(self, positions: Floats, /) -> Evaluation:
        size = max(_MOST_VALUES // (self.record.readings.size * self.simulator.shape[0]), 1)
        if len(positions) <= size:
            return self._evaluate(np.ascontiguousarray(positions))[0]
        parts = [self(positions[first : first + size]) for first in range(0, len(positions), size)]
        logs, gradients, metrics, work = zip(*parts, strict=True)
        return Evaluation(np.concatenate(logs), np.concatenate(gradients), np.concatenate(metrics), sum(work))

    def detail(self, position: Floats) -> Detail:
        self._scores[:] = np.nan
        evaluation, modelled = self._evaluate(np.array([position]))
        log_likelihood = evaluation.log_density[0] - self.prior_weight * self.log_priors(position[None]).sum()
        return Detail(float(log_likelihood), modelled[0, :, 0], *np.moveaxis(self._scores.copy(), 2, 0))

    def values(self, positions: Floats) -> Floats:
        """Of the unknowns, in the user's units."""
        return self._prior_parts(positions)[1]

    def log_priors(self, positions: Floats) -> Floats:
        """Each unknown's part."""
        return self._prior_parts(positions)[0]

    def having(self, *roles: str) -> Indices:
        return np.flatnonzero([unknown.role in roles for unknown in self.unknowns])

    def weighted(self, weights: Mapping[str, float]) -> "WrittenTarget":
        """With these weights on the channels' log likelihoods, and 1 on the others."""
        pairs = zip(self.record.channels, self.channels, strict=True)
        return replace(
            self, channels=tuple(own._replace(weight=weights.get(name, 1.0)) for name, own in pairs)
        )

    def early(self, share: float) -> "WrittenTarget":
        return replace(self, record=self.record.early(share))

    def _prior_parts(self, positions: Floats) -> tuple[Floats, Floats]:
        size, parts = positions.shape[1], []
        for chunk in np.array_split(positions, positions.size * size // _MOST_VALUES + 1):
            scratch = np.zeros((len(chunk), size)), np.zeros((len(chunk), size, size))
            parts.append(log_prior(self.prior, self.centring, np.ascontiguousarray(chunk), *scratch)[:2])
        return np.concatenate([logs for logs, _ in parts]), np.concatenate([values for _, values in parts])

    def _evaluate(self, positions: Floats) -> tuple[Evaluation, Floats]:
        gradient, metric = np.zeros(positions.shape), np.zeros((*positions.shape, positions.shape[1]))
        priors, values, slopes = log_prior(self.prior, self.centring, positions, gradient, metric)
        logs, parameters = priors.sum(axis=1), values.take(self.places, axis=1)
        if self.prior_weight != 1:
            logs, gradient, metric = (self.prior_weight * part for part in (logs, gradient, metric))
        modelled, _, work = self.simulator(parameters, self._course, self.record.runs)
        for column, channel in enumerate(self.channels):
            add_likelihood(
                channel,
                column,
                self._readings,
                modelled,
                parameters,
                slopes,
                logs,
                gradient,
                metric,
                self._scores,
            )
        logs[~(np.isfinite(logs) & np.isfinite(metric.trace(axis1=1, axis2=2)))] = -np.inf
        work += len(positions) * self.record.readings.size * (self.places.shape[1] + 12) ** 2
        return Evaluation(logs, gradient, metric, work), modelled

    @cached_property
    def _course(self) -> Course:
        record = self.record
        return Course(
            record.t,
            record.inputs,
            self.state_sizes,
            record.states,
            self.gain,
            self.tolerance,
            _SPARE_STEPS,
            self.least_share,
        )

    @cached_property
    def _readings(self) -> Readings:
        record = self.record
        return Readings(record.readings, record.stated, record.runs, self.places, self.prior.parents)

    @cached_property
    def _scores(self) -> Floats:
        return np.zeros((*self.record.readings.shape, 2))
