"""The whole fit: measurements, rows, terms, posterior draws, and the model that users read."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Mask
from blade.core.checks.ambiguity import ambiguity_warnings
from blade.core.checks.cautions import cautions
from blade.core.checks.misfit import misfit_warnings
from blade.core.inference.draws import Draws, draw
from blade.core.inference.posterior import Discovery, Posterior, WeightedModel
from blade.core.inference.summary import compare, describe_equation, equation_posterior, measure_fit
from blade.core.likelihood.sources import build_sources
from blade.core.likelihood.survey import Survey
from blade.core.measurements import Measurement
from blade.core.model.library import Library, build_library
from blade.core.results.documents import ModelDocument, ThresholdChoice
from blade.core.selection.search import Selection, search
from blade.core.selection.threshold import apply_threshold, sweep
from blade.core.settings import CampaignSettings

_ENOUGH_FOR_ANY_LIBRARY = 12
# Model error is systematic, so however many rows show it, it counts as no more than this many.
_ROWS_OF_MODEL_ERROR = 30


def fit_library(
    settings: CampaignSettings,
    measurements: Sequence[Measurement],
    ids: Sequence[str],
    report: Callable[[str], None],
) -> Discovery:
    """The same settings and measurements always give the same result. Warnings name them by `ids`."""
    library = build_library(settings)
    report("Preparing the data")
    sources = build_sources(settings, library, measurements)
    survey = Survey(library, sources) if sources else None
    if (shortage := _shortage(library, survey)) or survey is None:
        model = ModelDocument(
            status="insufficient_data", measurement_count=len(measurements), message=shortage
        )
        return Discovery(model)

    report("Selecting terms")
    selection = search(library, sources, survey)
    survey = selection.survey
    chosen, threshold = _final_terms(settings, selection)
    if threshold is not None:
        selection = replace(selection, negligible=np.zeros_like(chosen))
    report("Sampling the posterior")
    draws = _final_draws(settings, selection, chosen)

    report("Checking the fit")
    predicted = survey.terms @ draws.means(chosen).T
    posteriors = tuple(
        equation_posterior(library, selection, chosen, target, draws, predicted)
        for target in range(len(chosen))
    )
    equations = [
        describe_equation(settings.system, library, posterior, contest, own)
        for posterior, contest, own in zip(posteriors, selection.contests, draws.by_target, strict=True)
    ]
    noise = selection.findings.variable_noise
    ambiguities = list(ambiguity_warnings(library, survey, noise, selection.fit.chosen, selection.contests))
    model = ModelDocument(
        status="ready",
        measurement_count=len(measurements),
        equations=equations,
        metrics=measure_fit(equations, survey, predicted),
        diagnostics=draws.diagnostics,
        threshold=threshold,
        warnings=[
            *misfit_warnings(settings, measurements, library, selection),
            *ambiguities,
            *cautions(
                library, selection, equations, draws, {term for each in ambiguities for term in each.terms}
            ),
        ],
    )
    models = (WeightedModel(library.model(chosen), 1.0, np.hstack(draws.by_target)),)
    return Discovery(
        model, Posterior(models, library, posteriors, noise), compare(library, survey, predicted)
    )


def _shortage(library: Library, survey: Survey | None) -> str | None:
    counts = np.zeros(len(library.targets)) if survey is None else survey.counts.round()
    for target, count, allowed, required in zip(
        library.targets, counts, library.allowed, library.required, strict=True
    ):
        needed = max(min(len(allowed) + 2, _ENOUGH_FOR_ANY_LIBRARY), len(required) + 4)
        if count < needed:
            return (
                f"{target} has {count:.0f} usable points or samples, and needs at least {needed}. Send "
                "more: a point counts if none of its variables is missing, and a run if it has three "
                "samples of every state."
            )
    return None


def _final_terms(settings: CampaignSettings, selection: Selection) -> tuple[Mask, ThresholdChoice | None]:
    inference, problems, required = settings.inference, selection.problems, selection.required
    if inference.selection == "evidence":
        return selection.fit.chosen, None
    if inference.threshold == "auto":
        choice = sweep(problems, selection.active, required, inference.derivatives == "finite_difference")
    else:
        choice = ThresholdChoice(value=inference.threshold)
    chosen = apply_threshold(
        lambda terms: draw(problems, terms, inference, settings.seed).modes(terms),
        choice.value,
        selection.active,
        required,
    )
    return chosen, choice


def _final_draws(settings: CampaignSettings, selection: Selection, chosen: Mask) -> Draws:
    problems = selection.fit.whole_problems(chosen | selection.fit.chosen)
    redundancy = selection.findings.rows_of_model_error / _ROWS_OF_MODEL_ERROR
    return draw(
        [problem.weakened(redundancy) for problem in problems], chosen, settings.inference, settings.seed
    )
