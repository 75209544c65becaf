from datetime import datetime
from typing import Literal, Self

from pydantic import model_validator

from blade.core.results.documents import Document
from blade.core.settings import (
    AcquisitionSettings,
    DesignSettings,
    InferenceSettings,
    LibrarySettings,
    ModelSettings,
    SensorSettings,
    StoppingSettings,
    SystemSettings,
)
from blade.store.documents.job import Job

# Any number of costs up to this add up to a finite total.
DEAREST = 1e290

Status = Literal["active", "paused", "finished"]
StopReason = Literal[
    "budget", "cost_budget", "total_error_bar", "tolerance", "probability", "pool_exhausted", "requested"
]


class ShownDesign(DesignSettings):
    """`pool` is null in lists, and where it has over 1,000 candidates. The pool route has all of it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        return self


class Spent(Document):
    """What counts against the budgets. Retracted measurements don't, nor fields that only supply a pool."""

    count: int
    cost: float


class Campaign(Document):
    id: str
    name: str
    status: Status
    stop_reason: StopReason | None
    measurement_count: int
    """Retracted measurements are left out."""
    pending_count: int
    """Points that instruments hold now."""
    spent: Spent
    estimated_remaining: int | None = None
    """About how many more measurements `stopping.total_error_bar` or `stopping.probability` needs. Null with
    no such mark, before a model can tell, and while a doubt stands."""
    model_version: int
    """The latest model, or 0 before the first."""
    up_to_date: bool
    """Whether that model covers every measurement and the present settings."""
    job: Job | None = None
    """The update that is queued or running."""
    settings_version: int
    pool_size: int | None
    pool_columns: list[str]
    created_at: datetime
    updated_at: datetime
    system: SystemSettings
    library: LibrarySettings
    design: ShownDesign | None
    acquisition: AcquisitionSettings
    models: list[ModelSettings]
    sensors: dict[str, SensorSettings]
    inference: InferenceSettings
    stopping: StoppingSettings
    seed: int
