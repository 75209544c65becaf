"""A fair hearing for other sets of terms. Rows whitened for one model favour that model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from blade.core.arrays import Mask
from blade.core.support.evidence import Contest, Evidence
from blade.core.support.fit import Fit, squares_of
from blade.core.support.problem import Problem, problem_of

_CLOSE_RIVALS = 3
_CLOSE_MARGIN = 30.0
_MOST_CHANGES = 8
DEBUG = False


def hear_rivals(
    fit: Fit, evidence: Evidence, active: Mask, history: Sequence[Mask]
) -> tuple[Fit, list[Problem], list[Contest]]:
    """Refit each rival on rows of its own, and move to the best until none is better.

    `history` holds the earlier winners of the search, which are rivals too.
    """
    tried = {fit.chosen.tobytes(): fit.converged()}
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
                if DEBUG: print("  rival", target, np.flatnonzero(rival_terms), round(margin, 1))
                if -margin > gain:
                    gain, leader = -margin, rival
            contests.append(_contest_of(scores))
        if leader is fit or not changes_left:
            break
        fit = leader
    return fit, problems, contests


def prefer_simpler(
    fit: Fit, problems: list[Problem], contests: list[Contest], evidence: Evidence
) -> tuple[Fit, list[Contest]]:
    """Let a close subset of the terms choose its own noise and model error, and win if it then does better.

    On a short record the errors are so loosely known that a few more terms can pass off model error as fit.
    """
    contests = list(contests)
    for target, contest in enumerate(contests):
        terms = fit.chosen[target]
        subsets = (contest.sets <= terms).all(axis=1) & (contest.sets != terms).any(axis=1)
        close = np.flatnonzero(subsets & (contest.scores < contest.score_of(terms) + _CLOSE_MARGIN))
        if close.size == 0:
            continue
        fuller, fuller_rows = fit.settled().converged()
        scores = dict(zip(map(np.ndarray.tobytes, contest.sets), contest.scores - contest.score_of(terms), strict=True))
        best = 0.0
        for index in close[:2]:
            chosen = fuller.chosen.copy()
            chosen[target] = contest.sets[index]
            simpler, simpler_rows = fuller.moved_to(fuller_rows, chosen).settled().converged()
            # The fuller model bridges the two weightings: determinants compare only within one model.
            bridge = replace(simpler, chosen=fuller.chosen).converged()[1]
            margin = evidence.score(simpler_rows, chosen) - evidence.score(fuller_rows, fuller.chosen)
            margin += sum(new.log_determinant - old.log_determinant for new, old in zip(bridge, fuller_rows, strict=True))
            if DEBUG: print("  simpler", target, np.flatnonzero(chosen[target]), round(contest.scores[index], 1), round(margin, 1))
            margin = scores[contest.sets[index].tobytes()] = min(margin, scores[contest.sets[index].tobytes()])
            if margin < best:
                best, fit = margin, simpler
        contests[target] = _contest_of(scores)
    return fit, contests


def _rivals(contest: Contest, terms: Mask, earlier: list[Mask]) -> list[Mask]:
    margins = contest.scores - contest.score_of(terms)
    # Adding to the terms is judged well enough on their rows.
    drops_a_term = (terms & ~contest.sets).any(axis=1)
    close = np.flatnonzero((margins < 0) | ((margins < _CLOSE_MARGIN) & drops_a_term))[:_CLOSE_RIVALS]
    rivals = [*contest.sets[close]]
    rivals += [past for past in earlier if (past & ~terms).any() and past.sum() <= terms.sum()][:_CLOSE_RIVALS]
    if any(margins[close] < 10):
        # A crowd of near-equals hints that all of them mimic something simpler.
        sizes = contest.sets.sum(axis=1)
        rivals += [contest.sets[sizes == size][0] for size in np.unique(sizes[sizes < terms.sum()])[1:6]]
    return list({rival.tobytes(): rival for rival in rivals}.values())


def _contest_of(scores: dict[bytes, float]) -> Contest:
    ordered = sorted(scores, key=scores.__getitem__)
    sets = np.frombuffer(b"".join(ordered), dtype=bool).reshape(len(ordered), -1)
    return Contest(sets, np.array([scores[key] for key in ordered]))
