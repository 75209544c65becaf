from datetime import datetime
from typing import Annotated

import pydantic

from blade.core.measurements import Field, Point, Trajectory


class _Record(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(json_schema_serialization_defaults_required=True)

    id: str
    created_at: datetime
    retracted: bool
    retracted_at: datetime | None
    samples: int = pydantic.Field(description="Times, by positions for a field, before any thinning.")
    cost: float


class StoredPoint(_Record, Point):
    pass


class StoredTrajectory(_Record, Trajectory):
    pass


class StoredField(_Record, Field):
    lengths: dict[str, int] = pydantic.Field(
        exclude_if=lambda lengths: "y" not in lengths,
        description="For a plane or a volume: the length of each axis, before any thinning or cut.",
    )


StoredMeasurement = Annotated[
    StoredPoint | StoredTrajectory | StoredField, pydantic.Field(discriminator="kind")
]
