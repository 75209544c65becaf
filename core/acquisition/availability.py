"""Which candidates may still be suggested, and how likely an instrument is to reach them."""

from collections.abc import Mapping, Sequence

import numpy as np

from blade.core.acquisition.candidates import Candidates
from blade.core.acquisition.history import History, as_columns, complete_rows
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
        _mark_suggestions(candidates, state.measured, taken)
        answered = taken.copy()
        for values, answers, rows in zip(
            history.settings_used, history.answers, _rows_at(candidates, history.settings_used), strict=True
        ):
            # An answer that is on target has used its own row already, and leaves that row's twins alone.
            if len(rows) and not (answers and answered[rows].any()):
                taken[_best_match(candidates, values, rows, taken)] = True
    out = () if candidates.are_reusable else state.out
    _mark_suggestions(candidates, [*out, *state.infeasible, *state.given_up], taken)
    return candidates.usable & ~taken


def feasibility(
    settings: CampaignSettings, candidates: Candidates, rows: Indices, history: History, state: DesignState
) -> Floats | None:
    """A weight for each of `rows`, from 0 (banned) to 1, or None while nothing has gone wrong.

    A row loses weight when it is nearer to a point that was infeasible, kept failing or was widely missed
    than to one that was reached, so a whole unreachable region is learnt from a few tries.
    """
    if not (state.measured or state.infeasible or state.given_up):
        return None
    from scipy.spatial import KDTree

    names = candidates.coordinates

    def placed(points: Sequence[Mapping[str, object]], axes: Sequence[str] = names) -> Floats:
        return candidates.in_unit_box(complete_rows(as_columns(points, axes)), axes)

    def distance(positions: Floats, others: Floats, nth: int = 1) -> Floats:
        found = KDTree(others).query(positions, [nth], distance_upper_bound=_FAR)[0]
        return np.asarray(found)[:, 0]

    asked = complete_rows(as_columns([suggestion.set_point for suggestion in state.measured], names))
    # A run's start is known only from one noisy sample, and its velocities may not be recorded at all.
    bursts = settings.design is not None and settings.design.burst is not None
    recorded = [name for name in names if not (bursts and name in settings.system.velocities)]
    landed = placed(history.settings_used, recorded)
    hit = distance(candidates.in_unit_box(asked, recorded), landed) < (3 * _CLOSE if bursts else _CLOSE)
    if np.count_nonzero(~hit) <= len(hit) - len(landed):
        # Answers with a value missing may account for every apparent miss.
        hit[:] = True
    targets = candidates.in_unit_box(asked, names)
    infeasible = placed([suggestion.set_point for suggestion in state.infeasible])
    unreached = np.concatenate([infeasible, placed([one.set_point for one in state.given_up]), targets[~hit]])
    if not len(unreached):
        return None
    reached = np.concatenate([targets[hit], placed(history.settings_used)])
    positions = candidates.in_unit_box(candidates.select(rows), names)
    to_unreached = np.minimum(distance(positions, unreached), _FAR)
    nearness = np.minimum(to_unreached / np.clip(distance(positions, reached), 1e-12, _FAR), 1)
    weights = np.maximum(nearness**4 * np.minimum(to_unreached / (2 * _CLOSE), 1) ** 2, 1e-12)
    # One infeasible point only sends its neighbours to the back, since its cause may be its own.
    return np.where((distance(positions, infeasible, nth=2) < _CLOSE) & (nearness < 1), 0.0, weights)


def _mark_suggestions(candidates: Candidates, suggestions: Sequence[RankedPoint], taken: Mask) -> None:
    points = [suggestion.set_point for suggestion in suggestions]
    for suggestion, rows in zip(suggestions, _rows_at(candidates, points), strict=True):
        if len(rows) > 1 and candidates.listed:
            copies, number = candidates.copies_of(suggestion.point, rows), suggestion.key.partition("-")[2]
            index = int(number) if number.isdecimal() else 0
            best = _best_match(candidates, suggestion.point, rows, taken)
            taken[copies[index] if index < len(copies) else best] = True
        else:
            taken[rows] = True


def _rows_at(candidates: Candidates, points: Sequence[Mapping[str, object]]) -> list[Indices]:
    """For each point, the candidates at the same position, allowing for a few lost digits."""
    usable = np.flatnonzero(candidates.usable)
    found = [usable[:0]] * len(points)
    unplaced = np.ones(len(points), dtype=bool)
    for names in dict.fromkeys([candidates.coordinates, candidates.library.variables]):
        columns = as_columns(points, names)
        complete = unplaced & np.all([np.isfinite(column) for column in columns.values()], axis=0)
        unplaced &= ~complete
        for name in names:
            low, high = candidates.ranges[name]
            if low == high:
                complete &= np.isclose(columns[name], low, rtol=_SAME_POINT, atol=0)
        if not complete.any():
            continue
        tree, positions = candidates.tree(names), candidates.in_unit_box(columns, names)[complete]
        gaps = np.asarray(tree.query(positions, distance_upper_bound=_SAME_POINT)[0])
        near = np.isfinite(gaps)
        twins = tree.query_ball_point(positions[near], gaps[near] * (1 + 1e-9), return_sorted=True)
        for index, rows in zip(np.flatnonzero(complete)[near], twins, strict=True):
            found[index] = usable[rows]
            # The same state in another well, say, is another candidate.
            for name in candidates.labels.keys() & points[index].keys():
                if isinstance(label := points[index][name], str):
                    found[index] = found[index][candidates.labels[name][found[index]] == label]
    return found


def _best_match(candidates: Candidates, values: Mapping[str, object], rows: Indices, taken: Mask) -> int:
    """Of rows at one position, the one that agrees best on the other columns, and is free if any is."""
    if len(rows) == 1:
        return int(rows[0])
    return int(rows[np.argmin(candidates.disagreements(values, rows) + 0.5 * taken[rows])])
