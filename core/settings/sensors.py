"""What a lab knows about its channels. Whatever it leaves out is learnt from the data."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from blade.core.base.errors import InputError
from blade.core.base.schema import Flag, Number, Positive, Schema, Text, explained


class SensorSettings(Schema):
    noise: Literal["auto", "normal", "lognormal", "poisson"] = "auto"
    """Anything but `auto` means independent errors of just that kind."""
    scale: Annotated[Positive | Text, explained("a positive number, or a parameter's name")] | None = None
    """The errors' standard deviation (of the logarithm, for `lognormal`), or a model's parameter for it."""
    range: Annotated[list[Number | None], Field(min_length=2, max_length=2)] | None = None
    """`[low, high]`, either may be null. A reading at or past a limit says only that the value was beyond."""
    period: Positive | None = None
    """The reading wraps with this period, as an angle does."""
    hold: Flag | None = None
    """For an input: true if it is held between samples, false if it moves smoothly."""

    @property
    def known_scale(self) -> float | None:
        return None if isinstance(self.scale, str) else self.scale

    @model_validator(mode="after")
    def _check(self) -> Self:
        low, high = self.range or (None, None)
        if low is not None and high is not None and low >= high:
            raise InputError("range", f"[{low:g}, {high:g}] holds no reading; write [low, high]")
        if self.noise == "poisson" and self.scale is not None:
            raise InputError("scale", "the noise of counts follows from the counts; leave the scale out")
        return self
