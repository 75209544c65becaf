"""The service's answers. Fields that a newer service adds are ignored or passed through."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, TypedDict


def parse_time(text: str) -> datetime:
    # Before Python 3.11, fromisoformat doesn't know that Z is UTC.
    return datetime.fromisoformat(text.replace("Z", "+00:00"))


@dataclass(frozen=True)
class Suggestion:
    id: str
    point: dict[str, Any]
    """A number for each variable, and any other columns of the pool."""
    score: float
    parts: dict[str, float]
    """What the score is made of."""
    expires_at: datetime

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> Suggestion:
        expires_at = parse_time(document["expires_at"])
        return cls(document["id"], document["point"], document["score"], document["parts"], expires_at)


@dataclass(frozen=True)
class Batch:
    status: Literal["ready", "computing", "waiting", "paused", "finished"]
    suggestions: list[Suggestion]
    """Empty unless the status is `ready`."""
    model_version: int | None
    stop_reason: str | None
    message: str | None
    """Why there are no points, where the status doesn't say."""

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> Batch:
        suggestions = [Suggestion.from_json(item) for item in document.get("suggestions", [])]
        details = (document.get(name) for name in ("model_version", "stop_reason", "message"))
        return cls(document["status"], suggestions, *details)


class Term(TypedDict):
    name: str
    coefficient: float
    std: float
    interval: list[float]
    inclusion: float


class Equation(TypedDict):
    target: str
    text: str
    latex: str
    terms: list[Term]


class Parameter(TypedDict):
    name: str
    mean: float
    std: float
    interval: list[float]
    identified: bool


class Rival(TypedDict):
    name: str
    probability: float


class Model(TypedDict):
    """The model document, as plain JSON."""

    version: int
    status: Literal["ready", "computing", "insufficient_data", "failed"]
    up_to_date: bool
    measurement_count: int
    message: str | None
    equations: list[Equation]
    metrics: dict[str, float | None] | None
    diagnostics: dict[str, Any] | None
    warnings: list[dict[str, Any]]
    parameters: list[Parameter]
    """Of the leading written model."""
    models: list[Rival]
