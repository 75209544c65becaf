"""Fields into sheets: where to break them, and how wide their windows are."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy.ndimage import binary_opening

from blade.core.base.arrays import Floats
from blade.core.likelihood.fields.grid import grid_of
from blade.core.likelihood.fields.sheet import Sheet
from blade.core.likelihood.fields.smoothing import Smoothed, fill_gaps, smooth_field
from blade.core.likelihood.fields.windows import window_count
from blade.core.likelihood.gaps import gaps_in
from blade.core.likelihood.source import root_mean_square
from blade.core.likelihood.term_values import require_defined
from blade.core.measurements import Field
from blade.core.model.library import Library
from blade.core.settings import CampaignSettings

_MOST_ROWS = 2000
_MOST_WINDOWS = 96
_FEW_WINDOWS = 12
_WIDE_HOLE = 5


def sheets_of(settings: CampaignSettings, library: Library, fields: Sequence[Field]) -> Iterator[Sheet]:
    system, orders = settings.system, settings.library.spatial_order
    for field in fields:
        t, x, values = grid_of(field, [*system.states, *system.inputs])
        require_defined(library, values)
        seen = np.logical_and.reduce([np.isfinite(grid) for grid in values.values()])
        for columns in _stretches(x, seen.any(axis=0), 2 * orders + 3):
            for rows in _stretches(t, seen[:, columns].sum(axis=1) > 2 * orders + 2, 3):
                times, places, part = t[rows], x[columns], np.ix_(rows, columns)
                states = [
                    smooth_field(times, places, values[name][part], orders, field.uncertainty.get(name, 0.0))
                    for name in system.states
                ]
                # Snapshots taken only to build a pool may be far apart, and then say nothing of u_t.
                if settings.design is None or all(map(_resolved_in_time, states)):
                    inputs = {name: fill_gaps(places, values[name][part]) for name in system.inputs}
                    holes = binary_opening(~seen[part], np.ones((1, _WIDE_HOLE), dtype=bool))
                    counts = _window_counts(states, _MOST_ROWS / math.sqrt(len(fields)))
                    sheet = Sheet(library, times, places, states, inputs, holes, counts)
                    require_defined(library, {n: v for n, v in sheet.smooth.items() if n not in sheet.raw})
                    yield sheet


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
