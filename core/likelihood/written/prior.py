"""The prior's log density in the sampler's coordinates, and the values that those stand for.

A run's member u of a population is normal with the mean m and the spread s. Its coordinate is not u itself,
which would make a funnel as s shrinks, but z in u = r m + (1 - r) c + s sqrt(r) z. Here r = 1 / (1 + k s^2),
and the run's own data put u near c with the precision k. Any c and k give the same posterior; good ones make
z nearly a standard normal (partial non-centring: Papaspiliopoulos, Roberts and Sköld 2007).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.compilation import compiled
from blade.core.base.uncounted import uncounted
from blade.core.likelihood.written.unknowns import (
    CAUCHY,
    EXPONENTIAL,
    LOG_LOGISTIC,
    LOGNORMAL,
    NORMAL_COORDINATE,
    SINH,
    UNIFORM,
    Unknown,
)

_LOG_ROOT_TAU = 0.5 * math.log(2 * math.pi)


class PriorTable(NamedTuple):
    """A row for each unknown."""

    kinds: Indices
    """Its transform and law."""
    numbers: Floats
    """a, b, the law's centre and scale, the log of its mass within the bounds, and the least curvature."""
    parents: Indices
    """The coordinates that its value depends on: its own and, for a member, those of m and s; else -1."""


def prior_table(unknowns: Sequence[Unknown]) -> PriorTable:
    """A population's spread must come directly after its median."""
    index = {(one.name, one.role): place for place, one in enumerate(unknowns)}
    parents = np.full((len(unknowns), 3), -1, dtype=np.intp)
    numbers = np.empty((len(unknowns), 6))
    for place, one in enumerate(unknowns):
        parents[place, 0] = place
        if one.role == "member":
            parents[place, 1:] = index[one.name, "spread"] - 1, index[one.name, "spread"]
        least = 0.0 if one.is_vague else min(one.prior_spread**-2, 0.3)
        numbers[place] = one.a, one.b, one.centre, one.scale, math.log(one.mass[1] - one.mass[0]), least
    return PriorTable(
        np.array([(one.transform, one.law) for one in unknowns], dtype=np.intp), numbers, parents
    )


@compiled
def log_prior(
    table: PriorTable, centring: Floats, positions: Floats, gradient: Floats, metric: Floats
) -> tuple[Floats, Floats, Floats]:
    """Returns each coordinate's part of the log prior, the values, and their slopes by each parent.

    `centring` (unknowns, 2) holds each member's c and k. Adds to `gradient` and `metric`.
    """
    chains, size = positions.shape
    logs, values, slopes = np.empty((chains, size)), np.empty((chains, size)), np.zeros((chains, size, 3))
    change = np.empty(3)
    for chain in range(chains):
        for i in range(size):
            u, transform, a, b = (
                positions[chain, i],
                table.kinds[i, 0],
                table.numbers[i, 0],
                table.numbers[i, 1],
            )
            if table.parents[i, 1] < 0:
                value, slope, bend = _transformed(transform, a, b, u)
                log, rise, curvature = _law(table.kinds[i, 1], table.numbers[i], u, value, slope, bend)
                logs[chain, i], values[chain, i], slopes[chain, i, 0] = log, value, slope
                gradient[chain, i] += rise
                metric[chain, i, i] += curvature
                continue
            mean, last = positions[chain, table.parents[i, 1]], table.parents[i, 2]
            spread = table.numbers[last, 1] * math.exp(positions[chain, last])
            r, offset = 1.0 / (1.0 + centring[i, 1] * spread**2), centring[i, 0] - mean
            score = (1 - r) * offset / spread + math.sqrt(r) * u
            values[chain, i], slope, _ = _transformed(transform, a, b, mean + spread * score)
            logs[chain, i] = 0.5 * math.log(r) - 0.5 * score**2 - _LOG_ROOT_TAU
            by_spread = r * (2 * (1 - r) * offset / spread + math.sqrt(r) * u)
            slopes[chain, i, 0], slopes[chain, i, 1] = slope * spread * math.sqrt(r), slope * r
            slopes[chain, i, 2] = slope * spread * by_spread
            change[0], change[1], change[2] = math.sqrt(r), (r - 1) / spread, by_spread - score
            gradient[chain, last] -= 1 - r
            metric[chain, last, last] += (1 - r) ** 2
            for j in range(3):
                gradient[chain, table.parents[i, j]] -= score * change[j]
                for k in range(3):
                    metric[chain, table.parents[i, j], table.parents[i, k]] += change[j] * change[k]
    return logs, values, slopes


@compiled
def _transformed(transform: int, a: float, b: float, u: float) -> tuple[float, float, float]:
    """The value, its slope, and the slope of log |slope|."""
    if transform == EXPONENTIAL:
        return a + b * math.exp(u), b * math.exp(u), 1.0
    if transform == SINH:
        return a + b * math.sinh(u), b * math.cosh(u), math.tanh(u)
    share, rest = 1.0 / (1.0 + math.exp(-u)), 1.0 / (1.0 + math.exp(u))
    value, slope = a + b * share, b * share * rest
    if transform == LOG_LOGISTIC:
        return math.exp(value), math.exp(value) * slope, slope + rest - share
    return value, slope, rest - share


@uncounted
@compiled
def _law(
    law: int, numbers: Floats, u: float, value: float, slope: float, bend: float
) -> tuple[float, float, float]:
    """The log density of the coordinate, its slope, and a positive stand-in for minus its curvature."""
    centre, scale = numbers[2], numbers[3]
    if law == NORMAL_COORDINATE:
        return -0.5 * (u / scale) ** 2 - math.log(scale) - _LOG_ROOT_TAU, -u / scale**2, scale**-2.0
    if law == UNIFORM:
        return -abs(u) - 2 * math.log1p(math.exp(-abs(u))), -math.tanh(u / 2), 1 / 3
    if law == LOGNORMAL:
        value, slope, bend = math.log(value), slope / value, bend - slope / value
    z, slope = (value - centre) / scale, slope / scale
    log, weight = -0.5 * z * z - _LOG_ROOT_TAU, 1.0
    if law == CAUCHY:
        log, weight = -math.log(math.pi * (1 + z * z)), 2 / (1 + z * z)
    return log + math.log(abs(slope)) - numbers[4], bend - weight * z * slope, weight * slope**2 + numbers[5]
