"""The warnings that need no further search."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import fdtrc

from blade.core.checks.context import Context, listed
from blade.core.likelihood.noise.autoregression import SIGNIFICANCE
from blade.core.likelihood.points.likelihood import PointLikelihood
from blade.core.results.documents import Equation, ModelWarning
from blade.core.selection.evidence import Evidence
from blade.core.settings import InferenceSettings

_CONFIDENT = 0.8
# Noise over the spread of the signal. Far beyond it the variable is constant, which has its own warning.
_HEAVY_NOISE, _CONSTANT = 0.75, 10.0
# The share of its range that a state may cross between two samples; and the longest step that counts,
# in usual steps.
_LEAP, _LONG_WAIT = 0.75, 1.5
_NAMED_VALUES = 5
# In standard deviations: how far a chosen prior may move a coefficient without a word.
_PRIOR_SHIFT = 2.0


def data_warnings(context: Context, equations: Sequence[Equation]) -> Iterator[ModelWarning]:
    yield from _outliers(context)
    yield from _differing_runs(context, equations)
    yield from _contradicting_points(context)
    if names := _undersampled(context):
        yield ModelWarning(
            code="undersampled",
            message=f"From one sample to the next, {listed(names)} can change by most of the whole range, so "
            "what happens in between is a guess and the terms may be wrong. Sample several times as often.",
        )
    variables = context.summary.variables
    drowned = [
        name
        for name, level in context.estimates.variable_noise.items()
        if _HEAVY_NOISE * variables[name].std() < level < _CONSTANT * variables[name].std()
    ]
    if drowned and any(equation.terms for equation in equations):
        yield ModelWarning(
            code="heavy_noise",
            message=f"The noise on {listed(drowned)} is about as large as the signal, or larger. Wrong "
            "terms can then look certain. Average repeated recordings, or drive the system harder.",
        )


def term_warnings(equations: Sequence[Equation], ambiguous: set[str]) -> Iterator[ModelWarning]:
    """`ambiguous` holds the terms that another warning has named already."""
    for equation in equations:
        selected = [term.name for term in equation.terms]
        if not selected:
            yield ModelWarning(
                code="no_terms",
                message=f"No term explains {equation.target} better than chance. If it should not be zero, "
                "measure more, over a wider range or with less noise, or widen the library.",
            )
        doubtful = [name for name, p in equation.inclusion.items() if abs((name in selected) - p) > 0.1]
        if (equation.probability or 0.0) < _CONFIDENT and not (doubtful and ambiguous.issuperset(doubtful)):
            which = f" Most in doubt: {', '.join(doubtful)}." if doubtful else ""
            yield ModelWarning(
                code="uncertain_terms",
                message=f"The terms of {equation.target} are not settled: this set has a probability of "
                f"{equation.probability:.0%}, and the intervals assume that it is right.{which} Measure "
                "more.",
                terms=doubtful,
            )


def prior_warnings(context: Context) -> Iterator[ModelWarning]:
    """Whether a prior of the user's choosing overrules the data, judged against the default one."""
    given, usual, fit = context.settings.inference, InferenceSettings(), context.fit
    if (given.prior, given.prior_parameters) == (usual.prior, usual.prior_parameters):
        return
    fix = {"inference": usual.model_dump(include={"prior", "prior_parameters"})}
    problems, default = context.selection.best.linearised.problems, Evidence(fit.library, usual)
    support, names = default.select(problems, fit.support), []
    for problem in problems:
        columns = problem.columns_of(support)
        _, mean, covariance = default.integral(problem, columns)
        moved = np.abs(fit.evidence.integral(problem, columns)[1] - mean) > _PRIOR_SHIFT * np.sqrt(
            covariance.diagonal()
        )
        names += [fit.library.names[term] for term in problem.term[columns[moved]]]
    if names := list(dict.fromkeys(names)):
        yield ModelWarning(
            code="prior_conflict",
            message=f"The {given.prior} prior overrules the data: it holds {listed(names)} far from what "
            "they say. Its scales apply to coefficients that are near 1 for a dominant term. Widen them, or "
            "return to the default prior.",
            terms=names,
            fix=fix,
        )


def _outliers(context: Context) -> Iterator[ModelWarning]:
    if not (outliers := context.estimates.outliers):
        return
    counts = ", ".join(f"{count} of {name}" for name, count in Counter(o.name for o in outliers).items())
    named = []
    for outlier in outliers[:_NAMED_VALUES]:
        values = context.measurements[outlier.measurement].values
        place = ", ".join(f"{name} = {values.get(name)}" for name in context.settings.variables[:4])
        place = place if outlier.time is None else f"t = {outlier.time:.6g}"
        named.append(f"{outlier.name} = {outlier.value:.6g} at {place}")
    yield ModelWarning(
        code="outliers",
        message=f"Values far from the rest were left out of the fit: {counts}. They are {'; '.join(named)}"
        f"{'; and others' * (len(outliers) > len(named))}. Check the sensor and the entry, variables "
        "included. If they are real, measure more around them.",
        severity="note",
        measurements=context.ids_of(outlier.measurement for outlier in outliers),
    )


def _differing_runs(context: Context, equations: Sequence[Equation]) -> Iterator[ModelWarning]:
    varying = [(equation.target, term) for equation in equations for term in equation.terms if term.spread]
    if varying and (found := context.fit.trajectories):
        clauses = [f"{term.name} in {target} by {term.spread:.2g}" for target, term in varying]
        largest = max((term.spread or 0.0) / max(abs(term.coefficient), 1e-300) for _, term in varying)
        # A spread that large is as likely to be a missing term, felt differently by each run.
        doubtful = largest > 0.25 or 2 * len(varying) > sum(len(equation.terms) for equation in equations) + 1
        advice = " Differences this large can also come from a missing term." if doubtful else ""
        yield ModelWarning(
            code="runs_differ",
            message="The runs differ. These coefficients have a standard deviation between runs: "
            f"{listed(clauses)}. The equations show their mean. If you know what differed, record it as an "
            f"input.{advice}",
            terms=[term.name for _, term in varying],
            severity="doubt" if doubtful else "note",
            measurements=context.ids_of(segment.measurement for segment in found[0].samples),
        )


def _contradicting_points(context: Context) -> Iterator[ModelWarning]:
    """Points that disagree with the runs or fields get a large noise, which hides that they fit well alone.

    An F test asks whether coefficients of their own would remove more of their squares than chance does.
    """
    wide = context.selection.best.linearised
    if len(wide.parts) < 2:
        return
    chosen = np.append(context.fit.support[wide.active], np.ones(len(wide.unknowns), dtype=bool))
    targets, measurements = [], []
    for likelihood, part in zip(context.fit.likelihoods, wide.parts, strict=True):
        if not isinstance(likelihood, PointLikelihood):
            continue
        for rows in part.rows:
            design, residuals = rows.matrix[:, :-1][:, chosen[rows.parameters]], rows.matrix[:, -1]
            count, freedom = design.shape[1], len(design) - design.shape[1]
            if count and freedom > 0:
                left = max(
                    np.sum((residuals - design @ np.linalg.lstsq(design, residuals)[0]) ** 2),
                    freedom * rows.floor**2,
                )
                gain = residuals @ residuals - left
                if gain > left and fdtrc(count, freedom, gain / count / (left / freedom)) < SIGNIFICANCE:
                    targets.append(context.fit.library.targets[rows.targets[0]])
                    measurements += likelihood.measurements.tolist()
    if targets:
        yield ModelWarning(
            code="poor_fit",
            message="The points disagree with the other measurements about "
            f"{listed(list(dict.fromkeys(targets)))}: alone, they fit much better with other coefficients. "
            "Check their units and conditions, or fit them apart.",
            measurements=context.ids_of(measurements),
        )


def _undersampled(context: Context) -> list[str]:
    """States that, at their greatest speed between two samples, would cross most of their range."""
    if (found := context.fit.trajectories) is None:
        return []
    (likelihood, state), names = found, []
    mesh, seen = state.mesh, likelihood.record.observations
    speeds = np.abs(np.diff(state.path, append=0.0)) / np.where(mesh.steps > 0, mesh.steps, np.inf)
    for index, (name, channel) in enumerate(zip(likelihood.names, seen.channels, strict=True)):
        nodes = np.unique(mesh.sampled[seen.sample[channel.rows]])
        if len(nodes) > 1:
            gaps = np.diff(mesh.t[nodes]) * (np.diff(mesh.segment[nodes]) == 0)
            # A few long waits in a quiet stretch, as a chosen design has, hide no motion.
            gaps = np.minimum(gaps, _LONG_WAIT * np.median(gaps))
            leap = float(np.max(np.maximum.reduceat(speeds[index], nodes)[:-1] * gaps))
            if leap > max(_LEAP * np.ptp(state.path[index]), 10 * context.estimates.variable_noise[name]):
                names.append(name)
    return names
