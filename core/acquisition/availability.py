"""Which candidates may still be suggested, and how likely an instrument is to reach them."""

from collections.abc import Mapping, Sequence

import numpy as np

from blade.core.acquisition.candidates import Candidates
from blade.core.acquisition.history import History, SetPoints, complete_rows
from blade.core.acquisition.records import DesignState, RankedPoint
from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.settings import CampaignSettings

# Distances are in the unit box of the candidates' ranges.
_SAME_POINT = 1e-4
_CLOSE = 0.05
_FAR = 0.5


def open_rows(candidates: Candidates, history: History, state: DesignState, repeats: bool) -> Mask:
    """The usable rows that are not out, banned, or (unless repeats are allowed) measured."""
    taken = np.zeros(candidates.size, dtype=bool)
    if not (repeats or candidates.are_reusable):
        # Only a pool has twins. Elsewhere a point that was measured as asked takes its row below.
        if candidates.listed or not history.on_target.all():
            _mark_suggestions(candidates, state.measured, history.asked, taken)
        answered = taken.copy()
        for index, rows in _mark_sole_rows(candidates, history.used, taken):
            # An answer that is on target has used its own row already, and leaves that row's twins alone.
            if not (history.answers[index] and answered[rows].any()):
                taken[_best_match(candidates, history.used.row(index), rows, taken)] = True
    if closed := [*(() if candidates.are_reusable else state.out), *state.infeasible, *state.given_up]:
        _mark_suggestions(candidates, closed, SetPoints.of(closed, history.asked.columns), taken)
    return candidates.usable & ~taken


def feasibility(
    settings: CampaignSettings, candidates: Candidates, rows: Indices, history: History, state: DesignState
) -> Floats | None:
    """A weight for each of `rows`, from 0 (banned) to 1, or None while nothing has gone wrong.

    A row loses weight when it is nearer to a point that was infeasible, kept failing or was widely missed
    than to one that was reached, so a whole unreachable region is learnt from a few tries.
    """
    if history.on_target.all() and not (state.infeasible or state.given_up):
        return None
    from scipy.spatial import KDTree

    names = candidates.coordinates

    def placed(points: SetPoints, axes: Sequence[str] = names) -> Floats:
        return candidates.in_unit_box(complete_rows(points.select(axes)), axes)

    def distance(positions: Floats, others: Floats, nth: int = 1) -> Floats:
        found = KDTree(others).query(positions, [nth], distance_upper_bound=_FAR)[0]
        return np.asarray(found)[:, 0]

    asked = complete_rows(history.asked.select(names))
    # A run's start is known only from one noisy sample, and its velocities may not be recorded at all.
    bursts = settings.design is not None and settings.design.burst is not None
    recorded = [name for name in names if not (bursts and name in settings.system.velocities)]
    landed = placed(history.used, recorded)
    hit = distance(candidates.in_unit_box(asked, recorded), landed) < (3 * _CLOSE if bursts else _CLOSE)
    if np.count_nonzero(~hit) <= len(hit) - len(landed):
        # Answers with a value missing may account for every apparent miss.
        hit[:] = True
    targets = candidates.in_unit_box(asked, names)
    infeasible = placed(SetPoints.of(state.infeasible, names))
    unreached = np.concatenate([infeasible, placed(SetPoints.of(state.given_up, names)), targets[~hit]])
    if not len(unreached):
        return None
    reached = np.concatenate([targets[hit], placed(history.used)])
    positions = candidates.in_unit_box(candidates.select(rows), names)
    to_unreached = np.minimum(distance(positions, unreached), _FAR)
    nearness = np.minimum(to_unreached / np.clip(distance(positions, reached), 1e-12, _FAR), 1)
    weights = np.maximum(nearness**4 * np.minimum(to_unreached / (2 * _CLOSE), 1) ** 2, 1e-12)
    # One infeasible point only sends its neighbours to the back, since its cause may be its own.
    return np.where((distance(positions, infeasible, nth=2) < _CLOSE) & (nearness < 1), 0.0, weights)


def _mark_suggestions(
    candidates: Candidates, suggestions: Sequence[RankedPoint], points: SetPoints, taken: Mask
) -> None:
    for index, rows in _mark_sole_rows(candidates, points, taken):
        if len(rows) > 1 and candidates.listed:
            suggestion = suggestions[index]
            copies, number = candidates.copies_of(suggestion.point, rows), suggestion.key.partition("-")[2]
            copy = int(number) if number.isdecimal() else 0
            best = _best_match(candidates, suggestion.point, rows, taken)
            taken[copies[copy] if copy < len(copies) else best] = True
        else:
            taken[rows] = True


def _mark_sole_rows(candidates: Candidates, points: SetPoints, taken: Mask) -> list[tuple[int, Indices]]:
    """Takes each candidate that alone is at a point's position, allowing for a few lost digits.

    Returns the points that have a choice of rows or must match a label, each with its rows.
    """
    usable, choices = np.flatnonzero(candidates.usable), []
    unplaced = np.ones(len(next(iter(points.columns.values()))), dtype=bool)
    for names in dict.fromkeys([candidates.coordinates, candidates.library.variables]):
        columns = points.select(names)
        complete = unplaced & np.all([np.isfinite(column) for column in columns.values()], axis=0)
        unplaced &= ~complete
        for name in names:
            low, high = candidates.ranges[name]
            if low == high:
                complete &= np.isclose(columns[name], low, rtol=_SAME_POINT, atol=0)
        if not complete.any():
            continue
        tree, positions = candidates.tree(names), candidates.in_unit_box(columns, names)[complete]
        gaps, nearest = map(np.asarray, tree.query(positions, 2, distance_upper_bound=_SAME_POINT))
        reach = gaps[:, 0] * (1 + 1e-9)
        is_sole = (gaps[:, 1] > reach) & (not candidates.labels)
        taken[usable[nearest[is_sole, 0]]] = True
        rest = np.isfinite(reach) & ~is_sole
        twins = tree.query_ball_point(positions[rest], reach[rest], return_sorted=True)
        for index, own in zip(np.flatnonzero(complete)[rest].tolist(), twins, strict=True):
            rows, point = usable[own], points.row(index)
            # The same state in another well, say, is another candidate.
            for name in candidates.labels.keys() & point.keys():
                if isinstance(point[name], str):
                    rows = rows[candidates.labels[name][rows] == point[name]]
            choices += [(index, rows)] if len(rows) else []
    return choices


def _best_match(candidates: Candidates, values: Mapping[str, object], rows: Indices, taken: Mask) -> int:
    """Of rows at one position, the one that agrees best on the other columns, and is free if any is."""
    if len(rows) == 1:
        return int(rows[0])
    return int(rows[np.argmin(candidates.disagreements(values, rows) + 0.5 * taken[rows])])
