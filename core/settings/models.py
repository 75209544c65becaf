"""The scientist's own equations, with their parameters."""

import math
from statistics import NormalDist
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from blade.core.base.errors import InputError
from blade.core.base.schema import Number, Schema, Text, explained

Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
# Bounds that keep less than this share of a prior contradict it.
_LEAST_MASS = 1e-4


class PriorSettings(Schema):
    """One of the three."""

    normal: Pair | None = None
    """`[mean, sd]`."""
    lognormal: Pair | None = None
    """`[mu, sigma]`, of the natural logarithm."""
    cauchy: Pair | None = None
    """`[centre, scale]`."""

    @property
    def law(self) -> tuple[str, float, float]:
        """Its name, centre and scale."""
        return next((name, pair[0], pair[1]) for name, pair in self if pair is not None)

    def share_below(self, value: float) -> float:
        name, centre, scale = self.law
        if name == "cauchy":
            return 0.5 + math.atan((value - centre) / scale) / math.pi
        if name == "lognormal":
            value = math.log(value) if value > 0 else -math.inf
        return NormalDist(centre, scale).cdf(value)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(pair is not None for _, pair in self) != 1:
            raise InputError("", "give exactly one of normal, lognormal and cauchy")
        name, centre, scale = self.law
        if not 1e-100 < scale < 1e100 or abs(centre) > 1e100:
            raise InputError(
                name, "the second number is a width, so it must be positive, and both below 1e100"
            )
        if name == "lognormal" and max(abs(centre), scale) > 200:
            raise InputError(name, "these are of the logarithm; for a value near 1000, mu is 6.9")
        return self


class ParameterSettings(Schema):
    """`{}` is a positive number of unknown size."""

    value: Number | None = None
    """Fixes it."""
    bounds: Annotated[list[Number | None], Field(min_length=2, max_length=2)] | None = None
    """`[low, high]`, either may be negative or null. The default is `[0, null]`."""
    prior: PriorSettings | None = None
    """It is cut to the bounds."""
    varies: Literal["by_run"] | None = None
    """Draws one value for each run from a population."""
    unit: Text | None = None

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.bounds or (0.0, None)
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        return (max(low, 0.0) if self.prior and self.prior.lognormal else low), high

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high = self.support
        if self.value is not None:
            if self.prior or self.varies:
                raise InputError("value", "it fixes the parameter, which then has no prior and can't vary")
            if self.bounds and not low <= self.value <= high:
                raise InputError("value", f"{self.value:g} is outside its bounds")
        elif low >= high and not (self.prior and self.prior.lognormal):
            raise InputError("bounds", f"[{low:g}, {high:g}] is empty; write [low, high], or give a value")
        elif any(bound and not 1e-100 <= abs(bound) <= 1e100 for bound in self.bounds or ()):
            raise InputError("bounds", "each must be 0, null, or between 1e-100 and 1e100 in size")
        elif self.prior and self.prior.share_below(high) - self.prior.share_below(low) < _LEAST_MASS:
            name, centre, scale = self.prior.law
            stated = f"[{low:g}, {high:g}] excludes" if self.bounds else "without them it is positive, unlike"
            raise InputError(
                "bounds", f"{stated} the prior {name}({centre:g}, {scale:g}); change one of the two"
            )
        return self


class ModelSettings(Schema):
    name: Text = ""
    """Rivals without one are numbered."""
    equations: Annotated[dict[Text, Text], Field(min_length=1, max_length=200)]
    """By target, such as `x_t` or `x_tt`. A state that `system.states` doesn't list is hidden."""
    outputs: dict[Text, Text] = {}
    """An expression for each measured name that is no state of this model."""
    initial: dict[Text, Annotated[Number | Text, explained("a number or an expression")]] = {}
    """By state, its value at `t = 0`. A state left out starts from an unknown value in each run."""
    parameters: Annotated[dict[Text, ParameterSettings], Field(max_length=200)] = {}
    """Every name that is no state, input or `t`."""
    discover: Annotated[list[Text], Field(max_length=200)] = []
    """Targets that also get terms from the library, on top of their equation."""


class SbmlModel(Schema):
    """A model to read from SBML. Its other fields go over the file's, and a null removes the file's entry."""

    sbml: str
    """The file's text."""
    name: Text = ""
    equations: dict[Text, Text | None] = {}
    outputs: dict[Text, Text | None] = {}
    initial: dict[Text, Number | Text | None] = {}
    parameters: dict[Text, ParameterSettings | None] = {}
    discover: list[Text] = []
