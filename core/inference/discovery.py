"""The one entry to a fit."""

from collections.abc import Callable, Sequence

from blade.core.inference.library_fit import fit_library
from blade.core.inference.posterior import Discovery
from blade.core.measurements import Field, Measurement, Point
from blade.core.settings import CampaignSettings


def discover(
    settings: CampaignSettings,
    measurements: Sequence[Measurement],
    progress: Callable[[str], None] | None = None,
    ids: Sequence[str] | None = None,
) -> Discovery:
    """The same settings and measurements, in any order, give the same result.

    Warnings and replays name measurements by `ids`, or else by their positions.
    """
    names = [*settings.variables, *settings.system.targets]
    # The library fit sorts points itself, and much faster.
    keys = [
        ("point",) if isinstance(one, Point) and not settings.models else _content(one, names)
        for one in measurements
    ]
    order = sorted(range(len(keys)), key=keys.__getitem__)
    ids, report = ids or [str(index) for index in range(len(order))], progress or (lambda stage: None)
    if settings.models:
        from blade.core.inference.written.fit import fit_models

        by_id = {ids[index]: measurements[index] for index in order}
        return fit_models(settings, by_id, {ids[index]: index for index in order}, report)
    return fit_library(settings, [measurements[i] for i in order], [ids[i] for i in order], report)


def _content(measurement: Measurement, names: Sequence[str]) -> tuple[object, ...]:
    """A key to sort by, whose order no change of units or names can alter."""

    def comparable(value: object) -> tuple[object, ...]:
        if isinstance(value, list):
            # Lists with gaps can't be compared as they are, and copying the others would be slow.
            if isinstance(value[0], list) or None in value:
                return (2, [comparable(entry) for entry in value])
            return (3, value)
        return (1, value) if isinstance(value, float | int) else (0,)

    axes = [] if isinstance(measurement, Point) else [measurement.t]
    axes += [measurement.x] if isinstance(measurement, Field) else []
    values = [comparable(measurement.values.get(name)) for name in names]
    return measurement.kind, axes, values, [measurement.uncertainty.get(name, 0.0) for name in names]
