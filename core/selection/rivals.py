"""A fair hearing for other sets of terms. Rows whitened for one model favour that model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Mask
from blade.core.selection.evidence import Contest, Evidence
from blade.core.selection.fit import Fit, squares_of
from blade.core.selection.problem import Problem, problem_of

_CLOSE_RIVALS = 3
_CLOSE_MARGIN = 30.0
_MOST_CHANGES = 8
# The 99% bound of a likelihood ratio test.
_PLAUSIBLE_DEVIANCE = 6.6


def hear_rivals(
    fit: Fit, evidence: Evidence, active: Mask, history: Sequence[Mask], challenger: Fit | None = None
) -> tuple[Fit, list[Problem], list[Contest]]:
    """Refit each rival on rows of its own, and move to the best until none is better.

    `history` holds the earlier winners of the search, which are rivals too, as is the `challenger`.
    """
    tried = {fit.chosen.tobytes(): fit.converged()}
    if challenger is not None and not np.array_equal(challenger.chosen, fit.chosen):
        rival, rows = replace(fit, chosen=challenger.chosen, coefficients=challenger.coefficients).converged()
        if evidence.score(rows, rival.chosen) < evidence.score(tried[fit.chosen.tobytes()][1], fit.chosen):
            fit, tried[rival.chosen.tobytes()] = rival, (rival, rows)
    for changes_left in range(_MOST_CHANGES, -1, -1):
        fit, own = tried[fit.chosen.tobytes()]
        problems, standard = fit.problems(active), evidence.score(own, fit.chosen)
        contests, gain, leader = [], 1e-6, fit
        for target, terms in enumerate(fit.chosen):
            contest = evidence.contest(problem_of(problems, target), target, fit.chosen)
            margins = contest.scores - contest.score_of(terms)
            # What looks better but goes unheard counts as a tie.
            scores = dict(zip(map(np.ndarray.tobytes, contest.sets), np.maximum(margins, 1e-3), strict=True))
            scores[terms.tobytes()] = 0.0
            for rival_terms in _rivals(contest, terms, [past[target] for past in history]):
                chosen = fit.chosen.copy()
                chosen[target] = rival_terms
                if chosen.tobytes() not in tried:
                    hopeless = squares_of(own) + 20 * terms.sum() + 2 * _CLOSE_MARGIN
                    tried[chosen.tobytes()] = fit.moved_to(problems, chosen).converged(hopeless)
                rival, rows = tried[chosen.tobytes()]
                scores[rival_terms.tobytes()] = margin = evidence.score(rows, chosen) - standard
                if -margin > gain:
                    gain, leader = -margin, rival
            contests.append(_contest_of(scores))
        if leader is fit or not changes_left:
            break
        fit = leader
    return fit, problems, contests


def allow_for_doubt(fit: Fit, contests: list[Contest], evidence: Evidence) -> tuple[Fit, list[Contest]]:
    """Judge close but simpler sets of terms again, under the most model error that the data can't rule out.

    A short record can't show that any equation is exact, and there a few more terms can pass off model
    error as a better fit.
    """
    contests = list(contests)
    for target, contest in enumerate(contests):
        terms = fit.chosen[target]
        margins = contest.scores - contest.score_of(terms)
        is_simpler = contest.sets @ evidence.charges < terms @ evidence.charges - 0.1
        close = np.flatnonzero(is_simpler & (margins < _CLOSE_MARGIN))[: 2 * _CLOSE_RIVALS]
        if close.size == 0:
            continue
        doubting, rows = _most_doubting(fit, target, evidence)
        standard, best = evidence.score(rows, fit.chosen), 0.0
        for index in close:
            chosen = doubting.chosen.copy()
            chosen[target] = contest.sets[index]
            simpler, simpler_rows = doubting.moved_to(rows, chosen).converged()
            margins[index] = min(margins[index], evidence.score(simpler_rows, chosen) - standard)
            if margins[index] < best:
                best, fit = margins[index], simpler
        contests[target] = _contest_of(dict(zip(map(np.ndarray.tobytes, contest.sets), margins, strict=True)))
    return fit, contests


def _most_doubting(fit: Fit, target: int, evidence: Evidence) -> tuple[Fit, list[Problem]]:
    fit, rows = fit.converged()
    least = evidence.deviance(rows, fit.chosen)
    for factor in (100, 10, 3, 1.7):
        for _ in range(4):
            trial = fit.copy()
            for source in trial.sources:
                source.loosen(target, factor)
            trial, trial_rows = trial.settled().converged()
            if (deviance := evidence.deviance(trial_rows, fit.chosen)) > least + _PLAUSIBLE_DEVIANCE:
                break
            fit, rows, least = trial, trial_rows, min(least, deviance)
    return fit, rows


def _rivals(contest: Contest, terms: Mask, earlier: list[Mask]) -> list[Mask]:
    margins = contest.scores - contest.score_of(terms)
    # Adding to the terms is judged well enough on their rows.
    drops_a_term = (terms & ~contest.sets).any(axis=1)
    close = np.flatnonzero((margins < 0) | ((margins < _CLOSE_MARGIN) & drops_a_term))[:_CLOSE_RIVALS]
    rivals = [*contest.sets[close]]
    rivals += [past for past in earlier if (past & ~terms).any() and past.sum() <= terms.sum()][
        :_CLOSE_RIVALS
    ]
    if any(margins[close] < 10):
        # A crowd of near-equals hints that all of them mimic something simpler.
        sizes = contest.sets.sum(axis=1)
        rivals += [contest.sets[sizes == size][0] for size in np.unique(sizes[sizes < terms.sum()])[1:6]]
    return list({rival.tobytes(): rival for rival in rivals}.values())


def _contest_of(scores: dict[bytes, float]) -> Contest:
    ordered = sorted(scores, key=scores.__getitem__)
    sets = np.frombuffer(b"".join(ordered), dtype=bool).reshape(len(ordered), -1)
    return Contest(sets, np.array([scores[key] for key in ordered]))
