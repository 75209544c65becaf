"""A patch at a glance: its smooth variables and rates at a few places."""

import math
from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.statistics import thinned
from blade.core.likelihood.fields.grid import along_each
from blade.core.likelihood.fields.patch import FieldPatch
from blade.core.likelihood.fields.splines import Splines
from blade.core.likelihood.likelihood import Overview

_PLACES, _SCREENED_PLACES = 3000, 25_000
# With fewer rows than this, a patch tells no more than so many points would.
_FEW_ROWS = 30


def overview_of(patch: FieldPatch, variables: Sequence[str]) -> Overview:
    shown = []
    extremes = [
        np.unravel_index([values.argmin(), values.argmax()], patch.shape)
        for values in (patch.smooth[name] for name in patch.system.states)
    ]
    for axis, length in enumerate(patch.shape):
        # At its very ends a spline's derivatives are mostly noise.
        rim = min(length // 6, 2)
        spaced = rim + thinned(length - 2 * rim, round(_PLACES ** (1 / len(patch.shape))))
        shown.append(np.union1d(spaced, [places[axis] for places in extremes]))
    positions = [spline.nodes[kept] for spline, kept in zip(patch.splines, shown, strict=True)]
    values = _at(patch, positions, [*variables, *patch.system.targets])
    time, targets = values.pop("t"), np.array([values.pop(target) for target in patch.system.targets]).T
    return Overview(values, targets, time, patch.samples if patch.size >= _FEW_ROWS else patch.size)


class Screen:
    """A coarser grid, on which many terms can be tried quickly and roughly."""

    def __init__(self, patch: FieldPatch, variables: Sequence[str]) -> None:
        self.patch, self.variables = patch, variables

    @cached_property
    def places(self) -> dict[str, Floats]:
        return _at(self.patch, [spline.nodes for spline in self._splines], self.variables)

    def rows(self, values: Floats) -> Floats:
        """Shape (terms, rows), of terms with these values (terms, places)."""
        grids = values.reshape(len(values), *(len(spline.nodes) for spline in self._splines))
        return along_each(self._weights, grids).reshape(len(values), self.patch.size)

    @cached_property
    def _splines(self) -> list[Splines]:
        share = min((_SCREENED_PLACES / math.prod(self.patch.shape)) ** (1 / len(self.patch.shape)), 1)
        return [Splines(own.nodes, max(math.ceil(share * len(own.nodes)), 2)) for own in self.patch.splines]

    @cached_property
    def _weights(self) -> list[Floats]:
        pairs = zip(self.patch.windows, self._splines, strict=True)
        return [windows.weights[0] @ spline.at(spline.grid) for windows, spline in pairs]


def _at(patch: FieldPatch, positions: Sequence[Floats], names: Sequence[str]) -> dict[str, Floats]:
    """These names, `t` and the axes of space, flat, on the grid of some positions."""
    matrix = cache(lambda axis, order: patch.splines[axis].at(positions[axis], order))
    grids = np.meshgrid(*positions, indexing="ij")
    found = {name: grid.ravel() for name, grid in zip(("t", *patch.system.space), grids, strict=True)}
    for name in (name for name in names if name in patch.meanings):
        variable, orders = patch.meanings[name]
        # Rounding would give a constant a slope, and a variable that never moves some spread.
        values = patch.smooth[variable]
        level = values.flat[0]
        changes = along_each([matrix(axis, order) for axis, order in enumerate(orders)], values - level)
        found[name] = changes.ravel() + (0.0 if any(orders) else level)
    return found
