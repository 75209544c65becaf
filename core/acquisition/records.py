"""What goes into a ranking and what comes out, as plain values that can be stored as JSON."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Literal, TypeAlias

from blade.core.measurements import Trajectory

Profile: TypeAlias = dict[Literal["t", "values"], list[float]]
"""A stepped input. Each value is held from its time, and the first time is 0."""


@dataclass(frozen=True)
class RankedPoint:
    key: str
    """Names the candidate by its content, so it outlasts changes to the pool or bounds."""
    point: dict[str, float | str]
    """What the lab sets, apart from stepped inputs."""
    score: float = 0.0
    parts: dict[str, float] = field(default_factory=dict)
    """Why it was chosen: the criteria behind the score, by name."""
    cost: float = 0.0
    """Its `design.cost`, or 0 without one."""
    t: list[float] | None = None
    """With chosen times: when to sample, counted from the run's start."""
    inputs: dict[str, Profile] | None = None
    """With `burst.steps`: the profile of each stepped input."""
    reason: str = ""
    """One sentence on what it is meant to settle."""

    @property
    def set_point(self) -> dict[str, float | str]:
        """The `point`, with each stepped input at the mean of its levels."""
        if not self.inputs:
            return self.point
        return self.point | {name: fmean(profile["values"]) for name, profile in self.inputs.items()}


@dataclass(frozen=True)
class Rig:
    """The instrument that a ranking is for, where each run starts where its last one ended."""

    last_run: Trajectory | None = None
    """The latest that it posted."""
    queued: Sequence[RankedPoint] = ()
    """Those of `DesignState.out` that it holds, in the order in which it will run them."""


@dataclass(frozen=True)
class DesignState:
    """What became of earlier suggestions. Only the `key`, `point`, `t` and `inputs` of each are read."""

    measured: Sequence[RankedPoint] = ()
    """Answered, however far from the point the instrument landed."""
    out: Sequence[RankedPoint] = ()
    """Held by instruments now."""
    infeasible: Sequence[RankedPoint] = ()
    given_up: Sequence[RankedPoint] = ()
    """Failed, with no retries left."""
    max_cost: float | None = None
    """What is left of the cost budget. Points that still fit in it are ranked before all others."""
    rig: Rig | None = None
    """Read if `burst.start` is `continue`. Without it, one instrument is taken to have made every run."""

    @property
    def suggestions(self) -> list[RankedPoint]:
        return [*self.measured, *self.out, *self.infeasible, *self.given_up]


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
    remaining: int | None = None
    """About how many more measurements `stopping.total_error_bar` or `stopping.probability` needs.

    It includes those that are out. It is None without such a mark, or where the model can't tell.
    """
