"""Alternating between whitening the rows and selecting terms on them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Mask
from blade.core.likelihood.trajectories.state import PathState
from blade.core.selection.fit import SETTLED_WEIGHTS, LinearisedFit, SupportFit

_MOST_ROUNDS, _PATIENCE = 20, 5
_MOST_REFINEMENTS = 4
_MOST_UNKNOWNS_TO_REFINE = 40_000
# The deviance by which the data must overrule a first choice: of a mesh, a held input, or no discrepancy.
_TWO_DEVIATIONS = 4.0
# In standard deviations of a coefficient: what a finer mesh must change to be worth having.
_MESH_SHIFT = 0.3


def alternate(
    fit: SupportFit,
    active: Mask,
    history: list[Mask] | None = None,
    prepare: Callable[[LinearisedFit], LinearisedFit] = lambda wide: wide,
    is_hopeless: Callable[[SupportFit], bool] = lambda fit: False,
) -> LinearisedFit:
    """Until the terms and the weights both settle. Each round's terms are added to `history`.

    It gives up on a fit that `is_hopeless` after a few rounds.
    """
    seen: list[Mask] = []
    rounds: list[tuple[float, SupportFit]] = []
    for turn in range(_MOST_ROUNDS):
        wide = prepare(fit.linearised(active))
        support = fit.evidence.select(
            wide.problems, fit.support, len(seen) > 1 and np.array_equal(seen[-1], seen[-2])
        )
        fit, movement = wide.revised(support, searching=True)
        if movement < SETTLED_WEIGHTS and any(np.array_equal(support, past) for past in seen[-3:]):
            break
        seen.append(support)
        if any(state.noise.has_discrepancy for state in wide.fit.states):
            rounds.append((wide.deviance_of(support), wide.moved(support)))
        if turn == _PATIENCE and is_hopeless(fit):
            return fit.linearised(support)
    if history is not None:
        history += seen
    last = fit.settled()
    # The search leans toward no discrepancy, and on a short record it can pass a better fit that has one.
    deviance, passed = min(rounds, key=lambda each: each[0], default=(np.inf, fit))
    if not last.fit.has_misfit and deviance < last.deviance:
        other = passed.settled()
        return other if other.deviance < last.deviance - _TWO_DEVIATIONS else last
    return last


def alternate_from_guess(fit: SupportFit, active: Mask, history: list[Mask]) -> LinearisedFit:
    """Like `alternate`, where the fit's terms are probably right and the `active` ones are many.

    The weights settle on those terms alone. While that leaves only noise, the others need only be scored.
    """
    for _ in range(_MOST_ROUNDS):
        narrow = fit.linearised(fit.support)
        fit, movement = narrow.revised(fit.support, searching=True)
        if movement < SETTLED_WEIGHTS:
            break
    own = narrow.moved(narrow.leading_sets).settled()
    for _ in range(_PATIENCE):
        if not own.leaves_only_noise:
            break
        wide = own.widened(active)
        if np.array_equal(wide.leading_sets, own.fit.support):
            return own
        own = wide.moved(wide.leading_sets).settled()
    return alternate(own.solved, active, history)


def with_resolved_path(own: LinearisedFit, active: Mask, history: list[Mask]) -> LinearisedFit:
    """On a mesh so fine that halving it changes nothing, and with each input held or not as fits best.

    Terms would otherwise be spent on the errors of those two choices.
    """
    if (found := own.fit.trajectories) is None:
        return own
    likelihood = found[0]
    for name in likelihood.undecided:
        fit, state = _path_of(own)
        other = fit.with_path(replace(state, mesh=replace(state.mesh, held=state.mesh.held ^ {name})))
        if (trial := other.settled()).deviance < own.deviance + _TWO_DEVIATIONS or fit.has_misfit:
            trial = min(trial, alternate(trial.solved, active), key=lambda each: each.deviance)
        if trial.deviance < own.deviance - _TWO_DEVIATIONS:
            own = trial
    for _ in range(_MOST_REFINEMENTS):
        fit, state = _path_of(own)
        if state.path.size > _MOST_UNKNOWNS_TO_REFINE:
            break
        finer = fit.with_path(likelihood.refined(state)).converged()
        if not _mesh_matters(own, finer):
            break
        own = alternate(finer.solved, active, history)
    return own


def _mesh_matters(coarse: LinearisedFit, fine: LinearisedFit) -> bool:
    # A discrepancy is defined anew on each mesh, which moves the deviance a little for each of its rows.
    rows = sum(part.freedom for part in coarse.fit.states[0].noise.discrepancies if part.is_present)
    problem, fit = fine.problems[0], coarse.solved
    mean, covariance, _ = problem.least_squares(np.arange(len(problem.size)))
    shifts = np.abs(mean - fit.coefficients[fit.support] / problem.size) / np.sqrt(covariance.diagonal())
    if rows:
        return bool(coarse.deviance - fine.deviance > _TWO_DEVIATIONS + rows / 5)
    return bool(abs(coarse.deviance - fine.deviance) > _TWO_DEVIATIONS or shifts.max(initial=0) > _MESH_SHIFT)


def _path_of(own: LinearisedFit) -> tuple[SupportFit, PathState]:
    found = own.solved.trajectories
    assert found is not None
    return own.solved, found[1]
