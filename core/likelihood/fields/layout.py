"""Fields into patches: where to break them, and how wide their windows are."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
from scipy.ndimage import binary_opening

from blade.core.base.arrays import Floats, Indices
from blade.core.base.statistics import root_mean_square
from blade.core.likelihood.fields.grid import grid_of
from blade.core.likelihood.fields.patch import FieldPatch
from blade.core.likelihood.fields.smoothing import Smoothed, fill_gaps, smooth_field
from blade.core.likelihood.fields.windows import window_count
from blade.core.likelihood.gaps import gaps_in
from blade.core.likelihood.term_values import require_defined
from blade.core.measurements import Field
from blade.core.model.library import Library
from blade.core.settings import CampaignSettings

_MOST_ROWS = 2000
_MOST_WINDOWS = 96
_FEW_WINDOWS = 12
_WIDE_HOLE = 5


def patches_of(
    settings: CampaignSettings, library: Library, fields: Mapping[int, Field]
) -> Iterator[tuple[int, FieldPatch]]:
    """Each with the key of its field."""
    for index, field in fields.items():
        t, x, values = grid_of(settings, field)
        require_defined(library, values)
        for rows, columns, states in _smoothed_parts(settings, field, t, x, values):
            part = np.ix_(rows, columns)
            inputs = {name: fill_gaps(x[columns], values[name][part]) for name in settings.system.inputs}
            unseen = np.logical_or.reduce([np.isnan(grid[part]) for grid in values.values()])
            holes = binary_opening(unseen, np.ones((1, _WIDE_HOLE), dtype=bool))
            counts = _window_counts(states, _MOST_ROWS / math.sqrt(len(fields)))
            patch = FieldPatch(library, t[rows], x[columns], states, inputs, holes, counts)
            require_defined(library, {n: v for n, v in patch.smooth.items() if n not in patch.raw})
            yield index, patch


def has_rates(settings: CampaignSettings, field: Field) -> bool:
    """Snapshots taken only to build a pool may be far apart, and then say nothing of u_t."""
    return settings.design is None or any(_smoothed_parts(settings, field, *grid_of(settings, field)))


def _smoothed_parts(
    settings: CampaignSettings, field: Field, t: Floats, x: Floats, values: dict[str, Floats]
) -> Iterator[tuple[Indices, Indices, list[Smoothed]]]:
    """The rows and columns of each part that has no gap and shows u_t, and its states."""
    orders = settings.library.spatial_order
    stated = {
        name: sensor.known_scale or 0.0 for name, sensor in settings.sensors.items()
    } | field.uncertainty
    seen = np.logical_and.reduce([np.isfinite(grid) for grid in values.values()])
    for columns in _stretches(x, seen.any(axis=0), 2 * orders + 3):
        for rows in _stretches(t, seen[:, columns].sum(axis=1) > 2 * orders + 2, 3):
            states = [
                smooth_field(
                    t[rows], x[columns], values[name][np.ix_(rows, columns)], orders, stated.get(name, 0)
                )
                for name in settings.system.states
            ]
            if settings.design is None or all(map(_resolved_in_time, states)):
                yield rows, columns, states


def _stretches(grid: Floats, usable: np.ndarray, least: int) -> list[np.ndarray]:
    kept = np.flatnonzero(usable)
    if len(kept) < least:
        return []
    edges = [0, *(np.flatnonzero(gaps_in(grid[kept])) + 1), len(kept)]
    return [kept[start:stop] for start, stop in pairwise(edges) if stop - start >= least]


def _feature_length(values: Floats, axis: int) -> float:
    """In samples: the distance over which the field's slope changes by its own size."""
    slope, bend = (float(root_mean_square(np.diff(values, order, axis=axis))) for order in (1, 2))
    return slope / bend if bend else math.inf


def _resolved_in_time(state: Smoothed) -> bool:
    return len(state.raw) >= 12 and _feature_length(state.derivatives[0], 0) > 2


def _window_counts(states: list[Smoothed], most_rows: float) -> tuple[int, int]:
    """Windows about as wide as the field's features, widened on both axes if there would be too many."""
    wanted = []
    for axis, samples in enumerate(states[0].raw.shape):
        length = min(_feature_length(state.derivatives[0], axis) for state in states)
        wanted.append(window_count(samples, min(0.6 * length, samples / (_FEW_WINDOWS + 5))))
    excess = math.sqrt(max(wanted[0] * wanted[1] / most_rows, 1))
    in_x = int(min(max(wanted[1] / excess, min(wanted[1], _FEW_WINDOWS)), _MOST_WINDOWS))
    return max(min(wanted[0], int(most_rows / in_x), 2 * _MOST_WINDOWS), 1), in_x
