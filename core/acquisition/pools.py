"""Candidates that are listed: a pool as given, or positions whose variables come from posted fields."""

from collections import OrderedDict
from collections.abc import Sequence

import numpy as np

from blade.core.acquisition.candidates import Candidates
from blade.core.base.arrays import Floats
from blade.core.measurements import Field, Measurement
from blade.core.model.library import Library
from blade.core.settings import CampaignSettings

_CACHED_POOLS = 128
_CACHED_ROWS = 1_500_000
_cache: OrderedDict[str, tuple[int, Candidates]] = OrderedDict()


def listed_candidates(
    settings: CampaignSettings, library: Library, measurements: Sequence[Measurement], cache_key: str | None
) -> Candidates:
    assert settings.design is not None
    needs_fields = not set(settings.design_variables) <= set(settings.design.pool or ())
    fields = [field for field in measurements if isinstance(field, Field)] if needs_fields else []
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
        return Candidates(settings, library, _every_position(settings, fields))
    labels = {name: column for name, column in pool.items() if isinstance(column[0], str)}
    columns = {name: np.asarray(pool[name], dtype=np.float64) for name in pool if name not in labels}
    if not set(settings.design_variables) <= set(columns):
        columns |= _interpolated(settings, fields, columns["t"], columns[settings.system.space[0]])
    return Candidates(settings, library, columns, labels)


def _every_position(settings: CampaignSettings, fields: Sequence[Field]) -> dict[str, Floats]:
    from blade.core.likelihood.fields.pointwise import field_variables

    axis = settings.system.space[0]
    parts: dict[str, list[Floats]] = {name: [np.zeros(0)] for name in (axis, "t", *settings.variables)}
    for field in fields:
        t, x = np.meshgrid(field.t, field.x, indexing="ij")
        grids = {axis: x, "t": t, **field_variables(settings, field)}
        for name, part in parts.items():
            part.append(np.ravel(grids[name]))
    return {name: np.concatenate(part) for name, part in parts.items()}


def _interpolated(
    settings: CampaignSettings, fields: Sequence[Field], t: Floats, x: Floats
) -> dict[str, Floats]:
    """The variables at each position, from the latest field that covers it; NaN where none does."""
    from blade.core.likelihood.fields.pointwise import field_variables

    names = settings.variables
    values = np.full((len(names), len(t)), np.nan)
    for field in fields:
        grids = field_variables(settings, field)
        stacked = np.stack([grids[name] for name in names])
        estimate = np.zeros_like(values)
        for times, time_weights in _neighbors(np.array(field.t), t):
            for places, place_weights in _neighbors(np.array(field.x), x):
                weights = time_weights * place_weights
                estimate += np.where(weights == 0, 0.0, weights * stacked[:, times, places])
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
    grids = [tuple(map(tuple, grid)) if isinstance(grid, list) else grid for grid in field.values.values()]
    return hash((tuple(field.t), tuple(field.x), tuple(field.values), *grids, *field.uncertainty.items()))
