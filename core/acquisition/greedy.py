"""The greedy search: pick the best candidate, count it as measured, and pick again."""

import hashlib
from dataclasses import replace

import numpy as np

from blade.core.acquisition import reasons
from blade.core.acquisition.candidates import Candidates, is_defined
from blade.core.acquisition.experiments import Experiments
from blade.core.acquisition.prospects import Prospects
from blade.core.acquisition.question import Worth
from blade.core.acquisition.records import DesignState, Landscape, RankedPoint
from blade.core.acquisition.sample_times import best_times
from blade.core.acquisition.schedule import Schedule
from blade.core.acquisition.strategies import Parts, Strategy
from blade.core.base.arrays import Floats, Indices, Mask

_PLOTTED = 1000
# Lets cost and feasibility order the candidates whose value is zero.
_LEAST_VALUE = 1e-9
# Where times are chosen, this many of the best set points get their own before one is picked.
_FINALISTS = 8


class GreedySearch:
    """Works on some `rows` of the candidates, followed by the points that are out, which start as taken."""

    def __init__(
        self, candidates: Candidates, rows: Indices, state: DesignState, schedule: Schedule | None
    ) -> None:
        self._candidates, self.rows, self._schedule = candidates, rows, schedule
        out = Experiments.suggested(state.out, candidates.library.variables, schedule)
        values = np.concatenate([candidates.terms(out.columns), list(out.columns.values())])
        sound = np.flatnonzero(is_defined(values).all(axis=0))
        own = Experiments(candidates.columns, candidates.levels).select(rows)
        self.experiments = own.followed_by(out.select(sound))
        self.size = self.experiments.size
        self.out = [state.out[index] for index in sound.tolist()]
        self.taken = list(range(len(rows), self.size))
        """The experiments of `out`, and then those of `points`."""
        self._keys = {one.key for one in state.suggestions} if candidates.are_reusable else set()
        self._costs = self.padded(np.zeros(len(rows)) if candidates.costs is None else candidates.costs[rows])
        self._funds = state.max_cost
        self.is_open: Mask = np.arange(self.size) < len(rows)
        self.preferred: Mask = np.ones(self.size, dtype=bool)
        """The others are picked only when none of these is open."""
        self.reuses = candidates.are_reusable
        self.points: list[RankedPoint] = []
        self.landscape = Landscape()

    def padded(self, values: Floats) -> Floats:
        """Values for the rows, extended with zeros for the points that are out."""
        return np.pad(values, (0, self.size - len(values)))

    def inform(self, prospects: Prospects) -> Prospects:
        """Tell new prospects of all that is taken."""
        if self.taken:
            prospects.take(np.array(self.taken), [one.t for one in (*self.out, *self.points)])
        return prospects

    def pick(self, prospects: Prospects, strategy: Strategy, factors: Parts, until: int) -> None:
        """Add points until there are that many. A score is the strategy's value times every factor."""
        weights = np.prod([np.ones(self.size), *factors.values()], axis=0)
        while len(self.points) < until and self.is_open.any():
            eligible = self._eligible()
            worth = prospects.question.worth() if strategy.reads_worth else Worth(np.zeros(1), np.zeros(1))
            value, parts = strategy.assess(eligible, Worth(*(np.broadcast_to(p, self.size) for p in worth)))
            scores = np.where(eligible, np.maximum(value, _LEAST_VALUE) * weights, -1.0)
            if not self.points:
                self.landscape = self._landscape(scores, eligible)
            best, times = int(np.argmax(scores)), None
            if (schedule := self._schedule) and schedule.is_chosen and prospects.predictor is None:
                times = (schedule.even if "random" in parts else schedule.first).tolist()
            elif schedule and schedule.is_chosen:
                count = min(_FINALISTS if strategy.reads_worth else 1, int(eligible.sum()))
                finalists = np.argsort(-scores, kind="stable")[:count]
                plans, timed = best_times(prospects.question, schedule, finalists)
                worth = Worth(*np.zeros((2, self.size)))
                worth.precision[finalists], worth.discrimination[finalists] = timed
                value, parts = strategy.assess(eligible, worth)
                winner = int(np.argmax((np.maximum(value, _LEAST_VALUE) * weights)[finalists]))
                best, times = int(finalists[winner]), plans[winner].tolist()
            shown = {name: float(part[best]) for name, part in (parts | factors).items()}
            self._add(prospects, best, times, float(value[best] * weights[best]), shown)

    def _add(
        self,
        prospects: Prospects,
        best: int,
        times: list[float] | None,
        score: float,
        parts: dict[str, float],
    ) -> None:
        acquisition = prospects.settings.acquisition
        alpha = {"uncertainty": 1.0, "space_filling": 0.0}.get(acquisition.strategy, acquisition.alpha)
        reason = reasons.AT_RANDOM if "random" in parts else reasons.INITIAL if "initial" in parts else None
        reason = reason or reasons.fills_space(parts, alpha)
        before = None if reason else reasons.Standing.of(prospects.question)
        prospects.take(np.array([best]), [times])
        row, cost = int(self.rows[best]), float(self._costs[best])
        point = RankedPoint(
            self._candidates.key(row),
            self._candidates.point(row),
            score,
            parts,
            cost,
            times,
            self.experiments.profiles(best, self._schedule),
            reasons.lesson(prospects.question, before, parts) if before else reason or "",
        )
        self.points.append(self._as_a_new_run(point) if self._candidates.are_reusable else point)
        self._funds = None if self._funds is None else self._funds - cost
        self.is_open[best] = self.reuses
        self.taken.append(best)

    def _as_a_new_run(self, point: RankedPoint) -> RankedPoint:
        """With a key that covers its times and steps, and a number if the same run was suggested before."""
        plan = ascii((point.key, point.t, point.inputs)).encode()
        key = digest = hashlib.blake2b(plan, digest_size=10).hexdigest()
        copies = 0
        while key in self._keys:
            key = f"{digest}-{(copies := copies + 1)}"
        self._keys.add(key)
        return replace(point, key=key)

    def _eligible(self) -> Mask:
        eligible = self.is_open
        affordable = True if self._funds is None else self._costs <= self._funds * (1 + 1e-12)
        for wish in (affordable, self.preferred):
            if (narrowed := eligible & wish).any():
                eligible = narrowed
        return eligible

    def _landscape(self, scores: Floats, eligible: Mask) -> Landscape:
        shown, candidates = np.flatnonzero(eligible)[:_PLOTTED], self._candidates
        names = dict.fromkeys([*candidates.coordinates, *candidates.library.variables])
        columns = {name: candidates.columns[name][self.rows[shown]].tolist() for name in names}
        return Landscape(columns, scores[shown].tolist())
