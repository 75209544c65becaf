"""The whole fit: measurements, rows, terms, posterior draws, and the model that users read."""

from collections.abc import Callable, Sequence

import numpy as np

from blade.core.arrays import Floats
from blade.core.documents import ModelDocument, ThresholdChoice
from blade.core.draws import draw
from blade.core.library import Library, build_library
from blade.core.measurements import Measurement
from blade.core.posterior import Discovery, EquationPosterior, Posterior
from blade.core.rows.source import Overview, Source, root_mean_square
from blade.core.rows.sources import build_sources
from blade.core.rows.term_values import term_values
from blade.core.settings import CampaignSettings
from blade.core.summary import compare, describe_equation, library_precision, measure_fit, plausible_supports
from blade.core.support.evidence import Evidence
from blade.core.support.search import search
from blade.core.support.threshold import apply_threshold, sweep


def discover(
    settings: CampaignSettings,
    measurements: Sequence[Measurement],
    progress: Callable[[str], None] | None = None,
) -> Discovery:
    """The same settings and measurements always give the same result."""
    report = progress or (lambda stage: None)
    library = build_library(settings)
    report("Preparing the data")
    sources = build_sources(settings, library, measurements)
    needed = min(len(library.terms) + 2, 12)
    if not sources or sum(np.isfinite(s.overview.targets).mean(axis=0) * s.overview.count for s in sources).min() < needed:
        return Discovery(ModelDocument(status="insufficient_data", measurement_count=len(measurements), message=f"At least {needed} complete points or samples are needed."))
    overview = _merged(sources)
    terms = term_values(library, np.arange(len(library.terms)), overview.variables).T
    sizes = _sizes(overview, terms)
    evidence = Evidence(library)
    report("Selecting terms")
    selection = search(sources, evidence, sizes)
    fit, problems, inference = selection.fit, selection.problems, settings.inference
    chosen, threshold = fit.chosen, None
    if inference.selection == "threshold":
        threshold = sweep(problems, evidence.allowed, evidence.required) if inference.threshold == "auto" else ThresholdChoice(value=inference.threshold)
        chosen = apply_threshold(lambda t: draw(problems, t, inference, settings.seed).modes(t), threshold.value, evidence.allowed, evidence.required)
    report("Sampling the posterior")
    draws = draw(problems, chosen, inference, settings.seed)
    findings = [source.findings() for source in fit.sources]
    coefficients = np.zeros(chosen.shape)
    coefficients[chosen] = np.concatenate([d.mean(axis=0) for d in draws.by_target])
    predicted = terms @ coefficients.T
    equations, posteriors = [], []
    for target, name in enumerate(library.targets):
        problem = problems[min(target, len(problems) - 1)]
        supports = plausible_supports(problem, selection.contests[target], target, chosen)
        equations.append(describe_equation(settings.system, library, target, draws.by_target[target], selection.contests[target], supports))
        noise, relative = findings[0].noise[target], findings[0].relative_noise[target]
        if np.isnan(noise):
            noise, relative = float(root_mean_square(overview.targets[:, target] - predicted[:, target])) or 1.0, 0.0
        posteriors.append(EquationPosterior(name, supports[0].terms, draws.by_target[target], supports, library_precision(problem, target, chosen), float(noise), float(relative)))
    model = ModelDocument(status="ready", measurement_count=len(measurements), equations=equations, metrics=measure_fit(equations, overview, predicted), diagnostics=draws.diagnostics, threshold=threshold)
    state_noise = {name: level for found in findings for name, level in found.variable_noise.items()}
    return Discovery(model, Posterior(tuple(library.names), tuple(posteriors), state_noise), compare(library, overview, predicted))


def _merged(sources: Sequence[Source]) -> Overview:
    parts = [source.overview for source in sources]
    return Overview(
        {name: np.concatenate([part.variables[name] for part in parts]) for name in parts[0].variables},
        np.concatenate([part.targets for part in parts]),
        np.concatenate([part.time for part in parts]),
        sum(part.count for part in parts),
    )


def _sizes(overview: Overview, terms: Floats) -> Floats:
    targets, columns = root_mean_square(overview.targets, axis=0), root_mean_square(terms, axis=0)
    return np.where(targets > 0, targets, 1.0)[:, None] / np.where(columns > 0, columns, 1.0)
