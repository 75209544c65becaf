"""The one entry to a fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from blade.core.checks.structure import SECOND_ORDER
from blade.core.inference.library_fit import fit_library
from blade.core.inference.posterior import Discovery
from blade.core.measurements import Measurement, Point
from blade.core.measurements.ordering import content_key
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings


def discover(
    settings: CampaignSettings,
    measurements: Sequence[Measurement],
    progress: Callable[[str], None] | None = None,
    ids: Sequence[str] | None = None,
    *,
    earlier: ModelDocument | None = None,
    choose_order: bool = False,
) -> Discovery:
    """The same settings and measurements, in any order, give the same result.

    Warnings and replays name measurements by `ids`, or else by their positions. Growth resumes from an
    `earlier` model. With `choose_order`, the fit is of second order if the first calls for that.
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
    data = [measurements[i] for i in order], [ids[i] for i in order]
    found = fit_library(settings, *data, report, earlier)
    if not (choose_order and any(warning.fix == SECOND_ORDER for warning in found.model.warnings)):
        return found
    system = settings.system.model_copy(update={"order": 2})
    second = fit_library(settings.model_copy(update={"system": system}), *data, report)
    # A second order can absorb any slow misfit. It is taken if it leaves none or is shorter, or if the
    # first order fails.
    fails = not found.comparisons[0].replays or any(one.code == "poor_replay" for one in found.model.warnings)
    fits = not any(one.code == "poor_fit" and one.severity == "doubt" for one in second.model.warnings)
    return (
        replace(second, order=2)
        if second.posterior and (fails or fits or _numbers(second) < _numbers(found))
        else found
    )


def _numbers(found: Discovery) -> int:
    return sum(1 + len(term.constants) for equation in found.model.equations for term in equation.terms)
