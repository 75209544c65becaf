"""The likelihood of the readings, given what the model says they should be.

A reading y has the score z = (y - m) / s about the model's value m, or that of their logarithms. Its noise is
s^2 = scale^2 (a + (m / size)^2) / (a + 1) + floor^2, where an infinite a makes it constant. The score
is standard normal, or Student's t if there are outliers. Counts are Poisson. A reading at a sensor's limit
has the probability of being beyond it.

Where a channel's errors are correlated, its readings count as fewer: its log likelihood has a weight below 1.
"""

import math
from typing import NamedTuple

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.compilation import compiled
from blade.core.base.uncounted import uncounted

GAUSSIAN, STUDENT, LOGNORMAL, POISSON = range(4)
_NU = 4.0
_LOG_PEAK_OF_STUDENT = math.lgamma((_NU + 1) / 2) - math.lgamma(_NU / 2) - 0.5 * math.log(_NU * math.pi)
_LOG_ROOT_TAU = 0.5 * math.log(2 * math.pi)
# Keeps a count that the model rules out from costing more than about 20 for each event.
_LEAST_RATE = 1e-9


class Channel(NamedTuple):
    """The two after `kind` are places among a run's parameters, or -1 for none."""

    kind: int
    scale_place: int
    growth_place: int
    scale: float
    floor: float
    size: float
    low: float
    high: float
    period: float
    weight: float = 1.0


class Readings(NamedTuple):
    values: Floats
    stated: Floats
    runs: Indices
    places: Indices
    """Shape (runs, parameters): the unknown that each of a run's parameters is."""
    parents: Indices
    """As in `PriorTable`."""


@compiled
def add_likelihood(
    channel: Channel,
    column: int,
    readings: Readings,
    modelled: Floats,
    parameters: Floats,
    slopes: Floats,
    logs: Floats,
    gradient: Floats,
    metric: Floats,
    scores: Floats,
) -> None:
    """Adds one channel's log likelihood, its gradient and its Gauss-Newton matrix, for each chain.

    `modelled` is as in `Simulation`, and `slopes` as from `log_prior`. `scores` (rows, channels, 2) receives
    the last chain's z and s.
    """
    size, work = readings.places.shape[1], np.empty((2, readings.places.shape[1]))
    rise, curvature = np.empty(size), np.empty((size, size))
    for chain in range(len(logs)):
        for run in range(len(readings.runs)):
            for i in range(size):
                rise[i] = 0.0
                for j in range(size):
                    curvature[i, j] = 0.0
            logs[chain] += channel.weight * _of_run(
                channel,
                column,
                readings,
                run,
                modelled[chain],
                parameters[chain, run],
                rise,
                curvature,
                work,
                scores,
            )
            for i in range(size):
                own = readings.places[run, i]
                for a in range(3 if readings.parents[own, 1] >= 0 else 1):
                    row, slope = readings.parents[own, a], channel.weight * slopes[chain, own, a]
                    gradient[chain, row] += slope * rise[i]
                    for j in range(size):
                        other = readings.places[run, j]
                        for b in range(3 if readings.parents[other, 1] >= 0 else 1):
                            part = slope * curvature[i, j] * slopes[chain, other, b]
                            metric[chain, row, readings.parents[other, b]] += part


@uncounted
@compiled
def _of_run(
    channel: Channel,
    column: int,
    readings: Readings,
    run: int,
    modelled: Floats,
    parameters: Floats,
    rise: Floats,
    curvature: Floats,
    work: Floats,
    scores: Floats,
) -> float:
    # By each parameter: the slope of m over s, and that of log s.
    by_mean, by_scale, size, total = work[0], work[1], np.uint64(len(rise)), 0.0
    for row in range(readings.runs[run, 0], readings.runs[run, 1]):
        y, mean = readings.values[row, column], modelled[row, 0, column]
        if y != y:
            continue
        side = -1.0 if y <= channel.low else 1.0 if y >= channel.high else 0.0
        y = min(max(y, channel.low), channel.high)
        noise, by_own, by_growth, by_level = _noise(
            channel, parameters, readings.stated[row, column], y, mean
        )
        error, unit = y - mean, 1.0
        if channel.kind == LOGNORMAL:
            error, unit = math.log(y / mean), mean
        elif channel.period:
            error -= channel.period * np.rint(error / channel.period)
        z = scores[row, column, 0] = error / noise
        scores[row, column, 1] = noise * abs(unit)
        for i in range(size):
            slope = modelled[row, 1 + i, column] if i + 1 < modelled.shape[1] else 0.0
            by_mean[i], by_scale[i] = slope / (noise * unit), slope * by_level
        if channel.scale_place >= 0:
            by_scale[channel.scale_place] += by_own
        if channel.growth_place >= 0:
            by_scale[channel.growth_place] += by_growth

        # The gradient is `pull` times the slope of -z, less that of log s if the reading is a density.
        weight, is_density = 1.0, False
        if side:
            log, pull, weight = _beyond(side * z)
            pull *= side
        elif channel.kind == POISSON:
            log, pull = 2 * y * math.log(noise) - noise**2 - math.lgamma(y + 1), z
            weight = 0.5 + 0.5 * y / noise**2
        else:
            log = -0.5 * z * z - _LOG_ROOT_TAU
            if channel.kind == STUDENT:
                log = _LOG_PEAK_OF_STUDENT - 0.5 * (_NU + 1) * math.log1p(z * z / _NU)
                weight = (_NU + 1) / (_NU + z * z)
            log -= math.log(noise * (abs(y) if channel.kind == LOGNORMAL else 1.0))
            pull, is_density = weight * z, True
        total += log
        for i in range(size):
            rise[i] += pull * by_mean[i] + (pull * z - is_density) * by_scale[i]
            along, across = weight * by_mean[i], is_density * (1 + pull * z) * by_scale[i]
            for j in range(size):
                curvature[i, j] += along * by_mean[j] + across * by_scale[j]
    return total


@uncounted
@compiled
def _noise(
    channel: Channel, parameters: Floats, stated: float, y: float, mean: float
) -> tuple[float, float, float, float]:
    """s, and the slopes of log s by the scale, by a and by m."""
    if channel.kind == POISSON:
        return math.sqrt(max(mean, _LEAST_RATE)), 0.0, 0.0, 0.0
    if stated:
        return stated / abs(y) if channel.kind == LOGNORMAL else stated, 0.0, 0.0, 0.0
    scale = channel.scale if channel.scale_place < 0 else parameters[channel.scale_place]
    share, by_growth, by_level = 1.0, 0.0, 0.0
    if channel.growth_place >= 0:
        a, level = parameters[channel.growth_place], (mean / channel.size) ** 2
        share = (a + level) / (a + 1)
        by_growth, by_level = 0.5 * (1 - level) / (a + 1) ** 2, mean / channel.size**2 / (a + 1)
    variance = scale**2 * share + channel.floor**2
    gain = scale**2 / variance
    return math.sqrt(variance), scale * share / variance, gain * by_growth, gain * by_level


@compiled
def _beyond(z: float) -> tuple[float, float, float]:
    """log P(normal > z), minus its slope, and minus its second derivative."""
    if z > 30:
        return -0.5 * z * z - math.log(z) - _LOG_ROOT_TAU, z + 1 / z, 1.0
    chance = 0.5 * math.erfc(z / math.sqrt(2))
    hazard = math.exp(-0.5 * z * z - _LOG_ROOT_TAU) / chance
    return math.log(chance), hazard, hazard * (hazard - z)
