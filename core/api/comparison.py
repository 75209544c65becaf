"""Measurements beside what a model makes of them, and the score of the match."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from blade.core.api.loading import read
from blade.core.api.prediction import Dynamics, Signal
from blade.core.base.arrays import Floats, Indices
from blade.core.base.errors import InputError
from blade.core.files import Reading
from blade.core.measurements import Field, Measurement, Point, Trajectory
from blade.core.measurements.admission import admit
from blade.core.settings import CampaignSettings

# A run's start is fitted to this many samples first, since a long record has false optima.
_EARLY_SAMPLES = 20
_MOST_ITERATIONS = 8
# In each variable's spread: the step of the differences that give the start's Jacobian, and the residual
# of a solution that fails.
_NUDGE, _FAR_OFF = 1e-5, 1e3


@dataclass(frozen=True)
class Comparison:
    """One run or field, or all the points. Arrays are by name, with NaN where there is no value."""

    kind: str
    label: str
    measured: dict[str, Floats]
    modelled: dict[str, Floats]
    axes: dict[str, Floats] = field(default_factory=dict)


def read_for(settings: CampaignSettings, data: Any, options: Mapping[str, Any]) -> list[Measurement]:
    """Other data, read as measurements of the same system."""
    system = settings.system
    if not isinstance(data, Reading):
        known = {"states": system.states, "inputs": system.inputs, "order": system.order}
        data = read(data, **{**known, **options})
    return [admit(settings, measurement) for measurement in data.measurements_for(settings)]


def compare(
    dynamics: Dynamics,
    forecast: Callable[..., Any],
    measurements: Sequence[Measurement],
    horizon: float | None,
) -> list[Comparison]:
    """Runs and fields are simulated, afresh after each `horizon`. Points get the equations' rates."""
    if horizon is not None and not horizon > 0:
        raise InputError("horizon", "it must be a positive length of time")
    points = [own for own in measurements if isinstance(own, Point)]
    runs = [own for own in measurements if not isinstance(own, Point)]
    comparisons = [
        _of_run(dynamics, run, run.label or f"Run {number}", horizon)
        if isinstance(run, Trajectory)
        else _of_field(dynamics.settings, forecast, run, f"Field {number}", horizon)
        for number, run in enumerate(runs, 1)
    ]
    return comparisons + ([_of_points(dynamics, points)] if points else [])


def r_squared(comparisons: Sequence[Comparison]) -> float:
    """1 - sum((measured - modelled)^2) / sum((measured - mean)^2), averaged over the names that vary."""
    scores = []
    for name in dict.fromkeys(name for own in comparisons for name in own.measured):
        having = [own for own in comparisons if name in own.measured]
        measured = np.concatenate([own.measured[name].ravel() for own in having])
        modelled = np.concatenate([own.modelled[name].ravel() for own in having])
        known = ~np.isnan(measured)
        if known.any() and np.ptp(measured[known]) > 0:
            with np.errstate(over="ignore"):
                misfit = np.mean((measured - modelled)[known] ** 2)
            scores.append(-np.inf if np.isnan(misfit) else 1 - misfit / measured[known].var())
    if not scores:
        raise InputError("data", "no measured value varies, so there is nothing to score")
    return float(np.mean(scores))


def _of_points(dynamics: Dynamics, points: list[Point]) -> Comparison:
    variables, targets = dynamics.settings.variables, dynamics.settings.system.targets
    columns = {
        name: np.array([point.values.get(name) for point in points], dtype=np.float64)
        for name in [*variables, *targets, "t"]
    }
    incomplete = np.isnan([columns[name] for name in variables]).any(axis=0)
    measured = {target: np.where(incomplete, np.nan, columns[target]) for target in targets}
    return Comparison("point", "Points", measured, dynamics.predict(columns))


def _windows(times: Floats, horizon: float | None) -> Iterator[slice]:
    numbers = np.zeros(len(times)) if horizon is None else np.floor((times - times[0]) / horizon)
    edges = [0, *np.flatnonzero(np.diff(numbers)) + 1, len(times)]
    # A last sample or two can't fix a start of their own.
    if len(edges) > 2 and edges[-1] - edges[-2] < 3:
        del edges[-2]
    if len(edges) > 2 and np.median(np.diff(edges)) < 3:
        raise InputError("horizon", "it holds fewer than 3 samples, which any model matches; lengthen it")
    return itertools.starmap(slice, itertools.pairwise(edges))


def _of_run(dynamics: Dynamics, run: Trajectory, label: str, horizon: float | None) -> Comparison:
    from blade.core.likelihood.trajectories.segments import columns_of

    settings = dynamics.settings
    times, columns = columns_of(settings, run)
    inputs = {
        name: _recorded_signal(name, times, columns[name], name in run.held or dynamics.hold.get(name))
        for name in settings.system.inputs
    }
    measured = np.column_stack([columns[name] for name in dynamics.moving])
    modelled = np.concatenate(
        [_replay(dynamics, times[rows], measured[rows], inputs) for rows in _windows(times, horizon)]
    )
    names = {name: column for column, name in enumerate(dynamics.moving) if name in run.values}
    measured_by_name, modelled_by_name = (
        {name: table[:, column] for name, column in names.items()} for table in (measured, modelled)
    )
    return Comparison(run.kind, label, measured_by_name, modelled_by_name, {"t": times})


def _recorded_signal(name: str, times: Floats, series: Floats, hold: bool | None) -> Signal:
    from blade.core.likelihood.trajectories.inputs import InputSignal

    if np.isnan(series).all():
        raise InputError(name, "a run has no value of this input, so it can't be simulated")
    signal = InputSignal.of(times, series)
    return signal.held if (signal.looks_held if hold is None else hold) else signal.smooth


def _replay(dynamics: Dynamics, times: Floats, measured: Floats, inputs: Mapping[str, Signal]) -> Floats:
    """The solution whose start matches the samples best. The first sample is noisy, and has no velocity."""
    distinct, rows = np.unique(times, return_inverse=True)
    if len(distinct) < 2:
        return measured
    start, sizes = _first_guess(dynamics, times, measured)
    for count in dict.fromkeys([min(_EARLY_SAMPLES, len(distinct)), len(distinct)]):
        solve = dynamics.solver(distinct[:count], inputs)
        start = _fitted_start(solve, rows[rows < count], measured[rows < count], start, sizes)
    return np.asarray(solve(start[None])[0, rows])


def _fitted_start(
    solve: Callable[[Floats], Floats], rows: Indices, measured: Floats, guess: Floats, sizes: Floats
) -> Floats:
    """By least squares, in units of the `sizes`. `rows` holds each sample's row in the solution."""
    from scipy.optimize import least_squares

    if not (known := ~np.isnan(measured)).any():
        return guess

    def misfits(shifts: Floats) -> Floats:
        errors = (solve(guess + sizes * shifts)[:, rows] - measured) / sizes
        return np.asarray(np.nan_to_num(errors[:, known], nan=_FAR_OFF).clip(-_FAR_OFF, _FAR_OFF))

    def residuals(shift: Floats) -> Floats:
        return misfits(shift[None]).ravel()

    def jacobian(shift: Floats) -> Floats:
        return (misfits(shift + _NUDGE * np.eye(len(shift))) - residuals(shift)).T / _NUDGE

    fitted = least_squares(residuals, np.zeros(len(guess)), jacobian, ftol=1e-4, max_nfev=_MOST_ITERATIONS)
    return np.asarray(guess + sizes * fitted.x)


def _first_guess(dynamics: Dynamics, times: Floats, measured: Floats) -> tuple[Floats, Floats]:
    """Each variable's first value and its spread. A velocity that wasn't measured comes from differences."""
    states = len(dynamics.settings.system.states)
    start, sizes = np.zeros(measured.shape[1]), np.ones(measured.shape[1])
    for column, series in enumerate(measured.T):
        if column >= states and np.isnan(series).all():
            positions = measured[:, column - states]
            with np.errstate(all="ignore"):
                series = np.diff(positions[~np.isnan(positions)]) / np.diff(times[~np.isnan(positions)])
        if len(values := series[np.isfinite(series)]):
            start[column], sizes[column] = values[0], values.std() or abs(values[0]) or 1.0
    return start, sizes


def _of_field(
    settings: CampaignSettings, forecast: Callable[..., Any], run: Field, label: str, horizon: float | None
) -> Comparison:
    """Forecasts from the first snapshot, with whichever kind of boundary matches best."""
    from blade.core.api.field_forecasts import FieldForecasts

    field = FieldForecasts(settings, run)

    def compared(boundary: str) -> Comparison:
        parts = [field.simulated(forecast, rows, boundary) for rows in _windows(field.axes["t"], horizon)]
        modelled = {name: np.concatenate([part[name] for part in parts]) for name in field.measured}
        return Comparison(run.kind, label, field.measured, modelled, field.axes)

    return max(map(compared, ("periodic", "fixed", "insulated")), key=lambda own: r_squared([own]))
