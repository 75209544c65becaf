"""Whether the library lacks something, and whether a larger one would have it."""

from collections.abc import Iterator, Sequence

import numpy as np

from blade.core.base.errors import InputError
from blade.core.likelihood.sources import build_sources
from blade.core.likelihood.survey import Survey
from blade.core.measurements import Measurement
from blade.core.model.library import Library, build_library
from blade.core.results.documents import ModelWarning
from blade.core.selection.search import Selection, search
from blade.core.settings import CampaignSettings
from blade.core.settings.system import MAX_DEGREE

# Shares of a target's size: model error that prompts a look at larger libraries, and that is poor by itself.
_NOTICEABLE, _POOR = 0.01, 0.1
_MOST_CANDIDATES = 400
_CONVINCING = 0.99


def misfit_warnings(
    settings: CampaignSettings,
    measurements: Sequence[Measurement],
    library: Library,
    selection: Selection,
) -> Iterator[ModelWarning]:
    survey = selection.survey
    shares = survey.error_shares(selection.findings)
    # A few points can't show model error apart from noise, but they are quick to fit again.
    only_points = (
        not any(source.depends_on_model for source in selection.fit.sources) and survey.counts.max() < 200
    )
    for depth, change in enumerate(_enlargements(settings)):
        if shares.max() < (_POOR if depth else _NOTICEABLE) and (depth or not only_points):
            break
        if found := _missing_terms(settings, change, measurements, library, selection):
            (setting, value), (targets, terms) = change, found
            yield ModelWarning(
                code="poor_fit",
                message=f"The library lacks something that {' and '.join(targets)} "
                f"need{'s' if len(targets) == 1 else ''}, so these equations are only approximate. With "
                f"{setting.replace('_', ' ')} {value}, adding {', '.join(terms)} fits much better: set "
                f"library.{setting} to {value}. If this warning stays, look for a state or input that was "
                "not recorded.",
                terms=terms,
            )
            return
    for target in np.flatnonzero(shares > _POOR):
        yield ModelWarning(
            code="poor_fit",
            message=f"About {min(shares[target], 1):.0%} of {library.targets[target]} is neither noise nor "
            "explained by the library, so don't rely on this equation. Add the terms you suspect to "
            "library.terms, or look for a state or input that was not recorded. Random forcing or filtered "
            "noise also does this.",
        )


def _enlargements(settings: CampaignSettings) -> list[tuple[str, int]]:
    degree = settings.library.degree
    changes = [("degree", higher) for higher in (degree + 1, degree + 2) if higher <= MAX_DEGREE]
    if settings.system.space and settings.library.spatial_order < 4:
        changes.insert(1, ("spatial_order", 4))
    return changes


def _missing_terms(
    settings: CampaignSettings,
    change: tuple[str, int],
    measurements: Sequence[Measurement],
    library: Library,
    selection: Selection,
) -> tuple[list[str], list[str]] | None:
    """The targets that a larger library fits far better, and the new terms that they use."""
    enlarged = settings.model_copy(update={"library": settings.library.model_copy(update=dict([change]))})
    if enlarged.library_size * len(library.targets) > _MOST_CANDIDATES:
        return None
    larger = build_library(enlarged)
    try:
        sources = build_sources(enlarged, larger, measurements)
        if not sources:
            return None
        other = search(larger, sources, Survey(larger, sources))
    except InputError:
        return None
    is_new = ~np.isin(larger.names, library.names)
    before, after, survey = selection.findings, other.findings, selection.survey
    targets, terms = [], []
    for target, contest in enumerate(other.contests):
        noise = _point_error(before.noise[target], before.relative_noise[target], survey.target_sizes[target])
        left = _point_error(after.noise[target], after.relative_noise[target], survey.target_sizes[target])
        better = after.model_error[target] < 0.5 * before.model_error[target] or left < 0.7 * noise
        added = other.fit.chosen[target] & is_new
        if (
            better
            and added.any()
            and contest.probabilities @ (contest.sets & is_new).any(axis=1) > _CONVINCING
        ):
            targets.append(library.targets[target])
            terms += [larger.names[index] for index in np.flatnonzero(added)]
    return (targets, list(dict.fromkeys(terms))) if targets else None


def _point_error(noise: float, relative_noise: float, size: float) -> float:
    return float(np.hypot(noise, relative_noise * size))
