"""From integrated draws to a mean, bands, and their scores against reference values."""

from collections import Counter
from itertools import pairwise

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.forecast.checks import obstacle_of
from blade.core.forecast.documents import ForecastRequest, ForecastResult, Score, Values
from blade.core.forecast.rates import Failure
from blade.core.results.base import with_nulls

# A value that every draw agrees on, such as a fixed boundary, must not miss its band by rounding.
_ROUNDING = 1e-9
_VALUES_AT_ONCE = 2_000_000


def summarise(
    request: ForecastRequest,
    names: list[str],
    paths: Floats,
    reached: Indices,
    failures: Counter[Failure | None],
    grid_error: float | None,
) -> ForecastResult:
    """`paths` is (times, draws, states, positions); each draw holds the first `reached` times."""
    mean, lower, upper = _bands(paths, reached, request.level)
    obstacle, inside, widths = obstacle_of(request).ravel(), {}, {}
    for band in (mean, lower, upper):
        band[..., obstacle] = np.nan
    for name, values in request.reference.items():
        reference = np.array(values, dtype=np.float64).reshape(len(paths), -1)[1:]
        known = ~np.isnan(reference) & ~obstacle
        if known.any() and name in names:
            low, high = (edge[1:, names.index(name)][known] for edge in (lower, upper))
            slack = _ROUNDING * np.nanmax(np.abs(mean[:, names.index(name)]))
            inside[name] = (low - slack <= reference[known]) & (reference[known] <= high + slack)
            widths[name] = high - low
    overall = None
    if inside:
        overall = _score(np.concatenate([*inside.values()]), np.concatenate([*widths.values()]))

    def by_name(values: Floats) -> Values:
        grids = values.reshape(len(paths), -1, *request.shape)
        return {name: with_nulls(grids[:, i]) for i, name in enumerate(names)}

    return ForecastResult(
        t=request.times,
        x=request.x,
        y=request.y,
        z=request.z,
        mean=by_name(mean),
        lower=by_name(lower),
        upper=by_name(upper),
        level=request.level,
        draws=len(reached),
        blown_up=failures["blown_up"],
        stalled=failures["stalled"],
        surviving=(len(reached) - np.searchsorted(np.sort(reached), np.arange(len(paths)), "right")).tolist(),
        picp=None if overall is None else overall.picp,
        mpiw=None if overall is None else overall.mpiw,
        scores={name: _score(inside[name], widths[name]) for name in inside},
        message=_message(request.times, reached, failures, grid_error, bool(obstacle.any())),
    )


def _bands(paths: Floats, reached: Indices, level: float) -> Floats:
    """The mean, lower and upper edge over the draws alive at each time; NaN where there is none."""
    bands = np.full((3, len(paths), *paths.shape[2:]), np.nan)
    block = max(_VALUES_AT_ONCE // paths[0].size, 1)
    stops = np.union1d(reached, np.arange(0, reached.max(), block))
    for start, stop in pairwise(stops):
        alive = paths[start:stop, reached >= stop]
        bands[0, start:stop] = alive.mean(axis=1)
        # With Weibull's positions a further draw falls inside with the stated probability, even among few.
        edges = [(1 - level) / 2, (1 + level) / 2]
        bands[1:, start:stop] = np.quantile(alive, edges, axis=1, method="weibull")
    return bands


def _score(inside: Floats, widths: Floats) -> Score:
    known = widths[~np.isnan(widths)]
    return Score(picp=float(inside.mean()), mpiw=float(known.mean()) if len(known) else None)


def _message(
    times: list[float],
    reached: Indices,
    failures: Counter[Failure | None],
    grid_error: float | None,
    has_obstacle: bool,
) -> str | None:
    sentences = []
    if blown_up := failures["blown_up"]:
        sentences.append(
            f"{blown_up} of {len(reached)} draws blew up or left the range where their terms are defined; "
            "start nearer the measured data, or shorten the forecast."
        )
    if stalled := failures["stalled"]:
        sentences.append(
            f"{stalled} of {len(reached)} draws stalled or ran out of time; "
            "shorten the forecast or ask for fewer draws."
        )
    if sentences:
        sentences.append(
            f"After t = {times[reached.min() - 1]:.10g} the mean and bands rest on the surviving draws only, "
            "and understate the uncertainty."
        )
    if grid_error is not None:
        sentences.append(
            f"The grid's own error, about {100 * grid_error:.2g}% of the field, is not in the bands; "
            "give more positions, and check that the boundary suits the initial values."
        )
    if has_obstacle:
        sentences.append(
            "Where initial values are null, the field is held at the nearest ones that are given."
        )
    return " ".join(sentences) or None
