"""Where a campaign has measured so far."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from blade.core.acquisition.records import DesignState
from blade.core.base.arrays import Floats
from blade.core.measurements import Measurement, Point, Trajectory
from blade.core.settings import CampaignSettings

_NUMBER = (float, int)
_SAMPLES_PER_BURST = 8
_SAMPLES_PER_RUN = 64


@dataclass(frozen=True)
class History:
    settings_used: list[Mapping[str, object]]
    """The values at which each point was measured or each burst began."""
    answers: list[bool]
    """Whether each of those answered a suggestion."""
    visited: dict[str, Floats]
    """The variables at every point, and at a few samples of every run. NaN where one was not recorded."""
    covered: dict[str, Floats]
    """Those, and the suggested points that were tried but not measured as asked."""
    count: int
    """How much of the initial design these stand in for."""


def read_history(
    settings: CampaignSettings, measurements: Sequence[Measurement], state: DesignState
) -> History:
    burst = settings.design.burst if settings.design else None
    names = settings.variables
    points = [point for point in measurements if isinstance(point, Point)]
    runs = [run for run in measurements if isinstance(run, Trajectory)]
    lengths = [(max(run.t) - min(run.t)) / burst.duration if burst else np.inf for run in runs]
    parts = [as_columns([point.values for point in points], names)]
    for run, length in zip(runs, lengths, strict=True):
        samples = round(min(max(length, 1) * _SAMPLES_PER_BURST, _SAMPLES_PER_RUN))
        parts.append(_thinned(settings, run, samples))
    visited = {name: np.concatenate([part[name] for part in parts]) for name in names}
    complete = len(complete_rows(visited)[names[0]])
    on_target = {tuple(map(point.values.get, names)) for point in points}
    tried = [suggestion.set_point for suggestion in (*state.measured, *state.infeasible, *state.given_up)]
    aimed = as_columns([point for point in tried if tuple(map(point.get, names)) not in on_target], names)
    started = runs if burst else []
    return History(
        settings_used=[*(point.values for point in points), *(_set_point(settings, run) for run in started)],
        answers=[one.suggestion_id is not None for group in (points, started) for one in group],
        visited=visited,
        covered={name: np.concatenate([visited[name], aimed[name]]) for name in names},
        count=len(points) + len(runs) if burst else max(complete, len(points)),
    )


def as_columns(rows: Sequence[Mapping[str, object]], names: Iterable[str]) -> dict[str, Floats]:
    """Columns of numbers, with NaN for whatever is missing or text."""
    return {
        name: np.array([v if isinstance(v := row.get(name), _NUMBER) else np.nan for row in rows], float)
        for name in names
    }


def complete_rows(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    complete = np.all([np.isfinite(column) for column in columns.values()], axis=0)
    return {name: column[complete] for name, column in columns.items()}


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
