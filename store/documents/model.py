from datetime import datetime
from typing import Literal

from blade.core.results.documents import Document, FitComparison, Metrics, ModelDocument
from blade.core.settings import (
    InferenceSettings,
    LibrarySettings,
    ModelSettings,
    SensorSettings,
    SystemSettings,
)


class Model(ModelDocument):
    created_at: datetime | None = None
    settings_version: int
    last_ready_version: int | None = None
    """The latest version that was `ready`. After a failure, the current model shows its equations."""


class ModelSummary(Document):
    version: int
    status: Literal["ready", "insufficient_data", "failed"]
    message: str | None
    measurement_count: int
    settings_version: int
    created_at: datetime
    metrics: Metrics | None
    terms: dict[str, list[str]]
    """The selected terms, by target."""


class Draws(Document):
    version: int
    count: int
    draws: dict[str, dict[str, list[float]]]
    """By target and term. Values at the same place in each list belong to one joint draw."""
    parameters: dict[str, list[float]] = {}
    """Those of the leading written model, by name, in step with `draws`."""


class FitComparisons(Document):
    version: int
    comparisons: list[FitComparison]


class FitSettings(Document):
    """The settings that bear on a model."""

    system: SystemSettings
    library: LibrarySettings
    models: list[ModelSettings] = []
    sensors: dict[str, SensorSettings] = {}
    inference: InferenceSettings
    seed: int


class ModelInputs(Document):
    version: int
    settings_version: int
    settings: FitSettings
    measurement_ids: list[str]
