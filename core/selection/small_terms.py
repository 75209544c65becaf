"""A discrepancy that the library itself can express: every term is present, but most are tiny.

Differencing, a loose integrator or a slightly bent sensor add a little of many terms, and precise data make
each of them significant. Under this model a term is selected only if it stands out from that background.
"""

import math
from dataclasses import replace

import numpy as np

from blade.core.selection.fit import LinearisedFit
from blade.core.selection.replay import replays_as_well
from blade.core.selection.rivals import Mode

# The background's standard deviation, in scaled coefficients. Half of the prior is on none, and the rest
# is even over these. It ends well below the size of a term that shapes the law.
_LEVELS = np.geomspace(1e-6, 1e-2, 9)
_PENALTY = 2 * math.log(len(_LEVELS))


def with_small_terms(mode: Mode) -> Mode | None:
    """None unless several terms are that small, and the evidence and the replay both do without them."""
    wide, fit = mode.linearised, mode.fit
    small = (
        fit.support & (np.abs(fit.coefficients / fit.sizes) < 3 * _LEVELS[-1]) & fit.evidence.prior.optional
    )
    if small.sum() < 2 or (fit.trajectories and fit.states[0].noise.has_discrepancy):
        return None
    trials: list[LinearisedFit] = []
    for level in _LEVELS:
        trial = replace(wide, fit=replace(fit, background=float(level)))
        support = fit.evidence.select(trial.problems, fit.support & ~small, nearby=True)
        trials.append(replace(wide, fit=replace(trial.fit, support=support)))
    best = min(trials, key=lambda each: each.deviance)
    gain = wide.deviance - best.deviance - _PENALTY
    if gain < 0 or best.fit.support.sum() >= fit.support.sum() or not replays_as_well(best.fit, fit):
        return None
    scores = fit.evidence.all_scores(best.problems, best.fit.support)
    margins = [
        replace(each, scores=each.margins(terms))
        for each, terms in zip(scores, best.fit.support, strict=True)
    ]
    return Mode(best, mode.deviance - gain, margins)
