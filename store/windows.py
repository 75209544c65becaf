"""A run or a field cut to a window of time, or with that window left out."""

from itertools import compress
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from blade.core.base.errors import InputError
from blade.core.base.schema import Flag, Number, Schema
from blade.core.measurements import Field, Trajectory
from blade.core.settings import SystemSettings


class Window(Schema):
    start: Number | None = None
    """By default, from the first sample."""
    end: Number | None = None
    """By default, to the last."""
    keep: Flag = True
    """Whether to keep only this window, or all but it."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.start is not None and self.end is not None and self.start > self.end:
            raise InputError("end", "it must not be earlier than start")
        return self


def apply_window(
    run: Trajectory | Field, window: Window, system: SystemSettings
) -> tuple[Trajectory | Field, int]:
    """What stays, and the number of times that were left out."""
    start, end = (
        own if own is not None else far for own, far in ((window.start, -np.inf), (window.end, np.inf))
    )
    stays = [(start <= time <= end) == window.keep for time in run.t]
    if all(stays) or not any(stays):
        amount = "no" if all(stays) else "every"
        raise InputError("", f"That would leave out {amount} sample. Choose another window.")
    # Inside a run the inputs go on, since a simulation has to cross the gap.
    is_gap = isinstance(run, Trajectory) and not window.keep and stays[0] and stays[-1]

    def cut(name: str, series: Any) -> Any:
        if not isinstance(series, list | np.ndarray) or len(series) == 1:
            return series
        if not is_gap:
            return series[stays] if isinstance(series, np.ndarray) else list(compress(series, stays))
        is_measured = name in (*system.states, *system.velocities)
        return [own if kept or not is_measured else None for own, kept in zip(series, stays, strict=True)]

    values = {name: cut(name, series) for name, series in run.values.items()}
    times = run.t if is_gap else list(compress(run.t, stays))
    return run.model_copy(update={"t": times, "values": values}), stays.count(False)
