"""Trajectories cut into stretches over which every state and input was observed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.base.statistics import spread
from blade.core.likelihood.gaps import gaps_in, usual_steps
from blade.core.likelihood.noise.model import NOISE_FLOOR
from blade.core.likelihood.noise.outliers import running_outliers
from blade.core.likelihood.noise.rounding import are_counts, plateau_lengths, sensor_step, stale_readings
from blade.core.likelihood.readings import UNSTATED, check_readings, true_series
from blade.core.likelihood.trajectories.inputs import InputSignal
from blade.core.measurements import Trajectory
from blade.core.settings import CampaignSettings, SystemSettings

LEAST_SAMPLES = 3


@dataclass(frozen=True)
class Segment:
    """Arrays are indexed [channel, sample]; the channels are the states and then their velocities."""

    measurement: int
    t: Floats
    values: Floats
    weights: Floats
    """How many independent samples each one is worth."""
    spikes: Mask
    given: Floats
    """By channel: the stated variance of a sample, or zero."""
    rounding: Floats
    """By channel: the variance that a coarse sensor's steps cause, or zero."""
    counted: Mask
    """By channel: whether its readings are counts."""
    inputs: dict[str, InputSignal]
    cut_from: int = 0
    """Of a batch's piece: the number of samples in the whole segment."""

    def between(self, start: int, stop: int) -> "Segment":
        return replace(
            self,
            t=self.t[start:stop],
            values=self.values[:, start:stop],
            weights=self.weights[:, start:stop],
            spikes=self.spikes[:, start:stop],
        )


def columns_of(settings: CampaignSettings, trajectory: Trajectory) -> tuple[Floats, dict[str, Floats]]:
    """Times in order, and the variables as `sensors` says to read them, with NaN for what is missing."""
    t = np.array(trajectory.t)
    order, columns = np.argsort(t, kind="stable"), {}
    for name in settings.variables:
        values = np.broadcast_to(np.array(trajectory.values.get(name), dtype=float), t.shape)[order]
        columns[name] = true_series(settings.sensors.get(name, UNSTATED), values)
    check_readings(settings.sensors, columns)
    return t[order], columns


def segments_of(settings: CampaignSettings, measurement: int, trajectory: Trajectory) -> Iterator[Segment]:
    system, (t, columns) = settings.system, columns_of(settings, trajectory)
    channels = [*system.states, *system.velocities]
    values = np.array([columns[name] for name in channels])
    for series in values:
        series[stale_readings(series)] = np.nan
    useful = np.isfinite(values).any(axis=0)
    if useful.sum() < LEAST_SAMPLES or not all(np.isfinite(columns[name]).any() for name in system.inputs):
        return
    samples, values = t[useful], values[:, useful]
    (given, rounding), counted = np.zeros((2, len(channels))), np.zeros(len(channels), dtype=bool)
    weights, spikes = np.ones(values.shape), np.zeros(values.shape, dtype=bool)
    for channel, (name, series) in enumerate(zip(channels, values, strict=True)):
        seen, sensor = np.isfinite(series), settings.sensors.get(name, UNSTATED)
        scale = sensor.known_scale if sensor.noise != "lognormal" else None
        given[channel] = trajectory.uncertainty.get(name, scale or 0.0) ** 2
        unstated = sensor.noise == "auto" and not given[channel]
        counted[channel] = sensor.noise == "poisson" or (unstated and are_counts(series[seen]))
        step = 1.0 if counted[channel] else sensor_step(series[seen])
        if step and not counted[channel]:
            rounding[channel], weights[channel, seen] = step**2 / 12, 1 / plateau_lengths(series[seen])
        size = spread(series)
        spikes[channel, seen] = running_outliers(series[seen], max(step, NOISE_FLOOR * size), size)
    # States are mostly sampled together.
    patterns = {seen.tobytes(): seen for seen in np.isfinite(values[: len(system.states)])}
    broken = np.any([_unobserved(samples, samples[seen]) for seen in patterns.values()], axis=0)
    inputs = {name: InputSignal.of(t, columns[name], name in trajectory.held) for name in system.inputs}
    for signal in inputs.values():
        if signal.is_sampled:
            broken |= _unobserved(samples, signal.times)
    whole = Segment(measurement, samples, values, weights, spikes, given, rounding, counted, inputs)
    for start, stop in pairwise([0, *(np.flatnonzero(broken) + 1), len(samples)]):
        if stop - start >= LEAST_SAMPLES and is_usable(segment := whole.between(start, stop), system):
            yield segment


def is_usable(segment: Segment, system: SystemSettings) -> bool:
    seen = np.isfinite(segment.values[: len(system.states)]) & ~segment.spikes[: len(system.states)]
    distinct = 1 + np.count_nonzero(np.diff(segment.t))
    return bool(distinct >= LEAST_SAMPLES and (seen.sum(axis=1) > system.order).all())


def _unobserved(samples: Floats, times: Floats) -> Mask:
    """For each step between samples, whether it lies in a gap of one channel, or far beyond its ends.

    Both kinds of time are in order.
    """
    times = times[np.diff(times, prepend=-np.inf) > 0]
    if len(times) < 2:
        return np.ones(len(samples) - 1, dtype=bool)
    gaps = gaps_in(times)
    if not gaps.any() and times[0] <= samples[0] and times[-1] >= samples[-1]:
        return np.zeros(len(samples) - 1, dtype=bool)
    usual = usual_steps(times)
    outside = (samples[:-1] < times[0] - 3 * usual[0]) | (samples[1:] > times[-1] + 3 * usual[-1])
    begun = np.searchsorted(times[:-1][gaps], samples[1:], side="left")
    ended = np.searchsorted(times[1:][gaps], samples[:-1], side="right")
    return np.asarray(outside | (begun > ended))
