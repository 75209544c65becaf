"""Whether a field's axes can carry the derivatives asked for. This is cheap enough to run in a request."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blade.core.base.errors import InputError
from blade.core.measurements import Field
from blade.core.settings import CampaignSettings
from blade.core.settings.system import MAX_SPATIAL_ORDER

# Among the neighbours that one derivative needs, no step may be more than this many times their mean.
_UNEVEN = 2.5


def check_axes(settings: CampaignSettings, field: Field) -> None:
    check_lengths(settings, field)
    for axis, fewest, purpose, remedy in _needs(settings, field):
        steps = sliding_window_view(np.diff(np.sort(field.positions[axis])), fewest - 1)
        if (steps.max(axis=1) > _UNEVEN * steps.mean(axis=1)).all():
            raise InputError(
                axis,
                f"the {_kind(axis)} are too uneven for {purpose}: among any {fewest} neighbours, one step is "
                f"over {_UNEVEN:g} times their mean; space them more evenly{remedy}",
            )


def check_lengths(settings: CampaignSettings, field: Field) -> None:
    for axis, fewest, purpose, remedy in _needs(settings, field):
        if (count := len(field.positions[axis])) < fewest:
            raise InputError(
                axis, f"{count} {_kind(axis)} are too few for {purpose}; send at least {fewest}{remedy}"
            )


def highest_order(field: Field) -> int:
    """Of the derivatives in space that its axes are long enough for."""
    return min((min(field.shape[1:]) - 3) // 2, MAX_SPATIAL_ORDER)


def _needs(settings: CampaignSettings, field: Field) -> Iterator[tuple[str, int, str, str]]:
    """Each axis, the neighbours that it needs, what for, and another way out."""
    order = settings.library.spatial_order
    for axis in list(field.positions)[1:]:
        yield axis, 2 * order + 3, f"derivatives of order {order}", " or lower library.spatial_order"
    # Where the campaign measures u_t itself, a single snapshot is useful.
    if settings.design is None:
        derivative = "a time derivative" if settings.system.order == 1 else "a second derivative in time"
        yield "t", 2 * settings.system.order + 1, derivative, ""


def _kind(axis: str) -> str:
    return "times" if axis == "t" else "positions"
