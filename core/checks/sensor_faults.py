"""Sensors that wrap around or saturate. The readings hint at it, and a fit with the cure confirms it."""

import math
from collections.abc import Iterator

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.checks.context import Context
from blade.core.likelihood.readings import UNSTATED
from blade.core.likelihood.trajectories.segments import columns_of
from blade.core.results.documents import ModelWarning

# A wrap is a step of over half the range, between steps of under a quarter of it.
_JUMP, _CALM = 0.5, 0.25
_ROUND_PERIODS = (2 * math.pi, 360.0, math.pi, 180.0, 1.0)
_LEAST_CLIPPED = 3


def sensor_warnings(context: Context) -> Iterator[ModelWarning]:
    if context.fit.trajectories is None:
        return
    settings, found = context.settings, []
    sensors: dict[str, dict[str, object]] = {}
    runs = {index: columns_of(settings, run)[1] for index, run in context.measurements.runs.items()}
    for name in context.fit.trajectories[0].names:
        series = {index: run[name][np.isfinite(run[name])] for index, run in runs.items()}
        series = {index: values for index, values in series.items() if len(values) > 3}
        stated = settings.sensors.get(name, UNSTATED)
        if series and stated.period is None and (wrap := _wrap(series)):
            sensors[name] = {"period": wrap[0]}
            found.append(
                ("wrapped", name, wrap[1], f"jumps by {wrap[0]:.6g}, as an angle does when it wraps around")
            )
        elif series and stated.range is None and (clip := _limits(series)):
            sensors[name] = {"range": clip[0]}
            limits = " and ".join(f"{limit:g}" for limit in clip[0] if limit is not None)
            found.append(("clipped", name, clip[1], f"stops dead at {limits}, as a saturated sensor does"))
    fix = {"sensors": sensors}
    if not (found and _helps(context, context.tried(fix))):
        return
    for code, name, measurements, cause in found:
        yield ModelWarning(
            code=code,
            message=f"{name} {cause}. The fit took that for physics, so don't rely on these equations. With "
            f"sensors.{name}.{next(iter(sensors[name]))} set, the data fit much better.",
            terms=[name],
            fix=fix,
            measurements=context.ids_of(measurements),
        )


def _helps(before: Context, after: Context | None) -> bool:
    """The two fits have different data, so their evidence can't be compared, but their errors can."""
    if after is None:
        return False
    if not before.fit.has_misfit:
        return 0 < after.fit.support.sum() < before.fit.support.sum() and after.is_exact
    was, now = before.estimates, after.estimates
    sizes = before.summary.target_sizes
    left = (now.discrepancy / sizes).max() / max((was.discrepancy / sizes).max(), 1e-300)
    quieter = any(now.variable_noise.get(name, 0) < level / 2 for name, level in was.variable_noise.items())
    return bool(after.is_exact or 0 < left < 0.5 or (quieter and left <= 1))


def _wrap(series: dict[int, Floats]) -> tuple[float, list[int]] | None:
    """The period, and the runs that wrap."""
    width, sizes, runs = float(np.ptp(np.concatenate(list(series.values())))), [], []
    for index, values in series.items():
        steps = np.diff(values)
        jumps = np.abs(steps) > _JUMP * width
        calm = np.abs(steps) < _CALM * width
        if jumps.any() and (jumps | calm).all() and calm.mean() > _JUMP:
            trend = np.interp(np.flatnonzero(jumps), np.flatnonzero(calm), steps[calm])
            sizes += np.abs(steps[jumps] - trend).tolist()
            runs.append(index)
    if not sizes or (period := float(np.median(sizes))) < 0.95 * width:
        return None
    return next((usual for usual in _ROUND_PERIODS if abs(period / usual - 1) < 0.03), period), runs


def _limits(series: dict[int, Floats]) -> tuple[list[float | None], list[int]] | None:
    """An extreme that is read more often than twice the next level is, and the runs that reach it."""
    readings = np.concatenate(list(series.values()))
    if max(np.count_nonzero(readings == end) for end in (readings.min(), readings.max())) < _LEAST_CLIPPED:
        return None
    levels, counts = np.unique(readings, return_counts=True)
    if len(levels) < 2 * _LEAST_CLIPPED:
        return None
    limits = [
        float(levels[end]) if counts[end] >= max(_LEAST_CLIPPED, 2 * counts[inner] + 1) else None
        for end, inner in ((0, 1), (-1, -2))
    ]
    runs = [
        index
        for index, values in series.items()
        if np.isin(values, [x for x in limits if x is not None]).any()
    ]
    return (limits, runs) if runs else None
