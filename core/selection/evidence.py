"""Selection by evidence: the posterior probability of each set of terms, on rows that are held fixed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.base.threads import in_parallel
from blade.core.model.library import Library
from blade.core.selection.beam import beam_search
from blade.core.selection.factors import triangular
from blade.core.selection.marginal import integrate, score_sets
from blade.core.selection.prior import MOST_TERMS, Mixture, SupportPrior, coefficient_prior
from blade.core.selection.problem import Problem, problem_of
from blade.core.settings import InferenceSettings

CONVINCING = 9.2
"""In deviance: odds of 100 to 1."""
_MOST_OTHERS = 100
_BEAM = 30
_BEAM_NUMBERS = 4_000_000
# Of the sets that a search has seen, it keeps those within this score of the best, up to this many.
_KEPT_MARGIN, _KEPT_SETS = 60.0, 100


@dataclass(frozen=True)
class SupportScores:
    """One equation's sets of terms, best first, given the other equations' terms."""

    sets: Mask
    """Indexed [set, term of the library]."""
    scores: Floats
    """Minus twice the log of each set's posterior probability, up to a constant."""

    @classmethod
    def of(cls, scores: dict[bytes, float]) -> "SupportScores":
        ordered = sorted(scores, key=scores.__getitem__)
        sets = np.frombuffer(b"".join(ordered), dtype=bool).reshape(len(ordered), -1)
        return cls(sets, np.array([scores[key] for key in ordered]))

    @cached_property
    def probabilities(self) -> Floats:
        weights = np.exp((self.scores.min() - self.scores) / 2)
        return np.asarray(weights / weights.sum())

    def score_of(self, terms: Mask) -> float:
        """Infinite for a set that was not worth keeping."""
        return float(self.scores[(self.sets == terms).all(axis=1)].min(initial=np.inf))

    def margins(self, terms: Mask) -> Floats:
        """The scores less that of `terms`, which must be among the sets."""
        return np.asarray(self.scores - self.score_of(terms))

    def by_set(self, terms: Mask) -> dict[bytes, float]:
        """Those `margins`, keyed as `of` takes them."""
        return dict(zip(map(np.ndarray.tobytes, self.sets), self.margins(terms).tolist(), strict=True))


class Evidence:
    def __init__(self, library: Library, inference: InferenceSettings) -> None:
        self.inference = inference
        self.prior, self.mixture = SupportPrior(library), coefficient_prior(inference)

    def select(self, problems: Sequence[Problem], start: Mask, nearby: bool = False) -> Mask:
        """The best terms, improving one equation at a time from `start`; if `nearby`, by single changes."""
        support = start | self.prior.required
        for index, problem in enumerate(problems):
            targets = [index] if len(problems) > 1 else list(range(len(support)))
            if len(targets) > 1 and not support.any() and 2 * len(problem.term) < problem.count:
                # The equations share one noise scale, so one with no terms would drown the others' signal.
                support[problem.target, problem.term] = True
            settled = 0
            for visit, target in enumerate(targets * 3):
                best = self.equation_scores(problem, target, support, nearby or visit >= len(targets)).sets[0]
                settled = settled + 1 if np.array_equal(support[target], best) else 1
                support[target] = best
                if settled == len(targets):
                    break
        return support

    def all_scores(self, problems: Sequence[Problem], support: Mask) -> list[SupportScores]:
        # For the factors that leave out the other equations, and for the beam.
        work = sum(problem.factor.size for problem in problems) * (int(support.sum()) + 10 * _BEAM)
        return in_parallel(
            lambda j: self.equation_scores(problem_of(problems, j), j, support), range(len(support)), work
        )

    def equation_scores(
        self, problem: Problem, target: int, support: Mask, nearby: bool = False
    ) -> SupportScores:
        """From single changes of the present terms, and unless `nearby` from a search of all the terms."""
        columns, factor, others = problem.profile(target, support)
        if columns.size == 0:
            return SupportScores(support[target][None].copy(), np.zeros(1))
        terms, count = problem.term[columns], float(problem.count - others)
        # These rows hold the constants of such a term as free, so they can't judge a set without it.
        required = self.prior.required[target, terms] | self.prior.has_constants[terms]
        present = support[target, terms][None]
        most = int(max(min(MOST_TERMS, count / 2, count - 3) - required.sum(), 0))
        mixture = self._given_others(problem, target, support) if 0 < others <= _MOST_OTHERS else self.mixture

        def ranked(sets: Mask) -> tuple[Mask, Floats]:
            sets = np.vstack([present, sets[np.sum(sets & ~required, axis=1) <= most]])
            sets = np.unique(np.packbits(sets, axis=1).view(f"V{(len(terms) + 7) // 8}").ravel())
            sets = np.unpackbits(sets.view(np.uint8).reshape(len(sets), -1), axis=1, count=len(terms)) > 0
            scores = self.prior.penalties(target, sets, terms)
            score_sets(factor, sets, count, problem.floor, mixture, scores)
            order = np.argsort(scores, kind="stable")
            return sets[order], scores[order]

        seeds = [_neighbours(present[0], required)]
        if not nearby:
            beam = max(2, min(_BEAM, _BEAM_NUMBERS // len(factor) ** 2))
            found = np.zeros((1 + beam * most, len(terms)), dtype=bool)
            costs = self.prior.term_penalties[terms] + math.log(max(count, 1))
            seeds.append(found[: beam_search(factor, required, costs, count, problem.floor, beam, found)])
            if len(terms) < count - 3:
                seeds.append(_backward_path(factor, required, most))
        (sets, scores), leader = ranked(np.vstack(seeds)), present[0]
        for turn in range(10):
            if np.array_equal(sets[0], leader) and (turn or nearby):
                break
            leader, kept = sets[0], sets[scores < scores[0] + _KEPT_MARGIN][:_KEPT_SETS]
            simpler = sets[simplest_first(self.prior.penalties(target, sets, terms))]
            # A beam misses terms that work only together, but finds them with one more.
            fewer = (kept[:_BEAM, None] & ~np.diag(~required)).reshape(-1, len(terms))
            sets, scores = ranked(np.vstack([kept, simpler, fewer, _neighbours(leader, required)]))
        whole = np.zeros((len(sets), support.shape[1]), dtype=bool)
        whole[:, terms] = sets
        return SupportScores(whole, scores)

    def score(self, problems: Sequence[Problem], support: Mask) -> float:
        """Of all the terms together."""
        total = sum(self.integral(problem, problem.columns_of(support))[0] for problem in problems)
        return total + self.prior.penalty(support)

    def integral(self, problem: Problem, columns: Indices) -> tuple[float, Floats, Floats]:
        """The score of some columns, and the posterior mean and covariance of their scaled coefficients."""
        if (known := problem.integrals.get((id(self.mixture), columns.tobytes()))) is not None:
            return known
        size = len(columns)
        mean, root, work = np.empty(size), np.empty((size, size)), np.empty((size + 1, 2 * size + 1))
        factor, every = problem.subfactor(columns), np.ones(size, dtype=bool)
        score = integrate(factor, every, float(problem.count), problem.floor, self.mixture, work, mean, root)
        return problem.integrals.setdefault(
            (id(self.mixture), columns.tobytes()), (score, mean, root @ root.T)
        )

    def _given_others(self, problem: Problem, target: int, support: Mask) -> Mixture:
        """The other equations' coefficients tell of the prior's shared scales."""
        columns, (variances, weights, shared) = problem.columns_of(support), self.mixture
        if len(shared) == 1:
            return self.mixture
        (mean, covariance, _), other = problem.least_squares(columns), problem.target[columns] != target
        totals = covariance.diagonal()[other, None] + variances
        densities = np.exp(-0.5 * mean[other, None] ** 2 / totals) / np.sqrt(totals)
        logs = np.log(densities @ weights.T + 1e-300).sum(axis=0) + np.log(shared + 1e-300)
        shares = np.exp(logs - logs.max())
        kept = shares > 1e-8
        return Mixture(variances, weights[kept], shares[kept] / shares.sum())


def simplest_first(penalties: Floats) -> Indices:
    """Of sets in the order of their scores, those that no simpler set beats, from the simplest on."""
    return np.flatnonzero(penalties == np.minimum.accumulate(penalties))[::-1]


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


def warm_up() -> None:
    factor, sets, prior = np.eye(3), np.zeros((5, 2), dtype=bool), coefficient_prior(InferenceSettings())
    beam_search(factor, np.zeros(2, dtype=bool), np.ones(2), 9.0, 0.1, 2, sets)
    score_sets(factor, sets, 9.0, 0.1, prior, np.zeros(5))
    integrate(factor, sets[0], 9.0, 0.1, prior, np.empty((3, 5)), np.empty(2), np.empty((2, 2)))
