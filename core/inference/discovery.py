"""The one entry to a fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from blade.core.base.threads import own_threads
from blade.core.checks.structure import SECOND_ORDER
from blade.core.inference.library_fit import fit_library
from blade.core.inference.posterior import Discovery
from blade.core.inference.update import update_library
from blade.core.measurements import Measurement
from blade.core.measurements.dataset import Dataset
from blade.core.measurements.ordering import content_key
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings


def discover(
    settings: CampaignSettings,
    measurements: Sequence[Measurement],
    progress: Callable[[str], None] | None = None,
    ids: Sequence[str] | None = None,
    *,
    earlier: Discovery | ModelDocument | None = None,
    choose_order: bool = False,
) -> Discovery:
    """The same settings and measurements, in any order, give the same result.

    Warnings and replays name measurements by `ids`, or else by their positions. Growth resumes from an
    `earlier` model. An earlier `Discovery` of the leading measurements is only updated, if the others are
    few and as it predicted. With `choose_order`, the fit is of second order if the first calls for that.
    """
    ids, report = ids or [str(index) for index in range(len(measurements))], progress or (lambda stage: None)
    with own_threads():
        if settings.models:
            return _written(settings, measurements, ids, report)
        if isinstance(earlier, Discovery):
            last, earlier = earlier.checkpoint, earlier.model
            if last and (updated := update_library(last, settings, measurements, ids)):
                return updated
        data, order = Dataset.of(measurements).in_content_order(_names(settings))
        ids = [ids[index] for index in order]
        found = fit_library(settings, data, ids, report, earlier)
        if found.checkpoint:
            found = replace(found, checkpoint=replace(found.checkpoint, given=list(measurements)))
        if choose_order and any(warning.fix == SECOND_ORDER for warning in found.model.warnings):
            system = settings.system.model_copy(update={"order": 2})
            second = fit_library(settings.model_copy(update={"system": system}), data, ids, report)
            return replace(second, order=2) if _is_better(second, found) else found
        return found


def _written(
    settings: CampaignSettings,
    measurements: Sequence[Measurement],
    ids: Sequence[str],
    report: Callable[[str], None],
) -> Discovery:
    from blade.core.inference.written.fit import fit_models

    order = sorted(range(len(ids)), key=lambda index: content_key(measurements[index], _names(settings)))
    by_id = {ids[index]: measurements[index] for index in order}
    return fit_models(settings, by_id, {ids[index]: index for index in order}, report)


def _names(settings: CampaignSettings) -> list[str]:
    return [*settings.variables, *settings.system.targets]


def _is_better(second: Discovery, first: Discovery) -> bool:
    """A second order absorbs any slow misfit. It must leave none or be shorter, unless the first fails."""
    fails = not first.comparisons[0].replays or any(one.code == "poor_replay" for one in first.model.warnings)
    fits = not any(one.code == "poor_fit" and one.severity == "doubt" for one in second.model.warnings)
    return bool(second.posterior) and (fails or fits or _numbers(second) < _numbers(first))


def _numbers(found: Discovery) -> int:
    return sum(1 + len(term.constants) for equation in found.model.equations for term in equation.terms)
