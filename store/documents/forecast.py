from datetime import datetime
from typing import Literal

from blade.core.forecast import ForecastRequest, ForecastResult
from blade.core.results.documents import Document
from blade.store.documents.job import Job


class ForecastSummary(Document):
    id: str
    status: Literal["computing", "ready", "failed"]
    model_version: int
    message: str | None
    created_at: datetime


class Forecast(ForecastSummary):
    request: ForecastRequest
    result: ForecastResult | None
    job: Job | None = None
    """While it is computing."""
