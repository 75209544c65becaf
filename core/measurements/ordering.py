"""An order of measurements by their content, so that the order of their arrival can't matter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from blade.core.measurements.kinds import Field, Measurement, Point


def content_key(measurement: Measurement, names: Sequence[str]) -> tuple[object, ...]:
    """A key to sort by, whose order no change of units or names can alter."""
    axes: list[list[float]]
    values: list[object]
    if isinstance(measurement, Field):
        axes = list(measurement.positions.values())
        values = [_GridKey(measurement, name) for name in names]
    else:
        axes = [] if isinstance(measurement, Point) else [measurement.t]
        values = [_comparable(measurement.values.get(name)) for name in names]
    return measurement.kind, axes, values, [measurement.uncertainty.get(name, 0.0) for name in names]


def _comparable(value: object) -> tuple[object, ...]:
    if isinstance(value, list):
        # Lists with gaps can't be compared as they are, and copying the others would be slow.
        return (2, [_comparable(entry) for entry in value]) if None in value else (3, value)
    return (1, value) if isinstance(value, float | int) else (0,)


@dataclass(frozen=True, eq=False)
class _GridKey:
    """Compares by the first value that differs. It is asked only about fields with the same axes."""

    field: Field
    name: str

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _GridKey) and self._against(other) == 0

    def __lt__(self, other: "_GridKey") -> bool:
        return self._against(other) < 0

    def _against(self, other: "_GridKey") -> int:
        has_own, has_theirs = self.name in self.field.values, self.name in other.field.values
        if not (has_own and has_theirs):
            return has_own - has_theirs
        for snapshots in zip(self.field.grid(self.name), other.field.grid(self.name), strict=True):
            own, theirs = (np.nan_to_num(snapshot, nan=-np.inf).ravel() for snapshot in snapshots)
            if (differs := own != theirs).any():
                return -1 if own[differs.argmax()] < theirs[differs.argmax()] else 1
        return 0
