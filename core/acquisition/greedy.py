"""The greedy search: pick the best candidate, count it as measured, and pick again."""

import numpy as np

from blade.core.acquisition.candidates import Candidates, is_defined
from blade.core.acquisition.history import as_columns
from blade.core.acquisition.records import DesignState, Landscape, RankedPoint
from blade.core.acquisition.strategies import Strategy
from blade.core.base.arrays import Floats, Indices, Mask

_PLOTTED = 1000
# Lets cost and feasibility order the candidates whose value is zero.
_LEAST_VALUE = 1e-9


class GreedySearch:
    """Works on some `rows` of the candidates, followed by the points that are out, which start as taken."""

    def __init__(self, candidates: Candidates, rows: Indices, state: DesignState) -> None:
        self._candidates, self.rows = candidates, rows
        out = as_columns([suggestion.point for suggestion in state.out], candidates.library.variables)
        sound = is_defined(np.concatenate([candidates.terms(out), list(out.values())])).all(axis=0)
        self.columns = {n: np.concatenate([candidates.columns[n][rows], out[n][sound]]) for n in out}
        self.size = len(rows) + int(sound.sum())
        self._taken = list(range(len(rows), self.size))
        self._costs = self.padded(np.zeros(len(rows)) if candidates.costs is None else candidates.costs[rows])
        self._funds = state.max_cost
        self.is_open: Mask = np.arange(self.size) < len(rows)
        self.preferred: Mask = np.ones(self.size, dtype=bool)
        """The others are picked only when none of these is open."""
        self.points: list[RankedPoint] = []
        self.landscape = Landscape()

    def padded(self, values: Floats) -> Floats:
        """Values for the rows, extended with zeros for the points that are out."""
        return np.pad(values, (0, self.size - len(values)))

    def pick(self, strategy: Strategy, factors: dict[str, Floats], until: int) -> None:
        """Add points until there are that many. A score is the strategy's value times every factor."""
        weights = np.prod([np.ones(self.size), *factors.values()], axis=0)
        untold = self._taken
        while len(self.points) < until and self.is_open.any():
            for criterion in strategy.criteria if untold else ():
                criterion.take(np.array(untold))
            eligible = self._eligible()
            value, parts = strategy.assess(eligible)
            scores = np.where(eligible, np.maximum(value, _LEAST_VALUE) * weights, -1.0)
            if not self.points:
                self.landscape = self._landscape(scores, eligible)
            best = int(np.argmax(scores))
            row = int(self.rows[best])
            self.points.append(
                RankedPoint(
                    key=self._candidates.key(row),
                    point=self._candidates.point(row),
                    score=float(value[best] * weights[best]),
                    parts={name: float(part[best]) for name, part in (parts | factors).items()},
                    cost=float(self._costs[best]),
                )
            )
            if self._funds is not None:
                self._funds -= self.points[-1].cost
            self.is_open[best] = False
            self._taken.append(best)
            untold = [best]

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
