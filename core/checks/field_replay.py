"""Fields beside their simulation: the scores, and maps of both."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.checks.context import Context
from blade.core.checks.field_simulation import Departure, simulate
from blade.core.likelihood.fields.grid import along_each, grid_of
from blade.core.likelihood.fields.likelihood import FieldLikelihood
from blade.core.likelihood.fields.patch import FieldPatch
from blade.core.measurements import Field
from blade.core.model.integrable import integrable
from blade.core.results.base import with_nulls
from blade.core.results.documents import Replay
from blade.core.results.maps import FieldMap
from blade.core.selection.replay import FAILED

_SIMULATED_PATCHES, _MAPPED_FIELDS, _MAPPED_SAMPLES = 8, 3, 96
# One twin is a rough measure of what noise does, so only a departure beyond twice as much counts.
_ALLOWANCE = 2.0


@dataclass(frozen=True)
class FieldReplay:
    replay: Replay
    excess: float
    """How far the simulation strays from the smoothed field, beyond what noise explains."""
    maps: list[FieldMap]


def replay_fields(context: Context, support: Mask, coefficients: Floats) -> FieldReplay | None:
    """Of the largest patches. None if the fit has no field in its weak form."""
    found = [each for each in context.fit.likelihoods if isinstance(each, FieldLikelihood)]
    ranges = {name: (float(own.min()), float(own.max())) for name, own in context.summary.variables.items()}
    model = integrable(context.fit.library.model(support), ranges)
    by_field: dict[int, list[tuple[FieldPatch, Departure]]] = {}
    for each in sorted(found, key=lambda each: -each.overview.count)[:_SIMULATED_PATCHES]:
        departure = simulate(each.patch, model, coefficients[support])
        by_field.setdefault(each.measurement, []).append((each.patch, departure))
    if not by_field:
        return None
    error, noise, excess = _distances([part for parts in by_field.values() for part in parts])
    maps = [own for item in sorted(by_field.items())[:_MAPPED_FIELDS] for own in _maps(context, *item)]
    return FieldReplay(Replay(error=error, noise=noise, held_out=None), excess, maps)


def _distances(parts: list[tuple[FieldPatch, Departure]]) -> tuple[float, float, float]:
    """The simulation's from the samples, the smoothed field's from them, and the excess.

    What smoothing takes from the samples is orthogonal to the departure, so their squares add.
    """
    squares, weights = [], []
    for patch, departure in parts:
        states = [patch.field.variables[name] for name in patch.system.states]
        of_samples = float(np.mean([(own.noise.usual / own.spread) ** 2 for own in states]))
        noise = max(of_samples - departure.noise**2, 0)
        own, twin = np.minimum(departure.squares, FAILED**2).mean(axis=0)
        squares.append((noise + own, noise, own - _ALLOWANCE**2 * (twin + departure.noise**2)))
        weights.append(patch.samples)
    error, noise, excess = np.sqrt(np.average(squares, axis=0, weights=weights).clip(0)).tolist()
    return error, noise, excess


def _maps(context: Context, index: int, parts: list[tuple[FieldPatch, Departure]]) -> Iterator[FieldMap]:
    """On a line all times are shown. Else the last simulated one is, and of a volume its middle plane."""
    field, system = context.measurements[index], context.settings.system
    assert isinstance(field, Field)
    (axes, grids), names = grid_of(context.settings, field), ("t", *system.space)
    shown: list[Indices] = [
        np.arange(0, len(axis), math.ceil(len(axis) / _MAPPED_SAMPLES), dtype=np.intp) for axis in axes
    ]
    largest = parts[0][1]
    cuts = {0: largest.times[-1]} if len(axes) > 2 else {}
    cuts |= {3: np.median(largest.axes[2])} if len(axes) > 3 else {}
    for axis, position in cuts.items():
        shown[axis] = np.flatnonzero(axes[axis] <= position + 1e-9 * np.ptp(axes[axis]))[-1:]
    row, column = (axis for axis in range(len(axes)) if axis not in cuts)
    places = [axis[kept] for axis, kept in zip(axes, shown, strict=True)]
    for state, name in enumerate(system.states):
        observed = grids[name][np.ix_(*shown)]
        simulated = np.full(observed.shape, np.nan)
        for patch, departure in parts:
            inside, values = _simulated(patch, departure, state, places)
            simulated[np.ix_(*inside)] = values
        simulated[np.isnan(observed)] = np.nan
        yield FieldMap(
            measurement=context.ids[index],
            name=name,
            row_axis=names[row],
            column_axis=names[column],
            rows=places[row].tolist(),
            columns=places[column].tolist(),
            at={names[axis]: float(places[axis][0]) for axis in cuts},
            horizon=largest.horizon,
            observed=with_nulls(observed.reshape(len(places[row]), -1)),
            simulated=with_nulls(simulated.reshape(len(places[row]), -1)),
        )


def _simulated(
    patch: FieldPatch, departure: Departure, state: int, places: list[Floats]
) -> tuple[list[Mask], Floats | float]:
    """Which of the places on each axis the simulation covers, and its values there."""
    inside, smooth, linear = [], [], []
    for wanted, grid, spline in zip(places, [departure.times, *departure.axes], patch.splines, strict=True):
        inside.append(np.abs(wanted - grid.mean()) <= np.ptp(grid) * (0.5 + 1e-9))
        if not inside[-1].any():
            return [np.zeros(len(own), dtype=bool) for own in places], np.nan
        smooth.append(spline.at(wanted[inside[-1]]))
        linear.append(np.array([np.interp(wanted[inside[-1]], grid, own) for own in np.eye(len(grid))]).T)
    values = departure.values[state]
    data = along_each(smooth, patch.smooth[patch.system.states[state]])
    whole = data + along_each(linear, np.nan_to_num(values))
    return inside, np.where(along_each(linear, np.isnan(values) * 1.0) > 0, np.nan, whole)
