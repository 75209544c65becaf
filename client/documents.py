"""The service's answers. Fields that a newer service adds are ignored or passed through."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, TypedDict


def parse_time(text: str) -> datetime:
    # Before Python 3.11, fromisoformat doesn't know that Z is UTC.
    return datetime.fromisoformat(text.replace("Z", "+00:00"))


@dataclass(frozen=True)
class Suggestion:
    id: str
    point: dict[str, Any]
    """A number for each variable that is set once, and any other columns of the pool."""
    score: float
    parts: dict[str, float]
    """What the score is made of."""
    expires_at: datetime
    t: list[float] | None = None
    """With chosen times: when to sample, counted from the start of the run."""
    inputs: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    """For each stepped input, `t` and `values`. Each value is held from its time."""
    reason: str = ""
    """One sentence on what it is meant to settle."""

    @property
    def plan(self) -> dict[str, Any]:
        """What `measure` gets: a copy of the point, with `t` and each stepped input under its name."""
        return deepcopy({**self.point, **self.inputs, **({} if self.t is None else {"t": self.t})})

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> Suggestion:
        return cls(
            id=document["id"],
            point=document["point"],
            score=document["score"],
            parts=document["parts"],
            expires_at=parse_time(document["expires_at"]),
            t=document.get("t"),
            inputs=document.get("inputs") or {},
            reason=document.get("reason") or "",
        )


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
