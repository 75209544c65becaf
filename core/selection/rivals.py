"""Rival sets of terms. Rows linearised for one model favour it, so close rivals are refitted on their own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.selection.evidence import SupportScores, simplest_first
from blade.core.selection.factors import triangular
from blade.core.selection.fit import LinearisedFit, SupportFit
from blade.core.selection.marginal import RIDGE
from blade.core.selection.prior import SupportPrior
from blade.core.selection.problem import Problem

CLOSE_MARGIN = 30.0
"""A model that looks this much worse in deviance may yet win once it is refitted."""
_CLOSE_RIVALS = 3
_SIMPLER_RIVALS = 8
_MOST_CHANGES = 8
# A search refits this many rows in all, a few seconds' work. A refit also has a fixed cost, counted in rows.
_REFITTED_ROWS, _OVERHEAD_ROWS = 120_000, 1000


@dataclass(frozen=True)
class Mode:
    """A peak of the posterior over terms and noise models, and the sets of terms around it."""

    linearised: LinearisedFit
    deviance: float
    margins: list[SupportScores]
    """By equation. The fit's own terms score zero."""
    refits: dict[bytes, LinearisedFit] = field(default_factory=dict)

    @property
    def fit(self) -> SupportFit:
        return self.linearised.fit

    @property
    def total_deviance(self) -> float:
        """Of all those sets together, taking the equations' choices as independent."""
        return self.deviance - 2 * sum(float(np.logaddexp.reduce(-each.scores / 2)) for each in self.margins)

    def rows_for(self, support: Mask) -> LinearisedFit:
        return self.refits.get(support.tobytes(), self.linearised)


def refit_alternatives(
    own: LinearisedFit, active: Mask, history: Sequence[Mask] = (), effort: float = 1.0
) -> Mode:
    """From a settled fit, move to the best rival until none is better. Earlier winners are rivals too.

    Once the `effort` is spent, the remaining rivals keep the scores that they have on the fit's rows.
    """
    rows = sum(len(problem.rows) for problem in own.problems)
    most = max(effort * _REFITTED_ROWS / (rows + _OVERHEAD_ROWS), _CLOSE_RIVALS + 1)
    refits, deviances = {own.fit.support.tobytes(): own}, {own.fit.support.tobytes(): own.deviance}
    for changes_left in range(_MOST_CHANGES, -1, -1):
        support, standard = own.fit.support, deviances[own.fit.support.tobytes()]
        wide, margins = own.widened(active), []
        for target, scores in enumerate(wide.scores):
            found = scores.by_set(support[target])
            earlier = [past[target] for past in history]
            known = [each.fit.support for each in refits.values()]
            others = np.arange(len(support)) != target
            rivals = [each[target] for each in known if np.array_equal(each[others], support[others])]
            if not own.fit.is_linear:
                rivals += _rivals(own.fit.evidence.prior, target, scores, support[target], earlier)
            for terms in rivals:
                rival = np.where(others[:, None], support, terms)
                if rival.tobytes() not in refits:
                    if len(refits) >= most:
                        continue
                    refits[rival.tobytes()], deviances[rival.tobytes()] = _refit(
                        wide, rival, target, standard
                    )
                found[terms.tobytes()] = deviances[rival.tobytes()] - standard
            margins.append(SupportScores.of(found))
        if own.fit.is_linear:
            best = np.array([each.sets[0] for each in margins])
            if best.tobytes() not in refits:
                refits[best.tobytes()] = wide.moved(best).converged()
                deviances[best.tobytes()] = refits[best.tobytes()].deviance
        leader = min(deviances, key=deviances.__getitem__)
        if deviances[leader] > standard - 1e-6 or not changes_left:
            break
        if (settled := refits[leader].solved.settled()).deviance < deviances[leader]:
            refits[leader], deviances[leader] = settled, settled.deviance
        own = refits[leader]
    return Mode(wide, standard, margins, refits)


def exchanges_between_equations(mode: Mode) -> Iterator[Mode]:
    """Rivals that trade a term of one equation for a term of another, which no one equation can find."""
    wide, support = mode.linearised, mode.fit.support
    if len(wide.problems) > 1 or len(support) == 1 or not support.any():
        return
    problem = wide.problems[0]
    chosen, others = problem.columns_of(support), problem.columns_of(~support)
    margins = exchange_margins(problem, problem.factor, chosen, others)
    margins[problem.target[chosen, None] == problem.target[others]] = np.inf
    kept = mode.fit.evidence.prior.required | mode.fit.library.has_constants
    margins[kept[problem.target[chosen], problem.term[chosen]]] = np.inf
    for place in np.argsort(margins, axis=None)[:_CLOSE_RIVALS]:
        dropped, added = np.unravel_index(place, margins.shape)
        if margins[dropped, added] < CLOSE_MARGIN / 2:
            rival, columns = support.copy(), [chosen[dropped], others[added]]
            rival[problem.target[columns], problem.term[columns]] = False, True
            refit = wide.moved(rival).converged(mode.deviance + CLOSE_MARGIN)
            # The mode itself counts the rivals that are no more than the sum of two changes.
            alone = [mode.margins[j].score_of(rival[j]) for j in problem.target[columns]]
            if refit.deviance - mode.deviance < min(CLOSE_MARGIN, sum(alone) - 2):
                yield Mode(refit, refit.deviance, [SupportScores(row[None], np.zeros(1)) for row in rival])


def joint_rival(mode: Mode, earlier: Mask) -> LinearisedFit | None:
    """An earlier leader's terms in place of all costlier ones, in several equations at once.

    On a stiff record the equations can go astray together, so that no one of them can return alone.
    """
    support, prior = mode.fit.support, mode.fit.evidence.prior
    penalties = prior.term_penalties
    if not (earlier & ~support).any():
        return None
    rival = earlier | (support & (penalties < penalties[earlier.any(axis=0)].max() + 0.1))
    if (rival != support).any(axis=1).sum() < 2 or prior.penalty(rival) >= prior.penalty(support):
        return None
    return mode.linearised.moved(rival).converged(mode.deviance + CLOSE_MARGIN)


def exchange_margins(problem: Problem, factor: Floats, chosen: Indices, others: Indices) -> Floats:
    """Shape (chosen, others): the rise in chi-square when that chosen column gives way to that other one."""
    count = len(chosen)
    ridge = RIDGE * np.eye(count, count + len(others) + 1)
    factor = triangular(np.vstack([factor[:, [*chosen, *others, -1]], ridge]))
    # Each chosen column's own direction: the one that the rest of them leave out.
    own = np.linalg.inv(factor[:count, :count])
    along = own / np.linalg.norm(own, axis=1, keepdims=True) @ factor[:count, count:]
    rest = factor[count:, count:]
    lengths = along[:, :-1] ** 2 + np.sum(rest[:, :-1] ** 2, axis=0) + RIDGE**2
    gains = (along[:, :-1] * along[:, -1:] + rest[:, -1] @ rest[:, :-1]) ** 2 / lengths
    return np.asarray(
        (along[:, -1:] ** 2 - gains) / problem.variance(float(rest[:, -1] @ rest[:, -1]), count)
    )


def _refit(wide: LinearisedFit, rival: Mask, target: int, standard: float) -> tuple[LinearisedFit, float]:
    """The rival's deviance is summed over both cases: without a discrepancy in its equation, and with one.

    A short record can't show that an equation is exact, and a few more terms can pass off its discrepancy
    as a better fit.
    """
    hopeless = standard + 2 * CLOSE_MARGIN
    exact = wide.moved(rival).converged(hopeless)
    fit, penalties = exact.solved, wide.fit.evidence.prior.term_penalties
    is_simpler = rival[target] @ penalties < wide.fit.support[target] @ penalties - 0.1
    if not (is_simpler and standard < exact.deviance < hopeless):
        return exact, exact.deviance
    states = tuple(replace(state, noise=state.noise.released(target)) for state in fit.states)
    inexact = replace(fit, states=states).settled(hopeless)
    presences = [
        [p.is_present for s in each.fit.states for p in s.noise.discrepancies] for each in (exact, inexact)
    ]
    best = min(exact, inexact, key=lambda each: each.deviance)
    if presences[0] == presences[1]:
        return best, best.deviance
    return best, -2 * float(np.logaddexp(-exact.deviance / 2, -inexact.deviance / 2))


def _rivals(
    prior: SupportPrior, target: int, scores: SupportScores, terms: Mask, earlier: list[Mask]
) -> list[Mask]:
    margins = scores.margins(terms)
    # Adding to the terms is judged well enough on their rows.
    drops_a_term = (terms & ~scores.sets).any(axis=1)
    close = np.flatnonzero((margins < 0) | ((margins < CLOSE_MARGIN) & drops_a_term))[:_CLOSE_RIVALS]
    smaller = [past for past in earlier if (past & ~terms).any() and past.sum() <= terms.sum()]
    rivals = [*scores.sets[close], *smaller[:_CLOSE_RIVALS]]
    penalties = prior.penalties(target, scores.sets, np.arange(len(terms)))
    simplest, *simpler = simplest_first(penalties)
    for index in simpler[::-1][:_SIMPLER_RIVALS]:
        # Several terms can mimic a simpler law, which their rows then misjudge. The signs are a crowd of
        # near-equals, or a simpler set of other terms that explains nearly as much.
        is_other = (scores.sets[index] & ~terms).any() and margins[index] < margins[simplest] / 20
        if is_other or any(margins[close] < CLOSE_MARGIN / 3):
            rivals.append(scores.sets[index])
    return rivals
