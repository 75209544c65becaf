"""The one entry to a fit."""

from collections.abc import Callable, Sequence

from blade.core.inference.library_fit import fit_library
from blade.core.inference.posterior import Discovery
from blade.core.measurements import Measurement, Point
from blade.core.measurements.ordering import content_key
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
        ("point",) if isinstance(one, Point) and not settings.models else content_key(one, names)
        for one in measurements
    ]
    order = sorted(range(len(keys)), key=keys.__getitem__)
    ids, report = ids or [str(index) for index in range(len(order))], progress or (lambda stage: None)
    if settings.models:
        from blade.core.inference.written.fit import fit_models

        by_id = {ids[index]: measurements[index] for index in order}
        return fit_models(settings, by_id, {ids[index]: index for index in order}, report)
    return fit_library(settings, [measurements[i] for i in order], [ids[i] for i in order], report)
