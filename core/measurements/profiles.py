"""An input that is driven in steps, and how those join a run's samples."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from blade.core.base.errors import InputError
from blade.core.base.schema import Number, Schema

Values = dict[str, list[float | None] | float | str]

# Times closer than this share of the run's length differ only by rounding.
_SAME_TIME = 1e-9


class InputProfile(Schema):
    """Each value is held from its time until the next."""

    t: Annotated[list[Number], Field(min_length=1, fail_fast=True)]
    values: Annotated[list[Number], Field(fail_fast=True)]

    def at(self, times: Sequence[float]) -> list[float | None]:
        """None before the first step."""
        slack = _slack(times)
        steps = (bisect_right(self.t, time + slack) for time in times)
        return [self.values[step - 1] if step else None for step in steps]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.values) != len(self.t):
            raise InputError("values", f"it has {len(self.values)} values but t has {len(self.t)}")
        if any(earlier >= later for earlier, later in pairwise(self.t)):
            raise InputError("t", "the times of the steps must rise")
        return self


def with_steps(
    t: Sequence[float], values: Values, profiles: Mapping[str, InputProfile]
) -> tuple[list[float], Values]:
    """The run in the order of time, with a row for each step that falls on no sample.

    Such a row has the stepped inputs alone. Steps after the last sample can't have acted, and are left out.
    """
    for name, profile in profiles.items():
        if profile.at(t)[t.index(min(t))] is None:
            raise InputError(
                f"inputs.{name}",
                f"its first step is at t = {profile.t[0]:g}, after the sample at t = {min(t):g}; "
                "give its value from the start",
            )
    added = _between_samples(t, (time for profile in profiles.values() for time in profile.t))
    times = [*t, *added]
    order = sorted(range(len(times)), key=times.__getitem__)
    times = [times[row] for row in order]
    spread: Values = {
        name: [own[row] if row < len(t) else None for row in order] if isinstance(own, list) else own
        for name, own in values.items()
    }
    return times, spread | {name: profile.at(times) for name, profile in profiles.items()}


def _between_samples(t: Sequence[float], steps: Iterable[float]) -> list[float]:
    samples, slack = sorted(t), _slack(t)
    return [
        step
        for step in sorted(set(steps))
        if step < samples[-1] and samples[bisect_left(samples, step - slack)] > step + slack
    ]


def _slack(times: Sequence[float]) -> float:
    return _SAME_TIME * max(times) - _SAME_TIME * min(times)
