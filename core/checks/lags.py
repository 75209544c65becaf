"""Explanation by a sensor that lags. With the time constant L it reads y, where x = y + L y_t."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Floats, Mask
from blade.core.checks.context import Context
from blade.core.checks.explanations import CONVINCING, Explanation
from blade.core.likelihood.trajectories.linearisation import TrajectoryLinearisation
from blade.core.results.documents import ModelWarning
from blade.core.selection.alternation import alternate
from blade.core.selection.factors import triangular
from blade.core.selection.fit import LinearisedFit, SupportFit
from blade.core.selection.marginal import RIDGE
from blade.core.selection.problem import Problem

# In radians of the motion. A slower sensor is a state of its own.
_LONGEST_LAG = 0.5
_LAGGING_CHANNELS = 2
# Terms that stand in for a lag leave less than this share of its effect on the rows.
_MIMICKED = 0.3
# A sensor forgets how it started after this many time constants.
_SETTLING = 5
_MOST_STEPS = 4


def sensor_lags(context: Context, pace: float) -> Iterator[Explanation]:
    wide = context.selection.plain.linearised
    fit, problem = wide.fit, wide.problems[0]
    if fit.trajectories is None or len(wide.parts) > 1 or not fit.support.any():
        return
    likelihood = fit.trajectories[0]
    seen, mesh = likelihood.record.observations, likelihood.mesh
    measured = [index for index, channel in enumerate(seen.channels) if len(channel.values)]
    if len(measured) < 2:
        return
    rates = likelihood.smoother.at(mesh.segment, mesh.t, 1)[seen.channel, mesh.sampled[seen.sample]]
    slopes = rates[:, None] * (seen.channel[:, None] == measured)
    effects, chosen = _whitened(wide, slopes), problem.rows[:, problem.columns_of(fit.support)]
    ridge = RIDGE * np.eye(chosen.shape[1], chosen.shape[1] + len(measured))
    factor = triangular(np.vstack([np.hstack([chosen, effects]), ridge]))
    left = np.linalg.norm(factor[len(ridge) :], axis=0) / (np.linalg.norm(factor, axis=0) + 1e-300)
    left = left[len(ridge) :]
    # The terms that make up for a lag are small, in proportion to it.
    small = fit.support & (np.abs(fit.coefficients / fit.sizes) < _LONGEST_LAG / 2)
    for place in np.argsort(left)[:_LAGGING_CHANNELS]:
        if left[place] > _MIMICKED and not fit.has_misfit:
            continue
        fewer = fit.evidence.select([_without(wide, effects[:, place])], fit.support)
        supports = [fewer] * int(fewer.sum() < fit.support.sum())
        supports += [fit.support & ~small] * int(small.sum() >= 2 or fit.has_misfit)
        guesses = (_best_lag(wide, effects[:, place], support) for support in supports)
        if lag := next(
            filter(None, (_confirmed(wide, slopes[:, place], guess, pace) for guess in guesses)), None
        ):
            name = likelihood.names[measured[place]]
            message = (
                f"{name} seems to be read about {lag:.2g} late, against the other channels. The fit makes up "
                "for that with terms that are not physics. Correct the sensor's lag, or shift its times by "
                "that much."
            )
            yield Explanation(CONVINCING, ModelWarning(code="delay", message=message, terms=[name]), True)


def _confirmed(wide: LinearisedFit, slopes: Floats, lag: float, pace: float) -> float | None:
    """The lag near this one whose correction leaves only noise, and fewer terms."""
    if not 0 < lag * pace < _LONGEST_LAG:
        return None
    for _ in range(_MOST_STEPS):
        if (lagged := _searched(wide, lag * slopes, lag)) is None:
            return None
        own, rows = lagged
        lag += (step := _best_lag(own, _whitened(own, slopes[rows, None])[:, 0], own.fit.support))
        if not 0 < lag * pace < _LONGEST_LAG:
            return None
        if abs(step) < 0.01 * lag:
            break
    # The correction changes the noise too, so the two fits' evidence can't be compared.
    plain = _searched(wide, 0 * slopes, lag) if own.leaves_only_noise else None
    return lag if plain and _is_more_than_mimicry(own.solved, plain[0]) else None


def _whitened(own: LinearisedFit, slopes: Floats) -> Floats:
    assert isinstance(own.parts[0], TrajectoryLinearisation)
    return own.parts[0].whitened(-slopes)


def _without(wide: LinearisedFit, effect: Floats) -> Problem:
    """With the size of that effect left free."""
    problem = wide.problems[0]
    return replace(
        problem,
        inner=None,
        rows=problem.rows - np.outer(effect, effect @ problem.rows) / (effect @ effect + 1e-300),
    )


def _best_lag(wide: LinearisedFit, effect: Floats, support: Mask) -> float:
    """To first order."""
    problem = wide.problems[0]
    design = np.column_stack([effect / np.linalg.norm(effect), problem.rows[:, problem.columns_of(support)]])
    return float(
        np.linalg.lstsq(design, problem.rows @ np.append(problem.centre, 1))[0][0] / np.linalg.norm(effect)
    )


def _searched(wide: LinearisedFit, corrections: Floats, lag: float) -> tuple[LinearisedFit, Mask] | None:
    """The best fit to the corrected samples from when the sensor has settled, and which those are."""
    assert wide.fit.trajectories is not None
    likelihood, state = wide.fit.trajectories
    mesh, seen = state.mesh, likelihood.record.observations
    starts = mesh.t[mesh.first] + _SETTLING * abs(lag)
    if (window := likelihood.window(likelihood.start_on(mesh), starts, starts + np.inf)) is None:
        return None
    kept = np.isin(seen.segment, window[2]) & (mesh.t[mesh.sampled[seen.sample]] >= starts[seen.segment])
    fit = replace(wide.fit, likelihoods=(window[0].corrected(corrections[kept]),), states=(window[1],))
    return alternate(replace(fit, variation=None), wide.active), kept


def _is_more_than_mimicry(lagged: SupportFit, plain: LinearisedFit) -> bool:
    """A lag can stand in for one term of any linear system. It must remove a misfit or more terms than that,
    or leave an equation x_t = v, as for a position and its velocity."""
    before, after = plain.fit.support.sum(axis=1), lagged.support.sum(axis=1)
    linear = [sum(term.powers or ()) == 1 for term in lagged.library.terms]
    identities = (np.abs(lagged.coefficients[:, linear] - 1) < 0.01).any(axis=1) & (after == 1) & (before > 1)
    return bool(not plain.leaves_only_noise or before.sum() - after.sum() > 1 or identities.any())
