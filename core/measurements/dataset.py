"""A campaign's measurements with the points as columns, so that no step has to go through them one by one."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self, overload

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.measurements.kinds import Field, Measurement, Point, Trajectory
from blade.core.measurements.ordering import content_key


@dataclass(frozen=True)
class PointColumns:
    """A row for each point, with NaN for whatever is missing or text. No array may be written to."""

    values: dict[str, Floats]
    uncertainty: dict[str, Floats]
    answers: Mask
    """Whether the point answered a suggestion."""

    @classmethod
    def of(cls, points: Sequence[Point]) -> Self:
        return cls(
            _columns([point.values for point in points]),
            _columns([point.uncertainty for point in points]),
            np.array([point.suggestion_id is not None for point in points], dtype=bool),
        )

    def __len__(self) -> int:
        return len(self.answers)

    def column(self, name: str) -> Floats:
        return self.values[name] if name in self.values else np.full(len(self), np.nan)

    def followed_by(self, other: Self) -> Self:
        def joined(first: dict[str, Floats], second: dict[str, Floats]) -> dict[str, Floats]:
            gaps = np.full(len(self), np.nan), np.full(len(other), np.nan)
            return {n: np.append(first.get(n, gaps[0]), second.get(n, gaps[1])) for n in first | second}

        return type(self)(
            joined(self.values, other.values),
            joined(self.uncertainty, other.uncertainty),
            np.append(self.answers, other.answers),
        )


@dataclass(frozen=True, eq=False)
class Dataset(Sequence[Measurement]):
    """It never changes. `extended` makes a longer one, and tabulates only what is new."""

    items: list[Measurement]
    points: PointColumns
    point_positions: Indices
    """Where each row of `points` stands among the items."""
    runs: dict[int, Trajectory]
    """By position, as are the fields."""
    fields: dict[int, Field]

    @classmethod
    def of(cls, measurements: Iterable[Measurement]) -> "Dataset":
        """A dataset is returned as it is."""
        if isinstance(measurements, Dataset):
            return measurements
        items = list(measurements)
        points = {at: one for at, one in enumerate(items) if one.kind == "point"}
        return cls(
            items,
            PointColumns.of(list(points.values())),
            np.array(list(points), dtype=np.intp),
            {at: one for at, one in enumerate(items) if one.kind == "trajectory"},
            {at: one for at, one in enumerate(items) if one.kind == "field"},
        )

    def extended(self, added: Iterable[Measurement]) -> "Dataset":
        new, start = Dataset.of(added), len(self)
        return Dataset(
            self.items + new.items,
            self.points.followed_by(new.points),
            np.append(self.point_positions, start + new.point_positions),
            self.runs | {start + at: run for at, run in new.runs.items()},
            self.fields | {start + at: field for at, field in new.fields.items()},
        )

    def in_content_order(self, names: Sequence[str]) -> tuple["Dataset", list[int]]:
        """Fields, points and then runs, and the position that each had before.

        The points keep their order, as their likelihood sorts its own rows, and much faster.
        """
        fields, runs = (
            sorted(own, key=lambda at: content_key(self.items[at], names)) if len(own) > 1 else list(own)
            for own in (self.fields, self.runs)
        )
        order, first_run = [*fields, *self.point_positions.tolist(), *runs], len(self) - len(runs)
        ordered = Dataset(
            [self.items[at] for at in order] if fields or runs else self.items,
            self.points,
            np.arange(len(fields), first_run),
            {new: self.runs[old] for new, old in enumerate(runs, first_run)},
            {new: self.fields[old] for new, old in enumerate(fields)},
        )
        return ordered, order

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator[Measurement]:
        return iter(self.items)

    @overload
    def __getitem__(self, at: int) -> Measurement: ...
    @overload
    def __getitem__(self, at: slice) -> Sequence[Measurement]: ...
    def __getitem__(self, at: int | slice) -> Measurement | Sequence[Measurement]:
        return self.items[at]


def _columns(rows: Sequence[Mapping[str, float | str | None]]) -> dict[str, Floats]:
    return {
        name: np.array([None if isinstance(v := row.get(name), str) else v for row in rows], dtype=float)
        for name in sorted(set[str]().union(*rows))
    }
