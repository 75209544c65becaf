"""What goes into a ranking and what comes out, as plain values that can be stored as JSON."""

from collections.abc import Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class RankedPoint:
    key: str
    """Names the candidate by its content, so it outlasts changes to the pool or bounds."""
    point: dict[str, float | str]
    score: float = 0.0
    parts: dict[str, float] = field(default_factory=dict)
    """Why it was chosen: the criteria behind the score, by name."""
    cost: float = 0.0
    """Its `design.cost`, or 0 without one."""


@dataclass(frozen=True)
class DesignState:
    """What became of earlier suggestions. Only the `key` and `point` of each are read."""

    measured: Sequence[RankedPoint] = ()
    """Answered, however far from the point the instrument landed."""
    out: Sequence[RankedPoint] = ()
    """Held by instruments now."""
    infeasible: Sequence[RankedPoint] = ()
    given_up: Sequence[RankedPoint] = ()
    """Failed, with no retries left."""
    max_cost: float | None = None
    """What is left of the cost budget. Points that still fit in it are ranked before all others."""


@dataclass(frozen=True)
class Landscape:
    """A thinned set of candidates with their scores before the first pick, to plot."""

    columns: dict[str, list[float]] = field(default_factory=dict)
    scores: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class Ranking:
    points: tuple[RankedPoint, ...]
    """In greedy order: each score takes the points before it as measured."""
    exhausted: bool
    """Whether no candidate is left beyond `points` and those that are out."""
    landscape: Landscape = field(default_factory=Landscape)
    message: str | None = None
    """Why there are fewer points than were asked for, and what to do about it."""
