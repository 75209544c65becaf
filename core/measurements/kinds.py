"""The three kinds of measurement, as instruments post them."""

from typing import Annotated, Literal, Self

import numpy as np
import pydantic
from pydantic import model_validator

from blade.core.base.arrays import Floats
from blade.core.base.errors import InputError
from blade.core.base.schema import Number, Positive, Schema, Text, explained

Axis = Annotated[list[Number], pydantic.Field(min_length=1, fail_fast=True)]
Series = Annotated[list[Number | None], pydantic.Field(fail_fast=True)]
Grid = Annotated[list[Series], pydantic.Field(fail_fast=True)]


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

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        for name, series in self.values.items():
            if isinstance(series, list) and len(series) != len(self.t):
                raise InputError(
                    f"values.{name}", f"it has {len(series)} values but t has {len(self.t)}; pad with null"
                )
        return self


class Field(_Measurement):
    """Snapshots of a PDE's states, indexed `[t][x]`. A constant input may be a single number."""

    kind: Literal["field"] = "field"
    t: Axis
    x: Axis
    values: dict[Text, Annotated[Grid | Number, explained("a list of numbers and nulls for each time")]]

    @property
    def axes(self) -> dict[str, Floats]:
        """`t` and then the axes of space, in the order in which the values are indexed."""
        return {"t": np.array(self.t), "x": np.array(self.x)}

    def grid(self, name: str) -> Floats:
        """One variable on all the axes, with NaN for what is missing. It must not be written to."""
        return np.broadcast_to(np.asarray(self.values[name], dtype=float), [*map(len, self.axes.values())])

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        for axis, positions in (("t", self.t), ("x", self.x)):
            if len(set(positions)) != len(positions):
                raise InputError(axis, "a value repeats; each must appear once")
        for name, grid in self.values.items():
            if isinstance(grid, list) and (len(grid) != len(self.t) or {*map(len, grid)} != {len(self.x)}):
                raise InputError(
                    f"values.{name}",
                    f"it must be indexed [t][x]: {len(self.t)} lists of {len(self.x)} values each",
                )
        return self


Measurement = Annotated[Point | Trajectory | Field, pydantic.Field(discriminator="kind")]
