"""From a selection's modes to the weighted models that rankings and forecasts average over."""

import itertools
from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.base.statistics import root_mean_square
from blade.core.checks.context import Context
from blade.core.inference.constant_draws import joint_draws
from blade.core.inference.draws import Draws
from blade.core.inference.posterior import (
    EquationPosterior,
    PlausibleSupport,
    Posterior,
    WeightedModel,
    gaussian_draws,
)
from blade.core.likelihood.noise.model import NOISE_FLOOR
from blade.core.model.integrable import integrable
from blade.core.model.model import Model
from blade.core.selection.problem import problem_of
from blade.core.selection.rivals import Mode
from blade.core.selection.search import Selection

_PLAUSIBLE = 1e-3
_MOST_MODELS = 12
_RIVAL_DRAWS = 200


def build_posterior(context: Context, draws: Draws) -> Posterior:
    """The reported model has the sampler's draws, and each rival those of its Gaussian approximation."""
    selection, support = context.selection, draws.support
    rivals = _likeliest_models(selection)
    probability = max(rivals.pop(support.tobytes(), (0.0,))[0], _PLAUSIBLE)
    weighted = [
        _weighted(
            draws.library.free_model(support), probability, draws.values, draws.constants, draws.spreads
        )
    ]
    random = np.random.default_rng([context.settings.seed, 4])
    for probability, rival, mode in (
        rivals.values() if context.settings.inference.selection == "evidence" else ()
    ):
        wide, variation = mode.rows_for(rival), mode.fit.variation
        linear = gaussian_draws(*_gaussian(mode, rival), _RIVAL_DRAWS, random)
        values, constants, *_ = joint_draws(wide, rival, linear, random, _RIVAL_DRAWS // 2)
        spreads = np.tile(variation.spreads[rival], (_RIVAL_DRAWS, 1)) if variation else None
        weighted.append(
            _weighted(wide.fit.library.free_model(rival), probability, values, constants, spreads)
        )
    total = sum(each.probability for each in weighted)
    ranges = {name: (float(v.min()), float(v.max())) for name, v in context.summary.variables.items()}
    found = context.fit.trajectories
    return Posterior(
        models=tuple(
            replace(each, model=integrable(each.model, ranges), probability=each.probability / total)
            for each in weighted
        ),
        library=draws.library.frozen(),
        equations=tuple(_equation(context, support, target) for target in range(len(support))),
        state_noise=context.estimates.variable_noise,
        ranges=ranges,
        held_inputs=tuple(sorted(found[1].mesh.held)) if found else (),
    )


def _weighted(
    model: Model, probability: float, coefficients: Floats, constants: Floats, spreads: Floats | None
) -> WeightedModel:
    spreads = None if spreads is None else np.hstack([spreads, np.zeros(constants.shape)])
    return WeightedModel(model, probability, np.hstack([coefficients, constants]), spreads=spreads)


def _likeliest_models(selection: Selection) -> dict[bytes, tuple[float, Mask, Mode]]:
    """By support: its probability, itself, and the mode in which it does best."""
    found: list[tuple[float, Mask, Mode]] = []
    for mode, weight in zip(selection.modes, selection.weights, strict=True):
        best: list[tuple[float, list[Mask]]] = [(weight, [])]
        for scores in mode.margins:
            options = zip(scores.probabilities[:_MOST_MODELS].tolist(), scores.sets, strict=False)
            longer = [(p * q, [*rows, terms]) for (p, rows), (q, terms) in itertools.product(best, options)]
            best = sorted(longer, key=lambda pair: -pair[0])[:_MOST_MODELS]
        found += [(probability, np.array(rows), mode) for probability, rows in best]
    found.sort(key=lambda each: -each[0])
    merged: dict[bytes, tuple[float, Mask, Mode]] = {}
    for probability, support, mode in found:
        earlier = merged.get(support.tobytes(), (0.0, support, mode))
        if probability > _PLAUSIBLE * found[0][0] and (earlier[0] or len(merged) < _MOST_MODELS):
            merged[support.tobytes()] = (earlier[0] + probability, *earlier[1:])
    return merged


def _gaussian(mode: Mode, support: Mask, target: int | None = None) -> tuple[Floats, Floats]:
    """The mean and covariance of the coefficients of `support`, or of one of its equations."""
    count, start = int(support.sum()), 0
    mean, covariance = np.zeros(count), np.zeros((count, count))
    problems = mode.rows_for(support).problems
    for problem in problems:
        columns = problem.columns_of(support)
        own, size = slice(start, start + len(columns)), problem.size[columns]
        if target is None or problem is problem_of(problems, target):
            _, centre, spread = mode.fit.evidence.integral(problem, columns)
            mean[own], covariance[own, own] = centre * size, spread * np.outer(size, size)
        start = own.stop
    kept = np.flatnonzero((support.nonzero()[0] == target) | (target is None))
    return mean[kept], covariance[np.ix_(kept, kept)]


def _equation(context: Context, support: Mask, target: int) -> EquationPosterior:
    selection, summary = context.selection, context.summary
    scores = selection.marginals[target]
    is_reported, probabilities = (scores.sets == support[target]).all(axis=1), scores.probabilities
    others = np.flatnonzero(~is_reported & (probabilities > _PLAUSIBLE))[: _MOST_MODELS - 1]
    weights = np.array([max(probabilities[is_reported].sum(), _PLAUSIBLE), *probabilities[others]])
    supports = []
    for index, terms in enumerate([support[target], *scores.sets[others]]):
        mode = selection.mode_with(target, terms) if index else selection.best
        rival = (mode.fit.support if index else support).copy()
        rival[target] = terms
        share = float(weights[index] / weights.sum())
        supports.append(
            PlausibleSupport(tuple(np.flatnonzero(terms).tolist()), share, *_gaussian(mode, rival, target))
        )

    problem = problem_of(selection.best.linearised.problems, target)
    misfit = root_mean_square(summary.targets[:, target] - summary.terms @ context.fit.coefficients[target])
    least = NOISE_FLOOR * float(summary.target_sizes[target])
    noise = context.estimates.point_noise.get(target, (max(float(misfit), least), 0.0))
    # A new point shares the misfit of the old ones, and so teaches as much less as they did.
    widening = float(np.sqrt(problem.dispersion))
    name = context.fit.library.targets[target]
    return EquationPosterior(name, tuple(supports), noise[0] * widening, noise[1] * widening)
