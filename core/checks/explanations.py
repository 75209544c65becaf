"""Other explanations of the data than the reported one. Each is fitted, and the likeliest is named."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from blade.core.checks.context import Context
from blade.core.results.documents import ModelWarning
from blade.core.selection.evidence import CONVINCING as CONVINCING
from blade.core.selection.fit import LinearisedFit

# A discrepancy under a quarter of this share of a rate counts as removed.
_TRACE = 0.02


@dataclass(frozen=True)
class Explanation:
    gain: float
    """By how much its deviance is lower."""
    warning: ModelWarning
    is_complete: bool
    """Whether it leaves nothing but noise."""


def explains(context: Context, fits: list[LinearisedFit], gain: float) -> bool:
    """A cause is named only if it is convincing, and removes three quarters of every discrepancy."""
    before = context.selection.plain.fit.estimates().discrepancy
    after = np.max(
        [[d.size * d.is_present for d in own.fit.states[0].noise.discrepancies] for own in fits], axis=0
    )
    return gain > CONVINCING and bool(
        (after <= before.clip(min=_TRACE * context.summary.target_sizes) / 4).all()
    )


def descend(cost: Callable[[int], float], place: int, stride: int, low: int, high: int) -> int:
    """A local minimum over whole numbers, by strides that halve."""
    while stride:
        best = min([place, max(place - stride, low), min(place + stride, high)], key=cost)
        place, stride = best, stride if best != place else stride // 2
    return place
