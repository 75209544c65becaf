"""The three kinds of measurement, as instruments post them."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
import pydantic
from pydantic import model_validator

from blade.core.base.arrays import Floats
from blade.core.base.errors import InputError
from blade.core.base.schema import Flag, Number, Positive, Schema, Text, explained
from blade.core.measurements.grids import GridValues, Series, shape_error, shape_of
from blade.core.measurements.profiles import InputProfile, with_steps

Axis = Annotated[list[Number], pydantic.Field(min_length=1, fail_fast=True)]
FIELD_AXES = ("t", "x", "y", "z")


class _Measurement(Schema):
    suggestion_id: Text | None = None
    """The suggestion that this answers, if any. The values sent count, not the values suggested."""
    uncertainty: dict[Text, Positive] = {}
    """Standard deviations by name."""


class Point(_Measurement):
    """The variables and their time derivatives at one state."""

    kind: Literal["point"] = "point"
    values: dict[Text, Annotated[Number | Text | None, explained("a number, or null if missing")]]


class Trajectory(_Measurement):
    """One run. An input that is constant over it may be a single number."""

    kind: Literal["trajectory"] = "trajectory"
    label: Text | None = None
    """The lab's name for the run, such as a subject or a well. Results name the run by it."""
    t: Axis
    values: dict[Text, Annotated[Series | Number | Text, explained("a list of numbers and nulls")]]
    inputs: dict[Text, InputProfile] = pydantic.Field({}, exclude=True)
    """Inputs that were driven in steps, which may fall between the samples. They move into `values`, with a
    row for each step, and their names into `held`."""
    held: list[Text] = pydantic.Field([], exclude_if=lambda names: not names)
    """The inputs that kept each value exactly until the next."""
    continues: Flag = pydantic.Field(False, exclude_if=lambda continues: not continues)
    """Whether it began where an earlier run ended, and so not from a model's `initial` values."""

    def driven_by(self, profiles: Mapping[str, InputProfile]) -> Self:
        t, values = with_steps(self.t, self.values, profiles)
        held = sorted({*self.held, *profiles})
        return self.model_copy(update={"t": t, "values": values, "inputs": {}, "held": held})

    @model_validator(mode="after")
    def _check_lengths_and_take_steps(self) -> Self:
        for name, series in self.values.items():
            if isinstance(series, list) and len(series) != len(self.t):
                raise InputError(
                    f"values.{name}", f"it has {len(series)} values but t has {len(self.t)}; pad with null"
                )
        if twice := sorted(self.inputs.keys() & self.values.keys()):
            raise InputError(f"inputs.{twice[0]}", "it is in values too; send one or the other")
        if self.inputs:
            # A validator can't return another instance, and this one is frozen.
            vars(self).update(vars(self.driven_by(self.inputs)))
        return self


class Field(_Measurement):
    """Snapshots of a PDE's states, indexed `[t][x]`, `[t][x][y]` or `[t][x][y][z]`.

    An input may be a single number, or have length 1 along any axis on which it is constant.
    """

    kind: Literal["field"] = "field"
    t: Axis
    x: Axis
    y: Axis | None = pydantic.Field(None, exclude_if=lambda axis: axis is None)
    """The positions along the second axis of `system.space`, for a plane or a volume."""
    z: Axis | None = pydantic.Field(None, exclude_if=lambda axis: axis is None)
    """Those along the third, for a volume."""
    values: dict[Text, GridValues]

    @property
    def positions(self) -> dict[str, list[float]]:
        """`t` and then the axes of space, in the order in which the values are indexed."""
        return {name: axis for name in FIELD_AXES if (axis := getattr(self, name)) is not None}

    @property
    def axes(self) -> dict[str, Floats]:
        """The same as arrays."""
        return {name: np.array(axis, dtype=float) for name, axis in self.positions.items()}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.positions.values()))

    def grid(self, name: str) -> Floats:
        """One variable on all the axes, with NaN for what is missing. It must not be written to."""
        return np.broadcast_to(np.asarray(self.values[name], dtype=float), self.shape)

    def __eq__(self, other: object) -> bool:
        """Values are equal whether they are held as lists or as arrays."""
        return (
            type(other) is type(self)
            and isinstance(other, Field)
            and {**vars(self), "values": self.values.keys()} == {**vars(other), "values": other.values.keys()}
            and all(
                own is other.values[name] or np.array_equal(self.grid(name), other.grid(name), equal_nan=True)
                for name, own in self.values.items()
            )
        )

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if self.z is not None and self.y is None:
            raise InputError("z", "a plane's axes are sent as x and y, whatever system.space calls them")
        for axis, positions in self.positions.items():
            if len(set(positions)) != len(positions):
                raise InputError(axis, "a value repeats; each must appear once")
        lengths = dict(zip(self.positions, self.shape, strict=True))
        for name, values in self.values.items():
            if (shape := shape_of(values)) == ():
                continue
            is_deep_enough = shape is not None and len(shape) == len(lengths)
            if not is_deep_enough or any(
                n not in (1, m) for n, m in zip(shape or (), self.shape, strict=True)
            ):
                raise shape_error(name, shape, lengths)
        return self


Measurement = Annotated[Point | Trajectory | Field, pydantic.Field(discriminator="kind")]
