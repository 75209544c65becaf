"""Thinning a large pool to the candidates that the greedy search needs to consider."""

from collections.abc import Callable

import numpy as np

from blade.core.acquisition.candidates import Candidates
from blade.core.acquisition.experiments import Experiments
from blade.core.acquisition.prospects import Prospects
from blade.core.base.arrays import Floats, Indices


def shortlist(
    candidates: Candidates,
    rows: Indices,
    size: int,
    prospects_of: Callable[[Experiments], Prospects],
    random: np.random.Generator,
) -> Indices:
    """At most `size` of `rows`: the best of each cell of a grid by each merit, the best overall, and others.

    The best overall are neighbours, and may be worth little once one of them is taken.
    """
    names = candidates.library.variables
    scores = np.hstack(
        [
            _merits(prospects_of(Experiments(candidates.select(chunk))), chunk)
            for chunk in candidates.chunks(rows)
        ]
    )
    cell_count = size // (len(scores) + 1)
    free = [name for name in names if candidates.ranges[name][0] < candidates.ranges[name][1]]
    divisions = max(int(cell_count ** (1 / max(len(free), 1))), 2)
    cells = np.zeros(len(rows), dtype=np.intp)
    for name in free:
        share = candidates.in_unit_box({name: candidates.columns[name][rows]}, [name])[:, 0]
        cells = cells * divisions + np.minimum((share * divisions).astype(np.intp), divisions - 1)
        # With many variables, far-apart cells have to share a number.
        cells %= cell_count | 1
    chosen = np.zeros(len(rows), dtype=bool)
    for merit in scores:
        best = np.full(cell_count | 1, -np.inf)
        np.maximum.at(best, cells, merit)
        winners, by_cell = np.flatnonzero(merit == best[cells]), np.full(len(best), -1)
        by_cell[cells[winners]] = winners
        chosen[by_cell[by_cell >= 0]] = True
    best_overall = (size - int(chosen.sum())) // 2
    chosen[np.argpartition(-scores[-1], best_overall)[:best_overall]] = True
    chosen[random.choice(len(rows), size - int(chosen.sum()), replace=False)] = True
    return rows[chosen]


def _merits(prospects: Prospects, rows: Indices) -> Floats:
    """What sets neighbours apart: lying farther out, and teaching more for the cost."""
    candidates = prospects.candidates
    terms = candidates.terms(prospects.experiments.columns)
    centred = (terms - candidates.term_mean[:, None]) / candidates.term_size[:, None]
    outlying = value = np.einsum("ij,ij->j", centred, centred)
    if prospects.predictor and prospects.settings.acquisition.strategy in ("hybrid", "information"):
        value = np.add(*prospects.question.worth()) * np.ones(len(rows))
    elif prospects.predictor:
        value = prospects.question.predictive_variance() * np.ones(len(rows))
    if candidates.costs is not None:
        value = value / np.maximum(candidates.costs[rows], 1e-100)
    return np.array([outlying, value])
