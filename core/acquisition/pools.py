"""Candidates that are listed: a pool as given, or positions whose variables come from posted fields."""

import zlib
from collections import OrderedDict
from collections.abc import Sequence
from itertools import product

import numpy as np

from blade.core.acquisition.candidates import Candidates
from blade.core.base.arrays import Floats
from blade.core.measurements import Field
from blade.core.measurements.dataset import Dataset
from blade.core.model.library import Library
from blade.core.settings import CampaignSettings

_MOST_POSITIONS = 300_000
_CACHED_POOLS = 128
_CACHED_ROWS = 1_500_000
_cache: OrderedDict[str, tuple[int, Candidates]] = OrderedDict()


def listed_candidates(
    settings: CampaignSettings, library: Library, data: Dataset, cache_key: str | None
) -> Candidates:
    assert settings.design is not None
    needs_fields = not set(settings.design_variables) <= set(settings.design.pool or ())
    fields = list(data.fields.values()) if needs_fields else []
    if cache_key is None:
        return _build(settings, library, fields)
    fingerprint = hash((*library.names, library.allowed, *map(_fingerprint, fields)))
    cached = _cache.pop(cache_key, None)
    candidates = cached[1] if cached and cached[0] == fingerprint else _build(settings, library, fields)
    _cache[cache_key] = fingerprint, candidates
    while len(_cache) > 1 and (
        len(_cache) > _CACHED_POOLS or sum(kept.size for _, kept in _cache.values()) > _CACHED_ROWS
    ):
        _cache.popitem(last=False)
    return candidates


def _build(settings: CampaignSettings, library: Library, fields: Sequence[Field]) -> Candidates:
    assert settings.design is not None
    pool = settings.design.pool
    if pool is None:
        return Candidates(settings, library, _every_position(settings, library, fields))
    labels = {name: column for name, column in pool.items() if isinstance(column[0], str)}
    columns = {name: np.asarray(pool[name], dtype=np.float64) for name in pool if name not in labels}
    if not set(settings.design_variables) <= set(columns):
        missing = [name for name in library.variables if name not in columns]
        wanted = [columns[axis] for axis in ("t", *settings.system.space)]
        columns |= _interpolated(settings, missing, fields, wanted)
    return Candidates(settings, library, columns, labels)


def _every_position(
    settings: CampaignSettings, library: Library, fields: Sequence[Field]
) -> dict[str, Floats]:
    """Of a large field, those of a coarser grid."""
    from blade.core.likelihood.fields.pointwise import field_variables

    axes = ("t", *settings.system.space)
    names = [name for name in library.variables if name not in axes]
    parts: dict[str, list[Floats]] = {name: [np.zeros(0)] for name in (*axes[1:], "t", *names)}
    for field in fields:
        strides = np.ones(len(axes), dtype=np.intp)
        while (counts := -(-np.array(field.shape) // strides)).prod() > _MOST_POSITIONS:
            strides[counts.argmax()] += 1
        wanted = [
            np.argsort(axis)[::stride] for axis, stride in zip(field.axes.values(), strides, strict=True)
        ]
        wanted = [np.sort(kept) for kept in wanted]
        places = (axis[kept] for axis, kept in zip(field.axes.values(), wanted, strict=True))
        grids = dict(zip(axes, np.meshgrid(*places, indexing="ij"), strict=True))
        grids |= field_variables(settings, field, names, wanted)
        for name, part in parts.items():
            part.append(np.ravel(grids[name]))
    return {name: np.concatenate(part) for name, part in parts.items()}


def _interpolated(
    settings: CampaignSettings, names: list[str], fields: Sequence[Field], places: list[Floats]
) -> dict[str, Floats]:
    """The variables at each place, from the latest field that covers it; NaN where none does."""
    from blade.core.likelihood.fields.pointwise import field_variables

    values = np.full((len(names), len(places[0])), np.nan)
    for field in fields:
        sides = [_neighbors(axis, own) for axis, own in zip(field.axes.values(), places, strict=True)]
        wanted = [np.union1d(below[0], above[0]) for below, above in sides]
        grids = field_variables(settings, field, names, wanted).values()
        estimate = np.zeros_like(values)
        for corner in product(*sides):
            weights = np.prod([weight for _, weight in corner], axis=0)
            at = [kept.searchsorted(index) for kept, (index, _) in zip(wanted, corner, strict=True)]
            estimate += np.where(weights == 0, 0.0, weights * np.array([grid[tuple(at)] for grid in grids]))
        covered = np.isfinite(estimate).all(axis=0)
        values[:, covered] = estimate[:, covered]
    return dict(zip(names, values, strict=True))


def _neighbors(axis: Floats, wanted: Floats) -> list[tuple[np.ndarray, Floats]]:
    """The grid lines on either side of each wanted value, with linear weights that are NaN off the grid."""
    order = np.argsort(axis)
    ends = axis[order[[0, -1]]]
    slack = 1e-6 * (ends[1] - ends[0]) + 1e-12 * np.abs(ends).max()
    inside = (wanted >= ends[0] - slack) & (wanted <= ends[1] + slack)
    position = np.interp(wanted, axis[order], np.arange(len(axis))).round(9)
    below = position.astype(np.intp)
    share = np.where(inside, position - below, np.nan)
    return [(order[below], 1 - share), (order[np.minimum(below + 1, len(axis) - 1)], share)]


def _fingerprint(field: Field) -> int:
    arrays = [*field.axes.values(), *(np.asarray(grid, dtype=float) for grid in field.values.values())]
    sums = (zlib.crc32(np.ascontiguousarray(array).data) for array in arrays)
    return hash((*sums, *field.values, *field.uncertainty.items()))
