"""Fields into patches. These are kept while their field lives, so a second library costs only its terms."""

import math
import weakref
from collections.abc import Iterator, Mapping
from functools import reduce

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.statistics import root_mean_square, thinned
from blade.core.likelihood.fields.cleaning import cleaned
from blade.core.likelihood.fields.compression import Compressed, compressed
from blade.core.likelihood.fields.grid import along, grid_of, part_of
from blade.core.likelihood.fields.likelihood import FieldLikelihood
from blade.core.likelihood.fields.patch import FieldPatch
from blade.core.likelihood.fields.regions import boxes_of
from blade.core.likelihood.fields.spacing import check_lengths
from blade.core.likelihood.fields.windows import choose_windows, least_nodes
from blade.core.likelihood.term_values import require_defined, require_in_range
from blade.core.measurements import Field
from blade.core.model.library import Library
from blade.core.settings import CampaignSettings, SystemSettings

# For one field in one box. Where there are several, each has these times the square root of its share.
_LEAST_ROWS, _MOST_ROWS, _MOST_NODES = 200, 900, 500_000
_LEAST_TIMES, _LEAST_POSITIONS = 3, 7
_TIMES_OF_A_FILM = 12

_layouts: dict[int, tuple[object, "_Layout"]] = {}


def field_likelihoods(
    settings: CampaignSettings, library: Library, fields: Mapping[int, Field]
) -> Iterator[FieldLikelihood]:
    for index, field in fields.items():
        check_lengths(settings, field)
        layout = _layout(settings, field, len(fields))
        require_defined(library, layout.samples)
        for patch in layout.patches(settings.system):
            likelihood = FieldLikelihood(index, patch, library)
            derived = likelihood.overview.variables.items()
            require_defined(library, {name: own for name, own in derived if name not in layout.samples})
            yield likelihood


def has_rates(settings: CampaignSettings, field: Field) -> bool:
    """Snapshots taken only to build a pool may be far apart, and then say nothing of u_t."""
    return settings.design is None or bool(_layout(settings, field, 1).boxes)


def stated_noise(settings: CampaignSettings, field: Field, name: str) -> float:
    sensor = settings.sensors.get(name)
    return field.uncertainty.get(name) or (sensor and sensor.known_scale) or 0.0


def _layout(settings: CampaignSettings, field: Field, fields: int) -> "_Layout":
    system, place = settings.system, id(field)
    key = system.states, system.inputs, system.space, settings.sensors, settings.design is None, fields
    if place not in _layouts:
        weakref.finalize(field, _layouts.pop, place, None)
    elif _layouts[place][0] == key:
        return _layouts[place][1]
    _layouts[place] = key, _Layout(settings, field, 1 / fields)
    return _layouts[place][1]


class _Layout:
    def __init__(self, settings: CampaignSettings, field: Field, share: float) -> None:
        (axes, values), states = grid_of(settings, field), settings.system.states
        self.samples = _samples(values, field.shape)
        require_in_range(self.samples)
        missing = reduce(np.logical_or, (np.isnan(grid) for grid in values.values()))
        least = [min(_LEAST_POSITIONS, len(grid)) for grid in axes[1:]]
        boxes = boxes_of(axes, missing, [_TIMES_OF_A_FILM if settings.design else _LEAST_TIMES, *least])
        sizes = np.array([math.prod(map(len, box)) for box in boxes])
        self.boxes, self._patches = [], dict[int, list[FieldPatch]]()
        for box, scale in zip(boxes, np.sqrt(share * sizes / sizes.sum()).tolist(), strict=True):
            own = [grid[kept] for grid, kept in zip(axes, box, strict=True)]
            variables = {
                name: cleaned(
                    own, part_of(grid, box), stated_noise(settings, field, name), name not in states
                )
                for name, grid in values.items()
            }
            rows = math.ceil(scale * _LEAST_ROWS), math.ceil(scale * _MOST_ROWS)
            fit = compressed(own, variables, states, least_nodes(rows[0], len(axes)), scale * _MOST_NODES)
            if settings.design is None or all(_is_resolved_in_time(fit, name) for name in states):
                self.boxes.append((fit, rows))

    def patches(self, system: SystemSettings) -> list[FieldPatch]:
        if system.order not in self._patches:
            self._patches[system.order] = [
                FieldPatch(system, fit, choose_windows(fit, system.states, system.order, *rows))
                for fit, rows in self.boxes
                if len(fit.splines[0].nodes) > 2 * system.order
            ]
        return self._patches[system.order]


def _samples(values: Mapping[str, Floats], shape: tuple[int, ...]) -> dict[str, Floats]:
    """Some places from all over the field, and those at which each variable is least and greatest."""
    places = [np.unravel_index(thinned(math.prod(shape)), shape)]
    for grid in values.values():
        for extreme in (np.fmin.reduce(grid, axis=None), np.fmax.reduce(grid, axis=None)):
            places.append(np.unravel_index([np.argmax(grid == extreme)], grid.shape))
    return {name: np.broadcast_to(grid, shape)[tuple(np.hstack(places))] for name, grid in values.items()}


def _is_resolved_in_time(field: Compressed, name: str) -> bool:
    """Whether the field's rate takes more than two samples to change by its own size."""
    spline = field.splines[0]
    values = along(spline.smoother(field.needed[0]), field.variables[name].values, 0)
    slope, bend = (float(root_mean_square(np.diff(values, order, axis=0))) for order in (1, 2))
    return slope * len(spline.grid) >= 2 * bend * len(spline.nodes)
