"""A posterior, summed up for people."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.statistics import thinned
from blade.core.checks.context import Context
from blade.core.checks.replay import MINOR_EFFECT, ReplayReport
from blade.core.inference.draws import Draws
from blade.core.inference.posterior import EquationPosterior
from blade.core.likelihood.summary import DataSummary
from blade.core.model.expressions import to_text
from blade.core.model.expressions.tree import Variable, substitute
from blade.core.model.terms import Term
from blade.core.results.documents import (
    Alternative,
    ConstantEstimate,
    Equation,
    FitComparison,
    Metrics,
    TermEstimate,
)
from blade.core.results.formatting import equation_latex, equation_text, target_unit

_MOST_ALTERNATIVES = 3
_PLOTTED_ROWS = 500


def describe_equation(
    context: Context, target: int, posterior: EquationPosterior, draws: Draws, effects: Floats
) -> Equation:
    library, system, scores = (
        draws.library,
        context.settings.system,
        context.selection.marginals[target],
    )
    name, selected, own = posterior.target, posterior.supports[0].terms, draws.support.nonzero()[0] == target
    terms, values = [library.terms[index] for index in selected], draws.values[:, own]
    means, stds = draws.centres[own].tolist(), values.std(axis=0, ddof=1).tolist()
    lows, highs = np.quantile(values, [0.025, 0.975], axis=0).tolist() if selected else ([], [])
    inclusion = np.minimum(scores.probabilities @ scores.sets, 1).round(6).tolist()
    spreads = np.zeros(len(terms)) if draws.spreads is None else np.median(draws.spreads[:, own], axis=0)

    def probability(places: Sequence[int]) -> float:
        same = scores.sets[:, list(places)].all(axis=1) & (scores.sets.sum(axis=1) == len(places))
        return round(float(scores.probabilities[same].sum()), 6)

    alternatives = []
    for rival in posterior.supports[1 : 1 + _MOST_ALTERNATIVES]:
        mode = context.selection.mode_with(target, np.isin(range(len(library.terms)), rival.terms))
        source = library if mode is context.selection.best else mode.fit.library.rounded()
        others, errors = [source.terms[index] for index in rival.terms], np.sqrt(rival.covariance.diagonal())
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
                **_constants_of(library.terms[index], target, draws),
            )
            for place, index in enumerate(selected)
        ],
        probability=probability(selected),
        inclusion=dict.fromkeys(library.names, 0.0)
        | {library.terms[i].name: inclusion[i] for i in library.allowed[target]},
        alternatives=alternatives,
    )


def _constants_of(term: Term, target: int, draws: Draws) -> dict[str, Any]:
    if term.form is None:
        return {}
    names = draws.library.constant_names(draws.support)
    estimates, shown = [], {own: names[target, own] for own in term.constants}
    for own, name in shown.items():
        values = draws.constants[:, list(names).index((target, own))]
        low, high = np.quantile(values, [0.025, 0.975]).tolist()
        estimates.append(
            ConstantEstimate(
                name=name, mean=float(values.mean()), std=float(values.std(ddof=1)), interval=(low, high)
            )
        )
    form = substitute(term.form.expression, {own: Variable(name) for own, name in shown.items()})
    return {"form": to_text(form), "constants": estimates}


def measure_fit(equations: list[Equation], summary: DataSummary, predicted: Floats) -> Metrics:
    terms = [term for equation in equations for term in equation.terms]
    numbers = [(term.coefficient, term.std) for term in terms]
    numbers += {own.name: (own.mean, own.std) for term in terms for own in term.constants}.values()
    ratios = [min(std / max(abs(mean), 1e-300), 1e100) ** 2 for mean, std in numbers]
    mse = float(np.nanmean((summary.targets - predicted) ** 2))
    values = float(summary.counts.sum())
    return Metrics(
        total_error_bar=sum(ratios) if terms else None,
        mse=mse,
        aic=2 * len(numbers) + values * math.log(max(mse, 1e-300)),
    )


def compare(context: Context, predicted: Floats, replay: ReplayReport) -> tuple[FitComparison, ...]:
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
                replays=[curve for curve in replay.curves if curve.name in (state, f"{state}_t")],
                maps=[own for own in replay.maps if own.name == state],
            )
        )
    return tuple(comparisons)
