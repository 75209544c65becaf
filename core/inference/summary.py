"""A selection and its posterior draws, summed up for people and for the later stages."""

import math

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.inference.draws import Draws
from blade.core.inference.posterior import EquationPosterior, PlausibleSupport
from blade.core.likelihood.source import NOISE_FLOOR, root_mean_square, thinned
from blade.core.likelihood.survey import Survey
from blade.core.model.library import Library
from blade.core.results.documents import Alternative, Equation, FitComparison, Metrics, TermEstimate
from blade.core.results.formatting import equation_latex, equation_text, target_unit
from blade.core.selection.evidence import Contest
from blade.core.selection.problem import Problem, problem_of
from blade.core.selection.search import Selection
from blade.core.settings import SystemSettings

_PLAUSIBLE = 1e-3
_MOST_SUPPORTS = 12
_MOST_ALTERNATIVES = 3
_PLOTTED_ROWS = 500


def equation_posterior(
    library: Library,
    selection: Selection,
    chosen: Mask,
    target: int,
    draws: Draws,
    predicted: Floats,
) -> EquationPosterior:
    problem, findings, survey = problem_of(selection.problems, target), selection.findings, selection.survey
    noise, relative_noise = float(findings.noise[target]), float(findings.relative_noise[target])
    if math.isnan(noise):
        misfit = float(root_mean_square(survey.targets[:, target] - predicted[:, target]))
        noise, relative_noise = max(misfit, NOISE_FLOOR * float(survey.target_sizes[target])), 0.0
    return EquationPosterior(
        target=library.targets[target],
        supports=_plausible_supports(problem, selection.contests[target], target, chosen),
        precision=_library_precision(problem, target, chosen),
        noise=noise,
        relative_noise=relative_noise,
    )


def _plausible_supports(
    problem: Problem, contest: Contest, target: int, chosen: Mask
) -> tuple[PlausibleSupport, ...]:
    probabilities = contest.probabilities
    is_chosen = (contest.sets == chosen[target]).all(axis=1)
    others = np.flatnonzero(~is_chosen & (probabilities > _PLAUSIBLE))[: _MOST_SUPPORTS - 1]
    weights = np.array([max(probabilities[is_chosen].sum(), _PLAUSIBLE), *probabilities[others]])
    supports = []
    for terms, probability in zip(
        [chosen[target], *contest.sets[others]], weights / weights.sum(), strict=True
    ):
        trial = chosen.copy()
        trial[target] = terms
        columns = problem.columns_of(trial)
        estimate, own = problem.estimate(columns), problem.target[columns] == target
        size = problem.size[columns][own]
        supports.append(
            PlausibleSupport(
                terms=tuple(np.flatnonzero(terms).tolist()),
                probability=float(probability),
                mean=estimate.mean[own] * size,
                covariance=estimate.covariance[np.ix_(own, own)] * np.outer(size, size),
            )
        )
    return tuple(supports)


def _library_precision(problem: Problem, target: int, chosen: Mask) -> Floats:
    columns, factor, _ = problem.profile(target, chosen)
    root = factor[:, :-1] / problem.size[columns] / problem.estimate(problem.columns_of(chosen)).noise
    precision = np.zeros((chosen.shape[1], chosen.shape[1]))
    precision[np.ix_(problem.term[columns], problem.term[columns])] = root.T @ root
    return precision


def describe_equation(
    system: SystemSettings, library: Library, posterior: EquationPosterior, contest: Contest, draws: Floats
) -> Equation:
    name, selected, supports = posterior.target, posterior.supports[0].terms, posterior.supports
    terms = [library.terms[index] for index in selected]
    means, stds = draws.mean(axis=0).tolist(), draws.std(axis=0, ddof=1).tolist()
    lows, highs = np.quantile(draws, [0.025, 0.975], axis=0).tolist() if selected else ([], [])
    inclusion = np.minimum(contest.probabilities @ contest.sets, 1).round(6).tolist()
    is_selected = (contest.sets == np.isin(np.arange(len(inclusion)), selected)).all(axis=1)
    return Equation(
        target=name,
        text=equation_text(name, terms, means, stds),
        latex=equation_latex(name, terms, means, stds),
        unit=target_unit(system, system.states[library.targets.index(name)]),
        terms=[
            TermEstimate(
                name=term.name, coefficient=mean, std=std, interval=(low, high), inclusion=inclusion[i]
            )
            for term, i, mean, std, low, high in zip(terms, selected, means, stds, lows, highs, strict=True)
        ],
        probability=round(float(contest.probabilities[is_selected].sum()), 6),
        inclusion=dict(zip(library.names, inclusion, strict=True)),
        alternatives=[
            _alternative(library, name, support) for support in supports[1 : 1 + _MOST_ALTERNATIVES]
        ],
    )


def _alternative(library: Library, target: str, support: PlausibleSupport) -> Alternative:
    terms = [library.terms[index] for index in support.terms]
    stds = np.sqrt(support.covariance.diagonal()).tolist()
    return Alternative(
        text=equation_text(target, terms, support.mean.tolist(), stds),
        terms=[term.name for term in terms],
        probability=round(support.probability, 6),
    )


def measure_fit(equations: list[Equation], survey: Survey, predicted: Floats) -> Metrics:
    terms = [term for equation in equations for term in equation.terms]
    ratios = [min(term.std / max(abs(term.coefficient), 1e-300), 1e100) ** 2 for term in terms]
    mse = float(np.nanmean((survey.targets - predicted) ** 2))
    values = float(survey.counts.sum())
    return Metrics(
        total_error_bar=sum(ratios) if terms else None,
        mse=mse,
        aic=2 * len(terms) + values * math.log(max(mse, 1e-300)),
    )


def compare(library: Library, survey: Survey, predicted: Floats) -> tuple[FitComparison, ...]:
    comparisons = []
    for target, name in enumerate(library.targets):
        rows = np.flatnonzero(np.isfinite(survey.targets[:, target]))
        rows = rows[thinned(len(rows), _PLOTTED_ROWS)]
        comparisons.append(
            FitComparison(
                target=name,
                observed=survey.targets[rows, target].tolist(),
                predicted=predicted[rows, target].tolist(),
                time=[None if math.isnan(time) else time for time in survey.time[rows].tolist()],
            )
        )
    return tuple(comparisons)
