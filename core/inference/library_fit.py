"""The fit of a library: likelihoods, terms, posterior draws, checks, and the model that users read."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Mask
from blade.core.checks.ambiguity import ambiguity_warnings
from blade.core.checks.context import Context
from blade.core.checks.data_warnings import data_warnings, prior_warnings, term_warnings
from blade.core.checks.field_extent import extent_warnings
from blade.core.checks.misfit import misfit_warnings
from blade.core.checks.replay import ReplayReport, replay_report
from blade.core.inference.averaging import build_posterior
from blade.core.inference.checkpoint import Checkpoint
from blade.core.inference.constant_draws import with_constants
from blade.core.inference.draws import Draws, draw
from blade.core.inference.posterior import Discovery
from blade.core.inference.summary import compare, describe_equation, measure_fit
from blade.core.likelihood.building import build_likelihoods
from blade.core.likelihood.likelihood import Rows
from blade.core.likelihood.summary import DataSummary
from blade.core.measurements.dataset import Dataset
from blade.core.model.library import Library, build_library
from blade.core.results.documents import Equation, ModelDocument, ModelWarning, ThresholdChoice
from blade.core.selection.choice import choose_terms
from blade.core.selection.extension import is_extendable
from blade.core.selection.remainder import remainder_rows, whole_problems
from blade.core.selection.search import Selection
from blade.core.selection.threshold import apply_threshold, sweep
from blade.core.settings import CampaignSettings

_ENOUGH_FOR_ANY_LIBRARY = 12
_NOT_CONVERGED = ModelWarning(
    code="not_converged",
    message="The sampler did not converge, so the intervals may be off. Raise inference.draws, or return to "
    "the default sampler and settings.",
)


def fit_library(
    settings: CampaignSettings,
    measurements: Dataset,
    ids: Sequence[str],
    report: Callable[[str], None],
    earlier: ModelDocument | None = None,
) -> Discovery:
    library = build_library(settings)
    report("Preparing the data")
    likelihoods = build_likelihoods(settings, library, measurements)
    summary = DataSummary(library, [each.overview for each in likelihoods]) if likelihoods else None
    if (shortage := _shortage(library, summary)) or summary is None:
        count = len(measurements)
        return Discovery(ModelDocument(status="insufficient_data", measurement_count=count, message=shortage))

    report("Selecting terms")
    selection = choose_terms(settings, measurements, likelihoods, earlier, report)
    support, threshold = _reported_terms(settings, selection)
    report("Sampling the posterior")
    remainder = remainder_rows(selection.best.linearised, support)
    draws = drawn(settings, selection, support, remainder)

    report("Checking the fit")
    context = Context(settings, measurements, ids, selection).named_as(draws.library)
    replay = replay_report(context, support, draws.means())
    causes = list(prior_warnings(context)) or list(misfit_warnings(context, replay))
    causes += extent_warnings(context)
    found = described(context, draws, replay, lambda own: [*causes, *data_warnings(context, own)], threshold)
    inference = settings.inference
    is_usual = inference.selection == "evidence" and inference.derivatives == "weak"
    if found.model.has_doubt or not (is_usual and is_extendable(selection)):
        return found
    kept = replace(context, selection=context.selection.without_refits(), noise=context.estimates)
    return replace(found, checkpoint=Checkpoint(kept, remainder, replay, found.model.warnings))


def drawn(
    settings: CampaignSettings, selection: Selection, support: Mask, remainder: Sequence[Rows]
) -> Draws:
    wide = selection.best.linearised
    draws = draw(
        whole_problems(wide, remainder), wide.fit.library, support, settings.inference, settings.seed
    )
    return with_constants(wide, draws, settings.seed)


def described(
    context: Context,
    draws: Draws,
    replay: ReplayReport,
    findings: Callable[[Sequence[Equation]], list[ModelWarning]],
    threshold: ThresholdChoice | None = None,
) -> Discovery:
    """`findings` gives the warnings about the data. Those about the terms and the draws are added here."""
    posterior = build_posterior(context, draws)
    equations = [
        describe_equation(context, target, equation, draws, replay.effects[target])
        for target, equation in enumerate(posterior.equations)
    ]
    ambiguities = list(ambiguity_warnings(context))
    warnings = [
        *findings(equations),
        *ambiguities,
        *term_warnings(equations, {term for warning in ambiguities for term in warning.terms}),
        *([] if draws.converged else [_NOT_CONVERGED]),
    ]
    has_constants = context.selection.best.linearised.unknowns
    reported = replace(context.fit, library=draws.library).summary() if has_constants else context.summary
    predicted = reported.terms @ draws.means().T
    model = ModelDocument(
        status="ready",
        measurement_count=len(context.measurements),
        equations=equations,
        metrics=measure_fit(equations, context.summary, predicted),
        diagnostics=draws.diagnostics,
        threshold=threshold,
        replay=replay.replay,
        warnings=sorted(warnings, key=lambda warning: warning.severity == "note"),
    )
    return Discovery(model, posterior, compare(context, predicted, replay))


def _shortage(library: Library, summary: DataSummary | None) -> str | None:
    counts = np.zeros(len(library.targets)) if summary is None else summary.counts.round()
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


def _reported_terms(settings: CampaignSettings, selection: Selection) -> tuple[Mask, ThresholdChoice | None]:
    inference, wide = settings.inference, selection.best.linearised
    required = selection.fit.evidence.prior.required | selection.fit.constant_terms
    if inference.selection == "evidence":
        return selection.fit.support, None
    if inference.threshold == "auto":
        choice = sweep(wide.problems, wide.active, required, inference.derivatives == "finite_difference")
    else:
        choice = ThresholdChoice(value=inference.threshold)
    support = apply_threshold(
        lambda terms: draw(wide.problems, wide.fit.library, terms, inference, settings.seed).modes(),
        choice.value,
        wide.active,
        required,
    )
    return support, choice
