"""A whole campaign as one file. Every later version of BLADE must read it: see docs/architecture.md."""

from typing import Annotated, Any, Final, Literal

from pydantic import Field, model_validator

from blade.core.base.errors import InputError
from blade.core.base.schema import Flag, Number, Schema, Text
from blade.core.measurements import InputProfile, Measurement
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings
from blade.core.settings.design import PoolColumn
from blade.store.documents.campaign import DEAREST, StopReason
from blade.store.documents.suggestion import SuggestionStatus

FORMAT_VERSION: Final = 3

Id = Annotated[str, Field(strict=True, pattern="^[0-9a-f]{32}$")]
Ordinal = Annotated[int, Field(strict=True, ge=0, le=2**52)]
Time = Annotated[Number, Field(ge=0, le=1e10, description="Seconds since 1970, UTC.")]
Cost = Annotated[Number, Field(ge=0, le=DEAREST)]


class ArchivedSettings(Schema):
    created_at: Time
    settings: CampaignSettings
    """A pool here is only its first row."""
    first_part: Ordinal
    last_part: Ordinal
    """The pool is these of `pool_parts`, counted from 1. Both are 0 without a pool."""


class ArchivedSuggestion(Schema):
    id: Id
    key: Annotated[Text, Field(max_length=64)]
    status: SuggestionStatus
    instrument: Annotated[Text, Field(max_length=200)]
    model_version: Ordinal
    created_at: Time
    expires_at: Time
    point: dict[Text, Number | Text]
    score: Number
    parts: dict[Text, Number]
    cost: Annotated[Number, Field(ge=0)]
    t: list[Number] | None = None
    inputs: dict[Text, InputProfile] | None = None
    reason: Text | None = None


class ArchivedMeasurement(Schema):
    id: Id
    created_at: Time
    added_revision: Ordinal
    retracted_at: Time | None
    retracted_revision: Ordinal | None
    counted: Flag
    """Whether it counts against the budget."""
    cost: Cost
    measurement: Measurement


class ArchivedModel(Schema):
    created_at: Time
    revision: Ordinal
    """It was made from the measurements added, and not retracted, up to this revision."""
    settings_version: Ordinal
    model: ModelDocument


class ArchivedReceipt(Schema):
    key: Annotated[Text, Field(max_length=255)]
    digest: Annotated[Text, Field(max_length=64)]
    ids: list[Id]


class Archive(Schema):
    format: Literal["blade-campaign"]
    format_version: Literal[1, 2, 3]
    """Versions 2 and 3 only add optional fields."""
    id: Id
    created_at: Time
    paused: Flag
    stop_reason: StopReason | None
    settings: Annotated[list[ArchivedSettings], Field(min_length=1)]
    """Every version, the current one last."""
    pool_parts: list[dict[Text, PoolColumn]]
    suggestions: list[ArchivedSuggestion]
    measurements: list[ArchivedMeasurement]
    models: list[ArchivedModel]
    """Without their draws. An import fits the latest again."""
    receipts: list[ArchivedReceipt]
    """Idempotency keys, so that an instrument's repeat is known as one after a move."""

    @model_validator(mode="before")
    @classmethod
    def _check_format(cls, data: Any) -> Any:
        # Before any other complaint, which would only confuse.
        if isinstance(data, dict):
            if data.get("format") != "blade-campaign":
                raise InputError(
                    "format", "this is no exported campaign; send the file from a campaign's /export"
                )
            version = data.get("format_version")
            if isinstance(version, int) and version > FORMAT_VERSION:
                raise InputError(
                    "format_version", "the file is from a newer version of BLADE; upgrade to import it"
                )
        return data
