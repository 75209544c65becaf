"""Trajectories cut into stretches over which the path is smooth and observed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.likelihood.gaps import gaps_in, usual_steps
from blade.core.likelihood.noise import obvious_spikes, plateau_lengths, sensor_step
from blade.core.measurements import Trajectory
from blade.core.settings import SystemSettings

LEAST_SAMPLES = 3
_JUMP_STEPS = 8


@dataclass(frozen=True)
class Segment:
    """Arrays are indexed [channel, sample]; the channels are the states and then their velocities."""

    run: int
    t: Floats
    values: Floats
    given: Floats
    """By channel: the stated variance of a sample, or zero."""
    rounding: Floats
    """By channel: the variance that a coarse sensor's steps cause, or zero."""
    repeats: Floats
    """How many samples share this one's rounding error."""
    spikes: Mask
    inputs: dict[str, Callable[[Floats], Floats]]
    widest_stride: float
    """The most samples between knots that the inputs allow."""

    def between(self, start: int, stop: int) -> "Segment":
        return replace(
            self,
            t=self.t[start:stop],
            values=self.values[:, start:stop],
            repeats=self.repeats[:, start:stop],
            spikes=self.spikes[:, start:stop],
        )


def columns_of(trajectory: Trajectory, names: Sequence[str]) -> tuple[Floats, dict[str, Floats]]:
    """Times in order, and the named channels with NaN for what is missing."""
    t = np.array(trajectory.t)
    order = np.argsort(t, kind="stable")
    columns = {name: np.array(trajectory.values.get(name), dtype=float) for name in names}
    return t[order], {name: np.broadcast_to(values, t.shape)[order] for name, values in columns.items()}


def cut(
    system: SystemSettings, run: int, t: Floats, columns: dict[str, Floats], uncertainty: dict[str, float]
) -> Iterator[Segment]:
    channels = [*system.states, *system.velocities]
    values = np.array([columns[name] for name in channels])
    useful = np.isfinite(values).any(axis=0)
    if useful.sum() < LEAST_SAMPLES or not all(np.isfinite(columns[name]).any() for name in system.inputs):
        return
    samples, values = t[useful], values[:, useful]
    rounding, repeats = np.zeros(len(channels)), np.ones(values.shape)
    spikes = np.zeros(values.shape, dtype=bool)
    broken = np.zeros(len(samples) - 1, dtype=bool)
    for channel, series in enumerate(values):
        seen = np.isfinite(series)
        if step := sensor_step(series[seen]):
            rounding[channel], repeats[channel, seen] = step**2 / 12, plateau_lengths(series[seen])
        spikes[channel, seen] = obvious_spikes(series[seen], step)
        if channel < len(system.states):
            broken |= _unobserved(samples, samples[seen])
    inputs = {name: _known(t, columns[name]) for name in system.inputs}
    for times, series in inputs.values():
        if len(times) > 1:
            broken |= _unobserved(samples, times) | _spanning(samples, times, _jumps(series))
    given = np.array([uncertainty.get(name, 0.0) ** 2 for name in channels])
    whole = Segment(run, samples, values, given, rounding, repeats, spikes, {}, np.inf)
    for start, stop in pairwise([0, *(np.flatnonzero(broken) + 1), len(samples)]):
        if stop - start >= LEAST_SAMPLES and is_usable(segment := whole.between(start, stop), system):
            local = {name: _within(*known, segment.t) for name, known in inputs.items()}
            yield replace(
                segment,
                inputs={name: _interpolant(*known) for name, known in local.items()},
                widest_stride=min((_widest_stride(series) for _, series in local.values()), default=np.inf),
            )


def is_usable(segment: Segment, system: SystemSettings) -> bool:
    seen = np.isfinite(segment.values[: len(system.states)]) & ~segment.spikes[: len(system.states)]
    distinct = 1 + np.count_nonzero(np.diff(segment.t))
    return bool(distinct >= LEAST_SAMPLES and (seen.sum(axis=1) > system.order).all())


def _known(t: Floats, series: Floats) -> tuple[Floats, Floats]:
    seen = np.isfinite(series)
    times, first = np.unique(t[seen], return_index=True)
    series = series[seen][first]
    return (times, series) if np.ptp(series) > 0 else (times[:1], series[:1])


def _unobserved(samples: Floats, times: Floats) -> Mask:
    """For each step between samples, whether it lies in a gap of one channel, or far beyond its ends."""
    times = np.unique(times)
    if len(times) < 2:
        return np.ones(len(samples) - 1, dtype=bool)
    usual = usual_steps(times)
    outside = (samples[:-1] < times[0] - 3 * usual[0]) | (samples[1:] > times[-1] + 3 * usual[-1])
    return np.asarray(outside | _spanning(samples, times, gaps_in(times)))


def _spanning(samples: Floats, times: Floats, marked: Mask) -> Mask:
    """For each step between samples, whether it overlaps a marked step between `times`."""
    if not marked.any():
        return np.zeros(len(samples) - 1, dtype=bool)
    begun = np.searchsorted(times[:-1][marked], samples[1:], side="left")
    ended = np.searchsorted(times[1:][marked], samples[:-1], side="right")
    return begun > ended


def _jumps(series: Floats) -> Mask:
    """Steps in which an input switches. A path has a corner there, at a moment that is not known."""
    steps = np.abs(np.diff(series))
    usual = median_filter(steps, min(9, len(steps)), mode="mirror")
    return np.asarray((steps > _JUMP_STEPS * usual) & (steps > 0.02 * np.ptp(series)))


def _within(times: Floats, series: Floats, samples: Floats) -> tuple[Floats, Floats]:
    start = max(int(np.searchsorted(times, samples[0], side="right")) - 1, 0)
    stop = max(int(np.searchsorted(times, samples[-1], side="left")), start) + 1
    return times[start:stop], series[start:stop]


def _is_erratic(series: Floats) -> bool:
    """A new, unrelated level at every sample, as from a controller that holds it until the next."""
    return bool(len(series) > 8 and np.mean(np.diff(series) ** 2) > series.var())


def _widest_stride(series: Floats) -> float:
    """The quadrature must not skip samples of a varying input, and an erratic one bends the path at each."""
    return np.inf if np.ptp(series) == 0 else 0.25 if _is_erratic(series) else 2.0


def _interpolant(times: Floats, series: Floats) -> Callable[[Floats], Floats]:
    """A set point holds until it is changed; an input that moves smoothly is interpolated."""

    def step_at(at: Floats) -> Indices:
        return np.maximum(np.searchsorted(times, at, side="right") - 1, 0)

    rises = np.diff(series)
    if len(series) < 2 or _is_erratic(series):
        return lambda at: series[step_at(at)]
    from scipy.interpolate import Akima1DInterpolator, CubicSpline

    flat = np.concatenate([[False], rises == 0, [False]])
    held = np.append(flat[1:-1] | (flat[:-2] & flat[2:]), True)
    # A cubic spline rings at a flat stretch, and between noisy samples that are nearly simultaneous.
    even = np.diff(times).max() < 5 * np.diff(times).min() and not flat.any()
    curve = (CubicSpline if even else Akima1DInterpolator)(times - times[0], series)

    def value(at: Floats) -> Floats:
        step = step_at(at)
        return np.where(held[step], series[step], curve(np.clip(at, times[0], times[-1]) - times[0]))

    return value
