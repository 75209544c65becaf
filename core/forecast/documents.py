"""A forecast as users ask for it and read it."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from blade.core.base.errors import InputError
from blade.core.base.schema import WHOLE, Flag, Number, Schema, Text, explained
from blade.core.measurements import Series
from blade.core.results.documents import Document, ModelWarning

# Far beyond any unit, yet small enough that sums, squares and fourth differences stay finite.
Bounded = Annotated[Number, Field(ge=-1e100, le=1e100)]
Length = Annotated[Number, Field(ge=1e-50, le=1e50)]
Numbers = Annotated[list[Bounded], Field(fail_fast=True)]
Positions = Annotated[Numbers, Field(min_length=8, max_length=100_000)]
Line = Annotated[list[Bounded | None], Field(fail_fast=True)]
Plane = Annotated[list[Line], Field(fail_fast=True)]
Volume = Annotated[list[Plane], Field(fail_fast=True)]
Film = Annotated[list[Volume], Field(fail_fast=True)]
_Grid = Annotated[list[Series], Field(fail_fast=True)]
_Grids = Annotated[list[_Grid], Field(fail_fast=True)]
Reference = Series | _Grid | _Grids | Annotated[list[_Grids], Field(fail_fast=True)]
_Series = list[float | None]
Values = dict[str, _Series | list[_Series] | list[list[_Series]] | list[list[list[_Series]]]]

# By the number of axes of space. A plane's forecast is large and slow, and so has fewer.
_DEFAULT_STEPS, _DEFAULT_DRAWS = (200, 200, 20, 20), (400, 100, 40, 40)


class ForecastRequest(Schema):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"initial": {"x": 10, "y": 5}, "duration": 20}]}
    )

    initial: dict[
        Text,
        Annotated[
            Bounded | Line | Plane | Volume, explained("a number within 1e100, or one for each position")
        ],
    ] = {}
    """Each state at the first time; at order 2 each velocity too. For a PDE, a value for each position,
    with null inside an obstacle.
       A written model needs none for a hidden state, nor for one that has an initial value."""
    duration: Length | None = None
    """Forecast from 0 to this time, in 200 equal steps; 20 in a plane or volume. Give either this or `t`."""
    t: Annotated[Numbers, Field(min_length=2)] | None = None
    """Rising times to report. The first is that of `initial`."""
    initial_uncertainty: dict[Text, Annotated[Number, Field(ge=0, le=1e100)]] = {}
    """Standard deviations of `initial`, by name. For a PDE each position errs independently."""
    inputs: dict[
        Text,
        Annotated[
            Bounded | Numbers | Plane | Volume | Film,
            explained("a number within 1e100, one for each time, or for a PDE a list for each time"),
        ],
    ] = {}
    """Each input: a constant, its values at the times, a field, or in a plane or volume a steady field."""
    hold: dict[Text, Flag] = {}
    """By input: true holds each value until the next, false joins them by lines. Default: as in the fit."""
    x: Positions | None = None
    """For a PDE: rising positions."""
    y: Positions | None = Field(None, exclude_if=lambda axis: axis is None)
    """Those on the second axis of a plane or a volume."""
    z: Positions | None = Field(None, exclude_if=lambda axis: axis is None)
    """Those on the third."""
    boundary: Literal["periodic", "fixed", "insulated"] = "periodic"
    """For a PDE. `fixed` holds the edges at their initial values, and `insulated` leaves them no slope."""
    period: Annotated[Length | list[Length], explained("a positive length, or one for each axis")] | None = (
        None
    )
    """The length of a periodic domain, or of each axis. By default it ends one mean step after the last."""
    draws: Annotated[int, Field(strict=True, ge=2, le=100_000), WHOLE] | None = None
    """Posterior draws to integrate: by default 400 for an ODE, 100 on a line, and 40 in a plane or volume."""
    level: Annotated[Number, Field(gt=0, lt=1)] = 0.95
    """The probability between `lower` and `upper`."""
    reference: dict[Text, Annotated[Reference, explained("a list with an entry for each time")]] = {}
    """Values to score the bands against, shaped like the forecast; null where unknown."""

    @property
    def times(self) -> list[float]:
        if self.t is not None:
            return self.t
        steps = _DEFAULT_STEPS[len(self.space)]
        return [(self.duration or 0.0) * (i / steps) for i in range(steps + 1)]

    @property
    def space(self) -> dict[str, list[float]]:
        return {name: axis for name in "xyz" if (axis := getattr(self, name)) is not None}

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the positions."""
        return tuple(map(len, self.space.values()))

    @property
    def periods(self) -> list[float | None]:
        """By axis, as given."""
        return [*self.period] if isinstance(self.period, list) else [self.period] * len(self.space)

    @property
    def draw_count(self) -> int:
        return self.draws or _DEFAULT_DRAWS[len(self.space)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.t is None) == (self.duration is None):
            raise InputError("duration", "give either a duration or the times t, not both")
        for name, axis in (("t", self.t), *self.space.items()):
            if axis is not None and any(a >= b for a, b in pairwise(axis)):
                raise InputError(name, "each value must be larger than the one before")
            if axis is not None and not all(1e-50 <= b - a <= 1e50 for a, b in pairwise(axis)):
                raise InputError(name, "its steps must lie between 1e-50 and 1e50; use other units")
        for name, axis in self.space.items():
            if min(b - a for a, b in pairwise(axis)) < 1e-8 * (axis[-1] - axis[0]):
                raise InputError(name, "two positions all but coincide; leave one out")
        if self.period is not None and (not self.space or self.boundary != "periodic"):
            raise InputError("period", "it applies to a PDE with periodic boundaries")
        if len(self.periods) != len(self.space):
            raise InputError("period", f"give one length, or one for each of {', '.join(self.space)}")
        for (name, axis), period in zip(self.space.items(), self.periods, strict=True):
            if period is not None and not 1 - 1e-9 <= period / (span := axis[-1] - axis[0]) <= 2:
                raise InputError("period", f"{name} spans {span:g}; it must cover most of one period")
        return self


class Score(Document):
    picp: float
    """The share of reference values inside the band. The first time, being given, is left out."""
    mpiw: float | None
    """The band's mean width at those values; null if no draw reached them."""


class ForecastResult(Document):
    t: list[float]
    x: list[float] | None = None
    y: list[float] | None = Field(None, exclude_if=lambda axis: axis is None)
    z: list[float] | None = Field(None, exclude_if=lambda axis: axis is None)
    mean: Values
    """By state (and velocity): a value for each time, or `[t][x][y][z]` for a PDE. Null where no draw got
    to, and inside an obstacle."""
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
