"""Which terms may explain the measurements."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from blade.core.base.errors import InputError
from blade.core.base.schema import WHOLE, Flag, Number, Schema, Text
from blade.core.model.constants import ConstantPrior

MAX_DEGREE = 10
# To give any of these is to list a library, which then does not grow.
LISTING = ("degree", "terms", "fourier", "spatial_order", "position_degree")
# Of the logarithm of a constant of unknown size, a thousand times either way; and of a logit.
_UNKNOWN_SIZE, _BETWEEN_BOUNDS = 7.0, 1.7


class ConstantSettings(Schema):
    """`{}` is a positive number of unknown size."""

    value: Number | None = None
    """Fixes it."""
    bounds: Annotated[list[Number | None], Field(min_length=2, max_length=2)] | None = None
    """`[low, high]`. Either may be negative, and one may be null. The default is `[0, null]`."""

    @property
    def prior(self) -> ConstantPrior | float:
        if self.value is not None:
            return self.value
        low, high = self.bounds or (0.0, None)
        if low is not None and high is not None:
            return ConstantPrior(0.0, _BETWEEN_BOUNDS, low, high)
        return ConstantPrior(
            0.0, _UNKNOWN_SIZE, -math.inf if low is None else low, math.inf if high is None else high
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high = self.bounds or (0.0, None)
        if self.value is not None and self.bounds:
            raise InputError("value", "it fixes the constant, which then has no bounds")
        if low is None and high is None:
            raise InputError("bounds", "give one at least, so that the search knows where to look")
        if low is not None and high is not None and low >= high:
            raise InputError("bounds", f"[{low:g}, {high:g}] is empty; write [low, high], or give a value")
        if any(abs(bound or 0) > 1e100 for bound in (low, high)):
            raise InputError("bounds", "each must be below 1e100 in size")
        return self


class LibrarySettings(Schema):
    grow: Flag = True
    """Whether the search may go beyond the listed terms. By default it may, unless `degree`, `terms`,
    `fourier`, `spatial_order` or `position_degree` is given."""
    degree: Annotated[int, Field(strict=True, ge=0, le=MAX_DEGREE), WHOLE] = 2
    """The highest total degree of the polynomial terms."""
    spatial_order: Annotated[int, Field(strict=True, ge=1, le=4), WHOLE] = 2
    """The highest derivative in space, for a PDE."""
    position_degree: Annotated[int, Field(strict=True, ge=0, le=3), WHOLE] = 0
    """For a PDE: multiplies the constant and each linear term by powers of the position, up to this one."""
    terms: Annotated[list[Text], Field(max_length=1000)] = []
    """More expressions, such as `sin(theta)` or `x/(1+x)`."""
    constants: Annotated[dict[Text, ConstantSettings], Field(max_length=50)] = {}
    """Names that `terms` and `require` may use, such as the `K` of `S/(K+S)`. Each equation fits its own."""
    fourier: Annotated[int, Field(strict=True, ge=0, le=20), WHOLE] = 0
    """Harmonics: adds `sin(k*x)` and `cos(k*x)` of each state."""
    require: dict[Text, Annotated[list[Text], Field(max_length=1000)]] = {}
    """Terms that an equation must have, by target."""
    exclude: dict[Text, Annotated[list[Text], Field(max_length=1000)]] = {}
    """Terms that an equation can't have, by target."""

    @model_validator(mode="before")
    @classmethod
    def _grow_unless_listed(cls, data: Any) -> Any:
        """Stored settings spell out every field, so a campaign from before growth keeps its library."""
        if isinstance(data, dict) and data.get("grow") is None:
            return data | {"grow": not any(name in data for name in LISTING)}
        return data
