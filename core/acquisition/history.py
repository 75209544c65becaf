"""Where a campaign has measured so far."""

from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple, cast

import numpy as np

from blade.core.acquisition.records import DesignState, RankedPoint
from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.measurements import Point, Trajectory
from blade.core.measurements.dataset import Dataset
from blade.core.settings import CampaignSettings

_NUMBER = (float, int)
_SAMPLES_PER_BURST = 8
_SAMPLES_PER_RUN = 64


class SetPoints(NamedTuple):
    """As columns of numbers, since there may be tens of thousands, and one by one for their labels."""

    columns: dict[str, Floats]
    row: Callable[[int], Mapping[str, object]]

    @classmethod
    def of(cls, suggestions: Sequence[RankedPoint], names: Iterable[str]) -> "SetPoints":
        points = [one.set_point if one.inputs else one.point for one in suggestions]
        return cls(as_columns(points, names), points.__getitem__)

    def select(self, names: Iterable[str]) -> dict[str, Floats]:
        """With NaN for a name that has no column."""
        blank = np.full(len(next(iter(self.columns.values()))), np.nan)
        return {name: self.columns.get(name, blank) for name in names}


@dataclass(frozen=True)
class History:
    used: SetPoints
    """The values at which each point was measured or each burst began."""
    answers: Mask
    """Whether each of those answered a suggestion."""
    asked: SetPoints
    """Those of `DesignState.measured`."""
    on_target: Mask
    """Whether a point was measured at exactly each of those."""
    visited: dict[str, Floats]
    """The variables at every point, and at a few samples of every run. NaN where one was not recorded."""
    covered: dict[str, Floats]
    """Those, and the suggested points that were tried but not measured as asked."""
    count: int
    """How much of the initial design these stand in for."""


def read_history(settings: CampaignSettings, data: Dataset, state: DesignState) -> History:
    burst = settings.design.burst if settings.design else None
    names, points, runs = settings.variables, data.points, list(data.runs.values())
    # A field's candidate is a place and a time.
    axes = list(dict.fromkeys([*names, *settings.system.space, "t"])) if settings.system.space else names
    parts = [{name: points.column(name) for name in names}]
    for run in runs:
        length = (max(run.t) - min(run.t)) / burst.duration if burst else np.inf
        parts.append(
            _thinned(settings, run, round(min(max(length, 1) * _SAMPLES_PER_BURST, _SAMPLES_PER_RUN)))
        )
    visited = {name: np.concatenate([part[name] for part in parts]) for name in names}
    asked, unreached = (
        SetPoints.of(state.measured, axes),
        SetPoints.of([*state.infeasible, *state.given_up], names),
    )
    on_target = np.isin(_digests(asked.columns, names), _digests(parts[0], names))
    bursts = runs if burst else []
    starts = [_set_point(settings, run) for run in bursts]

    def used_row(index: int) -> Mapping[str, object]:
        if index >= len(points):
            return starts[index - len(points)]
        return cast(Point, data[int(data.point_positions[index])]).values

    used = {name: np.append(points.column(name), own) for name, own in as_columns(starts, axes).items()}
    return History(
        used=SetPoints(used, used_row),
        answers=np.append(points.answers, np.array([run.suggestion_id is not None for run in bursts], bool)),
        asked=asked,
        on_target=on_target,
        visited=visited,
        covered={
            name: np.concatenate([visited[name], asked.columns[name][~on_target], unreached.columns[name]])
            for name in names
        },
        count=len(points) + len(runs) if burst else max(len(complete_rows(visited)[names[0]]), len(points)),
    )


def as_columns(rows: Sequence[Mapping[str, Any]], names: Iterable[str]) -> dict[str, Floats]:
    """Columns of numbers, with NaN for whatever is missing or text."""

    def column(name: str) -> Floats:
        with suppress(KeyError, TypeError):
            return np.frombuffer(array("d", map(itemgetter(name), rows)))
        return np.array([v if isinstance(v := row.get(name), _NUMBER) else np.nan for row in rows], float)

    return {name: column(name) for name in names}


def complete_rows(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    complete = np.all([np.isfinite(column) for column in columns.values()], axis=0)
    return {name: column[complete] for name, column in columns.items()}


def _digests(columns: Mapping[str, Floats], names: Sequence[str]) -> Indices:
    """Of each row's bits, so that equal rows can be found by sorting numbers."""
    digests = np.zeros(len(columns[names[0]]), dtype=np.int64)
    for name in names:
        digests = ((digests ^ (digests >> 29)) + columns[name].view(np.int64)) * 0x5851F42D4C957F2D
    return digests


def _set_point(settings: CampaignSettings, run: Trajectory) -> dict[str, object]:
    """Its start, with a stepped input at its mean. Chosen times need not show where the states began."""
    assert settings.design is not None and settings.design.burst is not None
    burst, order = settings.design.burst, np.argsort(run.t)
    found: dict[str, object] = {}
    for name, value in run.values.items():
        if not isinstance(value, list):
            found[name] = value
        elif name in burst.steps:
            levels, lengths = np.array(value, float)[order], np.diff(np.array(run.t)[order], append=np.nan)
            lengths[-1] = max(burst.duration - run.t[order[-1]], 0)
            found[name] = float(np.nansum(levels * lengths) / lengths.sum()) if lengths.any() else None
        elif name in settings.system.inputs or burst.times == "even" or run.t[order[0]] == 0:
            found[name] = value[order[0]]
    return found


def _thinned(settings: CampaignSettings, run: Trajectory, samples: int) -> dict[str, Floats]:
    t = np.array(run.t)
    order = np.argsort(t)
    times = np.linspace(t[order[0]], t[order[-1]], min(samples, len(t)))

    def at(name: str, wanted: Floats) -> Floats:
        value = run.values.get(name)
        series = np.broadcast_to(np.array(None if isinstance(value, str) else value, float), t.shape)
        known = order[np.isfinite(series[order])]
        return np.interp(wanted, t[known], series[known]) if len(known) else np.full(len(wanted), np.nan)

    columns = {name: at(name, times) for name in settings.variables}
    reach = min((times[-1] - times[0]) / _SAMPLES_PER_BURST, 8 * np.ptp(t) / len(t))
    for state, velocity in zip(settings.system.states, settings.system.velocities, strict=False):
        if reach > 0 and np.isnan(columns[velocity]).all():
            before, after = np.maximum(times - reach, times[0]), np.minimum(times + reach, times[-1])
            with np.errstate(all="ignore"):
                columns[velocity] = (at(state, after) - at(state, before)) / (after - before)
    return columns
