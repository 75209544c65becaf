"""Explanation by a law that changes partway through the record."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.checks.context import Context
from blade.core.checks.explanations import CONVINCING, Explanation, descend, explains
from blade.core.likelihood.noise.model import NoiseModel
from blade.core.likelihood.trajectories.linearisation import TrajectoryLinearisation
from blade.core.results.documents import ModelWarning
from blade.core.selection.alternation import alternate
from blade.core.selection.fit import LinearisedFit, SupportFit

# Neither side of a change is shorter than this share of the samples.
_SHORTEST_REGIME = 0.03


def regime_changes(context: Context) -> Iterator[Explanation]:
    """The samples before and after a time are searched apart. The time starts where the rows' running sum
    of scores strays furthest, and then moves to where the two fits' deviance is least."""
    plain = context.selection.plain
    part, fit = plain.linearised.parts[0], plain.fit
    if not isinstance(part, TrajectoryLinearisation) or fit.trajectories is None or not context.is_suspect:
        return
    (likelihood, state), active = fit.trajectories, plain.linearised.active
    times = np.unique(state.mesh.t[part.node])
    margin, far = max(int(_SHORTEST_REGIME * len(times)), 8), np.full(len(state.mesh.segments), np.inf)
    if len(times) < 4 * margin or len(fit.likelihoods) > 1:
        return

    def sides(place: int, like: list[SupportFit]) -> list[SupportFit]:
        found, cut = [], np.full(len(far), times[place])
        for own, ends in zip(like, [(-far, cut), (cut, far)], strict=True):
            noise = replace(state.noise, discrepancies=own.states[0].noise.discrepancies)
            if window := likelihood.window(replace(state, noise=noise), *ends):
                found.append(replace(own, likelihoods=(window[0],), states=(window[1],)))
        return found

    place, both = _furthest_stray(plain.linearised, state.mesh.t[part.node], times, margin), [fit, fit]
    searched: list[LinearisedFit] = []
    for stride in (len(times) // 16, len(times) // 64, 0):
        released = [replace(own, states=(replace(own.states[0], noise=_released(own)),)) for own in both]
        if len(searched := [alternate(own, active) for own in sides(place, released)]) < 2:
            return
        both = [own.fit for own in searched]
        gain = (
            context.selection.least_deviance
            - sum(own.deviance for own in searched)
            - 2 * math.log(len(times))
        )
        if (
            plain.deviance - sum(own.deviance for own in searched)
            < 2 * CONVINCING * context.fit.dispersions.max()
        ):
            return

        def deviance(at: int, both: list[SupportFit] = both) -> float:
            pair = sides(at, both)
            return sum(own.settled().deviance for own in pair) if len(pair) == 2 else math.inf

        moved = descend(cache(deviance), place, stride, margin, len(times) - margin) if stride else place
        if moved == place:
            break
        place = moved
    if explains(context, searched, gain / context.fit.dispersions.max()) and any(
        own.support.any() for own in both
    ):
        message = (
            f"The law changes at about t = {times[place]:.4g}: the data before and after that time fit much "
            "better apart, and these equations are a compromise between the two. Fit each part alone, by a "
            "time window."
        )
        spans = [s.measurement for s in state.mesh.segments if s.t[0] < times[place] <= s.t[-1]]
        warning = ModelWarning(code="regime_change", message=message, measurements=context.ids_of(spans))
        yield Explanation(gain, warning, all(own.leaves_only_noise for own in searched))


def _released(fit: SupportFit) -> NoiseModel:
    noise = fit.states[0].noise
    for target in range(len(noise.discrepancies)):
        noise = noise.released(target)
    return noise


def _furthest_stray(wide: LinearisedFit, row_times: Floats, times: Floats, margin: int) -> int:
    """The position in `times` at which the selected coefficients gain most by changing (Andrews, 1993)."""
    problem, order = wide.problems[0], np.argsort(row_times, kind="stable")
    columns = problem.columns_of(wide.fit.support) if wide.fit.support.any() else np.arange(len(problem.term))
    places = np.unique(np.linspace(margin, len(times) - margin, 64).astype(int))
    pieces = np.split(
        problem.rows[order][:, [*columns, -1]], np.searchsorted(row_times[order], times[places])
    )
    sums = np.cumsum([piece.T @ piece for piece in pieces], axis=0)
    gains = np.zeros(len(places))
    for grams in (sums[:-1], sums[-1] - sums[:-1]):
        steps = (
            np.linalg.pinv(grams[:, :-1, :-1] + 0.1 * np.eye(len(columns)), hermitian=True)
            @ grams[:, :-1, -1:]
        )
        gains += np.sum(steps * grams[:, :-1, -1:], axis=(1, 2))
    return int(places[gains.argmax()])
