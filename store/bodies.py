"""A measurement as it is stored: a text of JSON, and for a large field the arrays that it refers to."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter
from pydantic_core import to_json
from sqlalchemy import Connection

from blade.core.measurements import Field, Measurement, Point
from blade.core.measurements.grids import parts_within, sliced
from blade.store.arrays import Reference, load_array

_parse = TypeAdapter[Measurement](Measurement).validate_json
_REFERENCE = '{"digest":'


class Body(NamedTuple):
    text: str
    """The same in whatever order the names were sent."""
    arrays: Mapping[str, NDArray[Any]] = {}
    """By digest."""

    @property
    def size(self) -> int:
        return len(self.text) + sum(array.nbytes for array in self.arrays.values())


def body_of(measurement: Measurement) -> Body:
    values: dict[str, Any] = dict(sorted(measurement.values.items()))
    uncertainty = dict(sorted(measurement.uncertainty.items()))
    if isinstance(measurement, Point):
        # The same as below, in a third of the time.
        return Body(to_json({**vars(measurement), "values": values, "uncertainty": uncertainty}).decode())
    arrays = {}
    if isinstance(measurement, Field):
        for name, grid in values.items():
            if isinstance(grid, np.ndarray) or (isinstance(grid, list) and measurement.y is not None):
                array = grid if isinstance(grid, np.ndarray) else np.array(grid, dtype=float)
                reference = Reference.to(array)
                values[name], arrays[reference.digest] = reference._asdict(), array
    copy = measurement.model_copy(update={"values": values, "uncertainty": uncertainty})
    return Body(copy.model_dump_json(warnings=not arrays), arrays)


def outline_in(text: str) -> Measurement:
    """The measurement without reading its arrays: each is still a `Reference`, which tells its shape."""
    if _REFERENCE not in text or (members := json.loads(text))["kind"] != "field":
        return _parse(text)
    members["values"] = {
        name: Reference(**grid) if isinstance(grid, dict) else grid
        for name, grid in members["values"].items()
    }
    return Field.model_construct(**members)


def measurement_in(connection: Connection, campaign_id: str, text: str) -> Measurement:
    outline = outline_in(text)
    return part_of(connection, campaign_id, outline, {}) if isinstance(outline, Field) else outline


def part_of(connection: Connection, campaign_id: str, outline: Field, parts: Mapping[str, slice]) -> Field:
    """The field with its values, sliced along the axes that `parts` names."""
    slices = [parts.get(axis, slice(None)) for axis in outline.positions]
    values = {
        name: load_array(connection, campaign_id, grid, parts_within(grid.shape, slices))
        if isinstance(grid, Reference)
        else sliced(grid, slices)
        for name, grid in outline.values.items()
    }
    axes = {axis: own[part] for (axis, own), part in zip(outline.positions.items(), slices, strict=True)}
    return outline.model_copy(update={**axes, "values": values})
