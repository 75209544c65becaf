"""A forecast as users ask for it and read it."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from blade.core.base.errors import InputError
from blade.core.base.schema import WHOLE, Flag, Number, Schema, Text, explained
from blade.core.measurements import Grid, Series
from blade.core.results.documents import Document, ModelWarning

# Far beyond any unit, yet small enough that sums, squares and fourth differences stay finite.
Bounded = Annotated[Number, Field(ge=-1e100, le=1e100)]
Length = Annotated[Number, Field(ge=1e-50, le=1e50)]
Numbers = Annotated[list[Bounded], Field(fail_fast=True)]
Values = dict[str, list[float | None] | list[list[float | None]]]

_DEFAULT_SAMPLES = 201


class ForecastRequest(Schema):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"initial": {"x": 10, "y": 5}, "duration": 20}]}
    )

    initial: dict[
        Text, Annotated[Bounded | Numbers, explained("a number within 1e100, or one for each position")]
    ] = {}
    """Each state at the first time; at order 2 each velocity too. For a PDE, a value for each of `x`.
    A written model needs none for a hidden state, nor for one that has an initial value."""
    duration: Length | None = None
    """Forecast from 0 to this time, in 200 equal steps. Give either this or `t`."""
    t: Annotated[Numbers, Field(min_length=2)] | None = None
    """Rising times to report. The first is that of `initial`."""
    initial_uncertainty: dict[Text, Annotated[Number, Field(ge=0, le=1e100)]] = {}
    """Standard deviations of `initial`, by name. For a PDE each position errs independently."""
    inputs: dict[
        Text,
        Annotated[
            Bounded | Numbers | Annotated[list[Numbers], Field(fail_fast=True)],
            explained("a number within 1e100, one for each time, or for a PDE a list for each time"),
        ],
    ] = {}
    """Each input: a constant, or its values at the times."""
    hold: dict[Text, Flag] = {}
    """By input: true holds each value until the next, false joins them by lines. Default: as in the fit."""
    x: Annotated[Numbers, Field(min_length=8, max_length=100_000)] | None = None
    """For a PDE: rising positions."""
    boundary: Literal["periodic", "fixed"] = "periodic"
    """For a PDE. `fixed` holds both ends at their initial values."""
    period: Length | None = None
    """The length of a periodic domain. By default it ends one mean step after the last position."""
    draws: Annotated[int, Field(strict=True, ge=2, le=100_000), WHOLE] | None = None
    """Posterior draws to integrate: by default 400 for an ODE and 100 for a PDE."""
    level: Annotated[Number, Field(gt=0, lt=1)] = 0.95
    """The probability between `lower` and `upper`."""
    reference: dict[Text, Annotated[Series | Grid, explained("a list with an entry for each time")]] = {}
    """Values to score the bands against, shaped like the forecast; null where unknown."""

    @property
    def times(self) -> list[float]:
        if self.t is not None:
            return self.t
        return [(self.duration or 0.0) * (i / (_DEFAULT_SAMPLES - 1)) for i in range(_DEFAULT_SAMPLES)]

    @property
    def draw_count(self) -> int:
        return self.draws or (400 if self.x is None else 100)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.t is None) == (self.duration is None):
            raise InputError("duration", "give either a duration or the times t, not both")
        for name, axis in (("t", self.t), ("x", self.x)):
            if axis is not None and any(a >= b for a, b in pairwise(axis)):
                raise InputError(name, "each value must be larger than the one before")
            if axis is not None and not all(1e-50 <= b - a <= 1e50 for a, b in pairwise(axis)):
                raise InputError(name, "its steps must lie between 1e-50 and 1e50; use other units")
        if self.x is not None and min(b - a for a, b in pairwise(self.x)) < 1e-8 * (self.x[-1] - self.x[0]):
            raise InputError("x", "two positions all but coincide; leave one out")
        if self.period is not None:
            if self.x is None or self.boundary != "periodic":
                raise InputError("period", "it applies to a PDE with periodic boundaries")
            if not 1 - 1e-9 <= self.period / (self.x[-1] - self.x[0]) <= 2:
                raise InputError(
                    "period", f"x spans {self.x[-1] - self.x[0]:g}; it must cover most of one period"
                )
        return self


class Score(Document):
    picp: float
    """The share of reference values inside the band. The first time, being given, is left out."""
    mpiw: float | None
    """The band's mean width at those values; null if no draw reached them."""


class ForecastResult(Document):
    t: list[float]
    x: list[float] | None = None
    mean: Values
    """By state (and velocity): a value for each time, or `[t][x]` for a PDE. Null where no draw got to."""
    lower: Values
    upper: Values
    level: float
    draws: int
    blown_up: int
    """Draws that grew without bound, or left the range where their terms are defined."""
    stalled: int
    """Draws that the integrator could not advance, or had no time left for."""
    surviving: list[int]
    """The number of draws behind the mean and band at each time."""
    picp: float | None = None
    """Over all reference values; null without any."""
    mpiw: float | None = None
    scores: dict[str, Score] = {}
    """The same two figures for each variable that has reference values."""
    message: str | None = None
    """Why the forecast needs care, if it does."""
    warnings: list[ModelWarning] = []
    """`extrapolation`, where the forecast leaves the measured range."""
