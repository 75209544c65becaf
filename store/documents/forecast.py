from datetime import datetime
from typing import Literal

from blade.core.documents import Document
from blade.core.forecast import ForecastRequest, ForecastResult


class ForecastSummary(Document):
    id: str
    status: Literal["computing", "ready", "failed"]
    model_version: int
    message: str | None
    created_at: datetime


class Forecast(ForecastSummary):
    request: ForecastRequest
    result: ForecastResult | None
