"""A selection extended by a few more measurements, with no new search.

The new rows are linearised where the old ones were, under the same noise model, and stacked beneath them.
That is Bayes' rule to first order. Only sets of terms from the same library are scored again, so it is
sound only if the model predicted the new data: a law that the search rejected can gain no more on them than
this one misses them by.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import fdtr

from blade.core.base.arrays import Floats, Indices
from blade.core.likelihood.likelihood import Likelihood
from blade.core.likelihood.noise.autoregression import SIGNIFICANCE
from blade.core.likelihood.noise.outliers import wild_penalty
from blade.core.likelihood.transfer import transferred
from blade.core.selection.evidence import SupportScores
from blade.core.selection.fit import LinearisedFit
from blade.core.selection.problem import Problem
from blade.core.selection.rivals import Mode
from blade.core.selection.search import Selection

# The most that new data may divide a coefficient's variance by, for the old linearisation to hold.
_MOST_NARROWING = 2.0


def is_extendable(selection: Selection) -> bool:
    """Whether its rows are all that it rests on: they count in full, and no run has its own coefficients."""
    fits = [mode.fit for mode in selection.modes]
    return not selection.is_approximate and not any(
        fit.variation or fit.background or fit.dispersions.max() > 1 for fit in fits
    )


def extended(selection: Selection, added: Sequence[Likelihood]) -> tuple[Selection, LinearisedFit] | None:
    """With the added data's own rows at the best fit. None if those data call for a new search."""
    first = _linearised_like(selection.best.linearised, added)
    if first is None or first.fit.estimates().outliers:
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
    """The new residuals are white and of the old size, in all and in each run, and none is an outlier."""
    for before, after in zip(old.problems, whole.problems, strict=True):
        columns = before.columns_of(old.fit.support)
        (_, wider, squares), (mean, narrower, total) = (p.least_squares(columns) for p in (before, after))
        variance, freedom = before.variance(squares, len(columns)), before.count - len(columns)
        scores = _new_residuals(before, after, columns, mean) ** 2 / variance
        if not len(scores):
            continue
        runs, added = after.run[len(before.rows) :] + 1, after.count - before.count
        sums = np.append(np.bincount(runs, scores), (total - squares) / variance)
        counts = np.append(np.bincount(runs) / len(scores), 1) * added
        chances = fdtr(counts[counts >= 1], freedom, (sums / np.maximum(counts, 1))[counts >= 1])
        # Residuals lie far below a floor of the noise, so there only large ones tell.
        is_quieter = variance > before.floor**2 and chances.min(initial=1) < SIGNIFICANCE / len(sums)
        if (
            is_quieter
            or 1 - chances.max(initial=0) < SIGNIFICANCE / len(sums)
            or scores.max() > wild_penalty(len(after.rows))
            or (not whole.fit.is_linear and (wider.diagonal() > _MOST_NARROWING * narrower.diagonal()).any())
        ):
            return False
    return all(own.whiteness) and whole.dispersions.max() == 1


def _new_residuals(before: Problem, after: Problem, columns: Indices, mean: Floats) -> Floats:
    rows = after.rows[len(before.rows) :]
    return np.asarray(rows[:, -1] - rows[:, columns] @ (mean - after.centre[columns]))
