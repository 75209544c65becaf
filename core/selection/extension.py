"""A selection extended by a few more measurements, with no new search.

The new rows are linearised where the old ones were, under the same noise model, and stacked beneath them.
That is Bayes' rule to first order. Only the sets of terms and the rival laws that the search kept are scored
again, so it is sound only if no other law can have caught up. Two things see to that: the new data add
little to what is known of any smooth term, and the model predicted them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import fdtr

from blade.core.base.arrays import Floats, Indices
from blade.core.likelihood.likelihood import Likelihood
from blade.core.likelihood.noise.autoregression import SIGNIFICANCE
from blade.core.likelihood.noise.outliers import wild_penalty
from blade.core.likelihood.summary import DataSummary
from blade.core.likelihood.transfer import transferred
from blade.core.selection.evidence import SupportScores
from blade.core.selection.fit import LinearisedFit, SupportFit
from blade.core.selection.problem import Problem
from blade.core.selection.rivals import Mode
from blade.core.selection.search import Selection

MOST_GROWTH = 0.25
"""Of the data since the last search. Searching at that pace adds a constant to a measurement's mean cost."""
# Shares: of the information on a cubic term that new data may add, and of a range that they may lie beyond.
_MOST_INFORMATION, _MOST_BEYOND = 0.5, 0.02
# The most that they may divide a coefficient's variance by, for the old linearisation to hold.
_MOST_NARROWING = 2.0


def is_extendable(selection: Selection) -> bool:
    """Whether its rows are all that it rests on: they count in full, and no run has its own coefficients."""
    fits = [mode.fit for mode in selection.modes]
    return not selection.is_approximate and not any(
        fit.variation or fit.background or fit.dispersions.max() > 1 for fit in fits
    )


def adds_little(fit: SupportFit, known: DataSummary, added: Sequence[Likelihood]) -> bool:
    """Whether the added data are few, and lie where the fit's own do.

    What places say of a cubic term is taken as the sum of r^6, for their Mahalanobis distances r.
    """
    old = np.array(list(known.variables.values()))
    centre, scale = old.mean(axis=1, keepdims=True), np.ptp(old, axis=1, keepdims=True)
    low, high = old.min(axis=1, keepdims=True), old.max(axis=1, keepdims=True)
    scale = np.where(scale > 0, scale, np.inf)
    metric = np.linalg.pinv(np.atleast_2d(np.cov((old - centre) / scale)), hermitian=True)

    def information(places: Floats) -> float:
        offsets = (places - centre) / scale
        return float(np.mean(np.sum(offsets * (metric @ offsets), axis=0) ** 3))

    count, more, gain = sum(each.overview.count for each in fit.likelihoods), 0, 0.0
    for overview in (each.overview for each in added):
        new = np.array([overview.variables[name] for name in known.variables])
        if (np.maximum(low - new, new - high) > _MOST_BEYOND * (high - low)).any():
            return False
        more, gain = more + overview.count, gain + overview.count * information(new)
    return more <= MOST_GROWTH * count and gain <= _MOST_INFORMATION * count * information(old)


def extended(selection: Selection, added: Sequence[Likelihood]) -> tuple[Selection, LinearisedFit] | None:
    """With the added data's own rows at the best fit. None if those data call for a new search."""
    first = _linearised_like(selection.best.linearised, added)
    if first is None or first.fit.estimates().outliers:
        return None
    if first.fit.trajectories and first.fit.trajectories[0].later:
        # More than a batch of them would be left out.
        return None
    best = _extended_mode(selection.best, first, is_best=True)
    if not _is_as_predicted(selection.best.linearised, first, best.linearised):
        return None
    modes = [best]
    for mode in selection.modes[1:]:
        if (own := _linearised_like(mode.linearised, added)) is None:
            return None
        modes.append(_extended_mode(mode, own, is_best=False))
    has_rival = any(mode.deviance + each.scores[0] < best.deviance for mode in modes for each in mode.margins)
    return None if has_rival else (Selection(modes, best), first)


def _linearised_like(wide: LinearisedFit, added: Sequence[Likelihood]) -> LinearisedFit | None:
    fit, states = wide.fit, []
    model, parameters = fit.model_at(fit.support)
    for new in added:
        pairs = zip(fit.likelihoods, wide.parts, strict=True)
        options = (transferred(new, old, part, model, parameters) for old, part in pairs)
        if (state := next(filter(None, options), None)) is None:
            return None
        states.append(state)
    return replace(fit, likelihoods=tuple(added), states=tuple(states)).tracked().linearised(wide.active)


def _extended_mode(mode: Mode, own: LinearisedFit, is_best: bool) -> Mode:
    old = mode.linearised
    fit = replace(
        old.fit, likelihoods=old.fit.likelihoods + own.fit.likelihoods, states=old.fit.states + own.fit.states
    )
    whole, margins = LinearisedFit(fit, old.active, old.parts + own.parts), []
    for known, *on_rows, terms in zip(mode.margins, old.scores, whole.scores, fit.support, strict=True):
        before, after = (scores.by_set(terms) for scores in on_rows)
        # A rival that was refitted keeps what that gained or lost. New sets are the best mode's to count.
        moved = {
            key: margin + (after[key] - before[key] if key in before and key in after else 0.0)
            for key, margin in known.by_set(terms).items()
        }
        margins.append(SupportScores.of(after | moved if is_best else moved))
    # The noise model's prior is already counted.
    change = whole.deviance - old.deviance - sum(state.noise.penalty for state in own.fit.states)
    return Mode(whole, mode.deviance + change, margins)


def _is_as_predicted(old: LinearisedFit, own: LinearisedFit, whole: LinearisedFit) -> bool:
    for before, after in zip(old.problems, whole.problems, strict=True):
        columns = before.columns_of(old.fit.support)
        wider, narrower = (problem.least_squares(columns)[1].diagonal() for problem in (before, after))
        has_moved = not whole.fit.is_linear and (wider > _MOST_NARROWING * narrower).any()
        if has_moved or not _has_the_old_noise(before, after, columns):
            return False
    return all(own.whiteness) and whole.dispersions.max() == 1


def _has_the_old_noise(before: Problem, after: Problem, columns: Indices) -> bool:
    """No new row is an outlier, and F tests pass their squares: in each run, and all together."""
    rows, runs = after.rows[len(before.rows) :], after.run[len(before.rows) :]
    if not len(rows):
        return True
    (_, _, squares), (mean, _, total) = before.least_squares(columns), after.least_squares(columns)
    variance, added = before.variance(squares, len(columns)), after.count - before.count
    scores = (rows[:, -1] - rows[:, columns] @ (mean - after.centre[columns])) ** 2 / variance
    groups = [(scores[runs == run].sum(), added * np.mean(runs == run)) for run in np.unique(runs)]
    groups.append(((total - squares) / variance, added))
    chances = [fdtr(count, before.count - len(columns), own / count) for own, count in groups if count >= 1]
    level = SIGNIFICANCE / len(groups)
    # Residuals lie far below a floor of the noise, so there only large ones tell.
    least = level if variance > before.floor**2 else 0.0
    return scores.max() <= wild_penalty(len(after.rows)) and all(least <= p < 1 - level for p in chances)
