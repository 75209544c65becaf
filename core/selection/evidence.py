"""Selection by evidence: the posterior probability of each set of terms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.model.library import Library
from blade.core.selection.beam import beam_search, score_sets
from blade.core.selection.problem import Problem, problem_of, triangular

_BEAM = 30
_BEAM_NUMBERS = 4_000_000
_MOST_TERMS = 30
# Charges are minus twice a log prior.
_TERM_CHARGE = 2.0
_DEGREE_CHARGE = 1.5
_FIRST_TERM_CHARGE = 4.0


@dataclass(frozen=True)
class Contest:
    """One equation's sets of terms, best first, given the other equations' terms."""

    sets: Mask
    """Indexed [set, term of the library]."""
    scores: Floats

    @property
    def probabilities(self) -> Floats:
        weights = np.exp((self.scores.min() - self.scores) / 2)
        return np.asarray(weights / weights.sum())

    def score_of(self, terms: Mask) -> float:
        """The worst score, for a set that was not worth keeping."""
        return float(self.scores[(self.sets == terms).all(axis=1)].min(initial=self.scores.max()))


class Evidence:
    def __init__(self, library: Library) -> None:
        shape = (len(library.targets), len(library.terms))
        self.required, self.allowed = np.zeros(shape, dtype=bool), np.zeros(shape, dtype=bool)
        for target in range(shape[0]):
            self.required[target, list(library.required[target])] = True
            self.allowed[target, list(library.allowed[target])] = True
        self.degrees = np.array([1 if term.powers is None else sum(term.powers) for term in library.terms])
        # Exact ties, as between identical channels, go to the earlier term.
        tie_break = 1e-3 * np.arange(shape[1]) / shape[1]
        self.charges = _TERM_CHARGE + _DEGREE_CHARGE * np.maximum(self.degrees - 1, -0.5) + tie_break

    def select(self, problems: Sequence[Problem], start: Mask) -> tuple[Mask, list[Contest]]:
        """The best terms, improving one equation at a time from `start`."""
        chosen = start | self.required
        contests: dict[int, Contest] = {}
        for index, problem in enumerate(problems):
            targets = [index] if len(problems) > 1 else list(range(len(chosen)))
            settled = 0
            for target in targets * 3:
                contests[target] = self.contest(problem, target, chosen)
                settled = settled + 1 if np.array_equal(chosen[target], contests[target].sets[0]) else 1
                chosen[target] = contests[target].sets[0]
                if settled == len(targets):
                    break
        return chosen, [contests[target] for target in range(len(chosen))]

    def contests(self, problems: Sequence[Problem], chosen: Mask) -> list[Contest]:
        return [self.contest(problem_of(problems, target), target, chosen) for target in range(len(chosen))]

    def contest(self, problem: Problem, target: int, chosen: Mask) -> Contest:
        columns, factor, others = problem.profile(target, chosen)
        if columns.size == 0:
            return Contest(chosen[target][None].copy(), np.zeros(1))
        terms, count = problem.term[columns], problem.count - others
        required = self.required[target, terms]
        optional = int(np.sum(self.allowed[target] & ~self.required[target]))
        most = int(max(min(_MOST_TERMS, count / 2, count - 3) - required.sum(), 0))

        def ranked(sets: Mask) -> tuple[Mask, Floats]:
            sets = np.unique(np.packbits(sets, axis=1).view(f"V{(len(terms) + 7) // 8}").ravel())
            sets = np.unpackbits(sets.view(np.uint8).reshape(len(sets), -1), axis=1, count=len(terms)) > 0
            sets = sets[np.sum(sets & ~required, axis=1) <= most]
            scores = _likelihoods(factor, sets, count, problem.floor)
            scores += self._prior(sets & ~required, terms, optional)
            order = np.argsort(scores, kind="stable")
            return sets[order], scores[order]

        beam = max(2, min(_BEAM, _BEAM_NUMBERS // len(factor) ** 2))
        found = np.zeros((1 + beam * most, len(terms)), dtype=bool)
        costs = self.charges[terms] + math.log(max(count, 1))
        total = beam_search(factor, required, costs, float(count), problem.floor, beam, found)
        seeds = [found[:total], chosen[target, terms][None] | required]
        if len(terms) < count - 3:
            seeds.append(_backward_path(factor, required, most))
        sets, scores = ranked(np.vstack(seeds))
        for _ in range(10):
            leader = sets[0]
            sets, scores = ranked(
                np.vstack([sets[scores < scores[0] + 60][:100], _neighbours(leader, required)])
            )
            if np.array_equal(sets[0], leader):
                break
        whole = np.zeros((len(sets), chosen.shape[1]), dtype=bool)
        whole[:, terms] = sets
        return Contest(whole, scores)

    def score(self, problems: Sequence[Problem], chosen: Mask) -> float:
        """Of all the chosen terms together."""
        total = 0.0
        for problem in problems:
            columns = problem.columns_of(chosen)
            factor = triangular(problem.factor[:, [*columns, -1]])
            total += _likelihoods(
                factor, np.ones((1, len(columns)), dtype=bool), problem.count, problem.floor
            )[0]
        for row, optional in zip(chosen, self.allowed & ~self.required, strict=True):
            total += self._prior((row & optional)[None], np.arange(len(row)), int(optional.sum()))[0]
        return float(total)

    def deviance(self, problems: Sequence[Problem], chosen: Mask) -> float:
        """A score that can be compared between weightings of the rows, too."""
        return self.score(problems, chosen) + sum(problem.log_determinant for problem in problems)

    def _prior(self, sets: Mask, terms: Indices, optional: int) -> Floats:
        """A charge for each term and its degree, and for the number of sets of that size."""
        sizes = sets.sum(axis=1)
        steps = np.arange(1, sizes.max() + 1)
        growth = 2 * np.log(np.maximum((optional - steps + 1) / steps, 1))
        multiplicity = np.concatenate([[0.0], np.cumsum(growth) + _FIRST_TERM_CHARGE])
        return np.asarray(sets @ self.charges[terms] + multiplicity[sizes])


def _likelihoods(factor: Floats, sets: Mask, count: float, floor: float) -> Floats:
    scores = np.empty(len(sets))
    count = max(count, sets.sum(axis=1).max() + 1)
    score_sets(factor, np.ascontiguousarray(sets), float(count), floor, float(count), scores)
    return scores


def _neighbours(leader: Mask, required: Mask) -> Mask:
    """Every set that is one addition, removal or exchange away."""
    flips = np.eye(len(leader), dtype=bool)
    removals = leader ^ flips[leader & ~required]
    exchanges = (removals[:, None] | flips[~leader]).reshape(-1, len(leader))
    return np.vstack([leader | flips, removals, exchanges])


def _backward_path(factor: Floats, required: Mask, most: int) -> Mask:
    """Sets from dropping the least useful column in turn. It finds terms that help only together."""
    count = len(required)
    ridged = triangular(np.vstack([factor, 1e-2 * np.eye(count, count + 1)]))
    inverse = np.linalg.inv(ridged[:-1, :-1])
    mean, covariance = inverse @ ridged[:-1, -1], inverse @ inverse.T
    path = [np.ones(count, dtype=bool)]
    for _ in range(count - int(required.sum())):
        variances = np.maximum(covariance.diagonal(), 1e-300)
        worst = int(np.where(path[-1] & ~required, np.abs(mean) / np.sqrt(variances), np.inf).argmin())
        if covariance[worst, worst] > 0:
            shares = covariance[worst] / covariance[worst, worst]
            mean, covariance = mean - shares * mean[worst], covariance - np.outer(shares, covariance[worst])
        path.append(path[-1] & (np.arange(count) != worst))
    return np.array(path[-most - 1 :])
