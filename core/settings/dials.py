"""The values to which a lab can set one variable."""

import math
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, TypeAdapter, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from blade.core.base.arrays import Floats
from blade.core.base.errors import InputError
from blade.core.base.schema import Number, Positive, Schema

# More steps than this can't be counted in floating point.
_MOST_STEPS = 1e12


class Range(Schema):
    low: Number
    high: Number
    scale: Literal["linear", "log"] = "linear"
    """With `log`, every decade gets as many candidates."""
    step: Positive | None = None
    """Only `low`, `low + step` and so on can be set."""

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest value that can be set."""
        return self.low, float(self.nearest(np.array(self.high)))

    @property
    def count(self) -> float:
        """How many values can be set."""
        if self.step is None:
            return math.inf if self.low < self.high else 1
        return int((_decimal(self.high) - _decimal(self.low)) / _decimal(self.step) + Decimal("1e-9")) + 1

    def every_value(self) -> Floats:
        """If their `count` is finite."""
        return self.nearest(self.low + np.arange(self.count) * (self.step or 0.0))

    def at(self, shares: Floats) -> Floats:
        """The values at shares of the range from 0 to 1. Even shares give each step an even chance."""
        low, high = self.ends
        if self.scale == "log":
            return self.nearest(np.where(shares < 1, low * np.exp(shares * _log_ratio(high, low)), high))
        margin = (self.step or 0.0) / 2
        return self.nearest((low - margin) * (1 - shares) + (high + margin) * shares)

    def nearest(self, values: Floats) -> Floats:
        if self.step is None:
            return np.clip(values, self.low, self.high)
        steps = np.clip(np.round((values - self.low) / self.step), 0, self.count - 1)
        # So that three steps of 0.1 are 0.3, and not 0.30000000000000004.
        decimals = max(-int(_decimal(number).as_tuple().exponent) for number in (self.low, self.step))
        exact = self.low + steps * self.step
        return np.clip(np.round(exact, decimals) if decimals < 23 else exact, self.low, self.high)

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high, step = self.low, self.high, self.step
        if low > high:
            raise InputError("", f"low ({low:g}) is above high ({high:g}); swap them")
        if self.scale == "log" and low <= 0:
            raise InputError("low", f"a logarithmic range can't reach {low:g}; start above 0, or list values")
        if step is not None and self.count < 2:
            raise InputError("step", f"{step:g} is wider than the range from {low:g} to {high:g}; lower it")
        if step is not None and (self.count > _MOST_STEPS or math.isinf(high - low + step)):
            raise InputError("step", f"the range holds too many steps of {step:g} to count; leave it out")
        return self


class Levels(Schema):
    values: Annotated[list[Number], Field(min_length=1, max_length=10_000, fail_fast=True)]
    """The only values that can be set."""

    @property
    def ends(self) -> tuple[float, float]:
        return min(self.values), max(self.values)

    @property
    def count(self) -> float:
        return len(set(self.values))

    def every_value(self) -> Floats:
        return np.unique(np.array(self.values, dtype=np.float64))

    def at(self, shares: Floats) -> Floats:
        levels = self.every_value()
        return np.asarray(levels[np.minimum((shares * len(levels)).astype(np.intp), len(levels) - 1)])

    def nearest(self, values: Floats) -> Floats:
        levels = self.every_value()
        return np.asarray(levels[np.searchsorted(levels[:-1] / 2 + levels[1:] / 2, values)])


Dial = Range | Levels
_Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]
_PAIR: TypeAdapter[list[float]] = TypeAdapter(_Pair)


def _by_shape(value: Any, _: ValidatorFunctionWrapHandler) -> Any:
    """Errors are those of the form that was meant, and not one for each form."""
    if isinstance(value, Range | Levels):
        return value
    if isinstance(value, dict):
        if "values" in value and value.keys() & Range.model_fields.keys():
            raise InputError("", "give either values, or low and high")
        return (Levels if "values" in value else Range).model_validate(value)
    low, high = pair = _PAIR.validate_python(value)
    if low > high:
        raise InputError("", f"[{low:g}, {high:g}] is reversed; write [low, high]")
    return pair


Bound = Annotated[_Pair | Range | Levels, WrapValidator(_by_shape)]


def dial_of(bound: list[float] | Dial) -> Dial:
    return Range(low=bound[0], high=bound[1]) if isinstance(bound, list) else bound


def _decimal(number: float) -> Decimal:
    return Decimal(repr(number))


def _log_ratio(high: float, low: float) -> float:
    return math.log(high) - math.log(low)
