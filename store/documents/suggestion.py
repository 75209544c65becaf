from datetime import datetime
from typing import Literal

from blade.core.acquisition import Landscape, RankedPoint
from blade.core.measurements import InputProfile
from blade.core.results.documents import Document
from blade.store.documents.campaign import StopReason

SuggestionStatus = Literal["pending", "measured", "failed", "infeasible", "released", "expired", "withdrawn"]
Report = Literal["pending", "failed", "infeasible", "released"]


class Suggestion(Document):
    id: str
    point: dict[str, float | str]
    """What to set, apart from stepped inputs."""
    t: list[float] | None = None
    """With chosen times: when to sample, counted from the start of the run."""
    inputs: dict[str, InputProfile] | None = None
    """With `design.burst.steps`: how to drive each stepped input."""
    reason: str | None = None
    """One sentence on what it is meant to settle. Null if an earlier version suggested it."""
    score: float
    parts: dict[str, float]
    """Why it was chosen: the criteria behind the score."""
    cost: float
    status: SuggestionStatus
    instrument: str
    model_version: int
    """The model that ranked it, or 0 if there was none."""
    created_at: datetime
    expires_at: datetime


class Batch(Document):
    status: Literal["ready", "computing", "waiting", "paused", "finished"]
    model_version: int
    suggestions: list[Suggestion] = []
    """Only `ready` carries points."""
    stop_reason: StopReason | None = None
    message: str | None = None
    """Why there are no points, where the status doesn't say."""


class CurrentRanking(Document):
    model_version: int
    points: list[RankedPoint] = []
    """Next in line, and held by nobody."""
    landscape: Landscape | None = None
    message: str | None = None
