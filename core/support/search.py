"""The search for the terms: alternate between whitening the rows and selecting on them."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from blade.core.arrays import Floats, Mask
from blade.core.rows.source import Source
from blade.core.support.evidence import Contest, Evidence
from blade.core.support.problem import Problem, least_squares, stack

_MOST_ROUNDS = 25
_SETTLED_WEIGHTS = 0.25
_RIVALS = 3
_RIVAL_MARGIN = 30.0
DEBUG = False


@dataclass(frozen=True)
class Fit:
    """Chosen terms, with their coefficients and the sources that have followed them."""

    sources: list[Source]
    sizes: Floats
    chosen: Mask
    coefficients: Floats

    def problems(self, active: Mask) -> list[Problem]:
        blocks = [block for source in self.sources for block in source.rows(self.coefficients, active)]
        return stack(blocks, active, self.sizes)

    def moved_to(self, problems: Sequence[Problem], chosen: Mask) -> "Fit":
        """One Gauss-Newton step, on the rows that the sources gave last."""
        coefficients = least_squares(problems, chosen)
        sources = [copy.copy(source) for source in self.sources]
        for source in sources:
            source.follow(coefficients)
        return Fit(sources, self.sizes, chosen, coefficients)

    def reweigh(self) -> float:
        return max(source.reweigh(self.coefficients, self.sizes) for source in self.sources)

    def converged(self) -> tuple["Fit", list[Problem]]:
        """The best coefficients of the chosen terms at the present weights."""
        fit, previous = self, np.inf
        for _ in range(8):
            problems = fit.problems(fit.chosen)
            fit = fit.moved_to(problems, fit.chosen)
            squares = sum(problem.factor[-1, -1] ** 2 for problem in problems)
            if abs(previous - squares) < 0.1 + 1e-6 * squares:
                break
            previous = squares
        return fit, problems


@dataclass(frozen=True)
class Selection:
    fit: Fit
    problems: list[Problem]
    """Over all the candidate terms, linearised at the fit."""
    contests: list[Contest]


def search(sources: list[Source], evidence: Evidence, sizes: Floats) -> Selection:
    active = evidence.allowed
    fit = Fit(sources, sizes, evidence.required.copy(), np.zeros(sizes.shape))
    seen: list[bytes] = []
    for _ in range(_MOST_ROUNDS):
        problems = fit.problems(active)
        chosen, contests = evidence.select(problems, fit.chosen)
        fit = fit.moved_to(problems, chosen)
        movement = fit.reweigh()
        if DEBUG:
            s = fit.sources[0]
            print([np.flatnonzero(c).tolist() for c in chosen], f"{movement:.2f}", "chi", round(problems[0].factor[-1,-1]**2/problems[0].count,2), *((np.log10([a.variance for a in s.allowances]/s._error_floors()).round(1), s.freedom.round(1), np.array([n.typical()**.5 for n in s.noise if len(n.kept)]), (s.model_error/s.rate_sizes[s.positions:]).round(4)) if hasattr(s,'record') else ((np.sqrt([a.variance for a in s.allowances])/s.rate_sizes, s.model_error/s.rate_sizes, s.sheet.in_t.count, s.sheet.in_x.count, s.sheet.states[0].noise) if hasattr(s,'sheet') else ())))
        if chosen.tobytes() in seen[-3:] and movement < _SETTLED_WEIGHTS:
            break
        seen.append(chosen.tobytes())
    if any(source.depends_on_model for source in sources):
        return _verified(fit, evidence, active)
    return Selection(fit, problems, contests)


def _verified(fit: Fit, evidence: Evidence, active: Mask) -> Selection:
    """Rows whitened for one model favour that model, so close rivals are refitted on rows of their own."""
    fit, own = fit.converged()
    tried: dict[bytes, tuple[Fit, list[Problem]]] = {fit.chosen.tobytes(): (fit, own)}
    for _ in range(8):
        fit, own = tried[fit.chosen.tobytes()]
        problems = fit.problems(active)
        contests, gain, leader = [], 1e-6, fit
        for target, row in enumerate(fit.chosen):
            problem = next((problem for problem in problems if target in problem.target), None)
            if problem is None:
                contests.append(Contest(row[None], np.zeros(1)))
                continue
            contest = evidence.contest(problem, target, fit.chosen)
            present = np.flatnonzero((contest.sets == row).all(axis=1))
            scores = contest.scores - (contest.scores[present[0]] if present.size else contest.scores[-1])
            rivals = np.flatnonzero((scores < 0) | ((scores < _RIVAL_MARGIN) & (row & ~contest.sets).any(axis=1)))
            for index in rivals[:_RIVALS]:
                chosen = fit.chosen.copy()
                chosen[target] = contest.sets[index]
                if chosen.tobytes() not in tried:
                    tried[chosen.tobytes()] = fit.moved_to(problems, chosen).converged()
                rival, rows = tried[chosen.tobytes()]
                before = scores[index]
                scores[index] = evidence.score(rows, chosen, target) - evidence.score(own, fit.chosen, target)
                if DEBUG: print("  rival", target, np.flatnonzero(chosen[target]), round(before,1), round(scores[index],1))
                if -scores[index] > gain:
                    gain, leader = -scores[index], rival
            scores[rivals[_RIVALS:]] = np.maximum(scores[rivals[_RIVALS:]], 1e-3)
            order = np.argsort(scores, kind="stable")
            contests.append(Contest(contest.sets[order], scores[order]))
        if leader is fit:
            break
        fit = leader
    return Selection(fit, problems, contests)
