"""A posterior, summed up for people."""

import math
from collections.abc import Sequence

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.statistics import thinned
from blade.core.checks.context import Context
from blade.core.checks.replay import MINOR_EFFECT
from blade.core.inference.draws import Draws
from blade.core.inference.posterior import EquationPosterior
from blade.core.likelihood.summary import DataSummary
from blade.core.results.documents import (
    Alternative,
    Equation,
    FitComparison,
    Metrics,
    ReplayCurve,
    TermEstimate,
)
from blade.core.results.formatting import equation_latex, equation_text, target_unit

_MOST_ALTERNATIVES = 3
_PLOTTED_ROWS = 500


def describe_equation(
    context: Context, target: int, posterior: EquationPosterior, draws: Draws, effects: Floats
) -> Equation:
    library, system, scores = (
        context.fit.library,
        context.settings.system,
        context.selection.marginals[target],
    )
    name, selected, own = posterior.target, posterior.supports[0].terms, draws.support.nonzero()[0] == target
    terms, values = [library.terms[index] for index in selected], draws.values[:, own]
    means, stds = values.mean(axis=0).tolist(), values.std(axis=0, ddof=1).tolist()
    lows, highs = np.quantile(values, [0.025, 0.975], axis=0).tolist() if selected else ([], [])
    inclusion = np.minimum(scores.probabilities @ scores.sets, 1).round(6).tolist()
    spreads = np.zeros(len(terms)) if draws.spreads is None else np.median(draws.spreads[:, own], axis=0)

    def probability(places: Sequence[int]) -> float:
        same = scores.sets[:, list(places)].all(axis=1) & (scores.sets.sum(axis=1) == len(places))
        return round(float(scores.probabilities[same].sum()), 6)

    alternatives = []
    for rival in posterior.supports[1 : 1 + _MOST_ALTERNATIVES]:
        others, errors = [library.terms[index] for index in rival.terms], np.sqrt(rival.covariance.diagonal())
        text = equation_text(name, others, rival.mean.tolist(), errors.tolist())
        alternatives.append(
            Alternative(text=text, terms=[t.name for t in others], probability=probability(rival.terms))
        )
    return Equation(
        target=name,
        text=equation_text(name, terms, means, stds),
        latex=equation_latex(name, terms, means, stds),
        unit=target_unit(system, system.states[target]),
        terms=[
            TermEstimate(
                name=library.terms[index].name,
                coefficient=means[place],
                std=stds[place],
                interval=(lows[place], highs[place]),
                inclusion=inclusion[index],
                spread=float(spreads[place]) or None,
                effect=float(effects[index]),
                minor=bool(effects[index] < MINOR_EFFECT),
            )
            for place, index in enumerate(selected)
        ],
        probability=probability(selected),
        inclusion=dict(zip(library.names, inclusion, strict=True)),
        alternatives=alternatives,
    )


def measure_fit(equations: list[Equation], summary: DataSummary, predicted: Floats) -> Metrics:
    terms = [term for equation in equations for term in equation.terms]
    ratios = [min(term.std / max(abs(term.coefficient), 1e-300), 1e100) ** 2 for term in terms]
    mse = float(np.nanmean((summary.targets - predicted) ** 2))
    values = float(summary.counts.sum())
    return Metrics(
        total_error_bar=sum(ratios) if terms else None,
        mse=mse,
        aic=2 * len(terms) + values * math.log(max(mse, 1e-300)),
    )


def compare(context: Context, predicted: Floats, curves: Sequence[ReplayCurve]) -> tuple[FitComparison, ...]:
    comparisons, summary, system = [], context.summary, context.settings.system
    for target, (state, name) in enumerate(zip(system.states, system.targets, strict=True)):
        rows = np.flatnonzero(np.isfinite(summary.targets[:, target]))
        rows = rows[thinned(len(rows), _PLOTTED_ROWS)]
        comparisons.append(
            FitComparison(
                target=name,
                observed=summary.targets[rows, target].tolist(),
                predicted=predicted[rows, target].tolist(),
                time=[None if math.isnan(time) else time for time in summary.time[rows].tolist()],
                replays=[curve for curve in curves if curve.name in (state, f"{state}_t")],
            )
        )
    return tuple(comparisons)
