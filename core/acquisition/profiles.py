"""Candidates with stepped inputs. Each profile is a walk among set points that the design allows."""

import numpy as np

from blade.core.acquisition.candidates import Candidates
from blade.core.acquisition.experiments import held
from blade.core.acquisition.schedule import Schedule
from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.settings import CampaignSettings

# Each profile keeps its level at a switch with one of these chances, so that slow ones are among them.
_CHANCES_TO_HOLD = (0.0, 0.0, 0.5, 0.8)
_TRIES = 4


def with_profiles(
    settings: CampaignSettings, points: Candidates, schedule: Schedule, size: int, random: np.random.Generator
) -> Candidates:
    """Up to `size` distinct runs. The constraints hold at every moment of each, and its cost is the mean."""
    usable, by_chance = np.flatnonzero(points.usable), settings.acquisition.strategy == "random"
    chances = points.chances[usable] / points.chances[usable].sum()
    # The largest swings mostly teach most, and a walk among all set points would hardly ever make them.
    is_bold = (random.random(size) < 0.5) & (not by_chance)
    to_hold = np.zeros(size) if by_chance else random.choice(_CHANCES_TO_HOLD, size)
    extremes = _extreme_rows(points, usable, list(schedule.switches))

    def drawn() -> dict[str, Floats]:
        rows = np.where(is_bold, random.choice(extremes, size), random.choice(usable, size, p=chances))
        return points.select(rows)

    def allows(columns: dict[str, Floats]) -> Mask:
        return Candidates(settings, points.library, columns, listed=False).usable

    times = np.unique(np.concatenate(list(schedule.switches.values())))
    walk = [drawn()]
    for time in times[1:]:
        moving = [name for name, own in schedule.switches.items() if time in own]
        now, waiting = walk[-1], random.random(size) >= to_hold
        for _ in range(_TRIES):
            if not waiting.any():
                break
            other = drawn()
            moves = waiting & allows(now | {name: other[name] for name in moving})
            now = now | {name: np.where(moves, other[name], now[name]) for name in moving}
            waiting &= ~moves
        walk.append(now)
    paths = {name: np.array([step[name] for step in walk]) for name in walk[0]}
    distinct = np.sort(np.unique(np.vstack(list(paths.values())), axis=1, return_index=True)[1])
    paths = {name: path[:, distinct] for name, path in paths.items()}
    levels = {name: held(times, paths[name], own) for name, own in schedule.switches.items()}
    cost = settings.design.cost if settings.design else None
    return points.stepped(cost, paths, np.diff([*times, schedule.burst.duration]), levels)


def _extreme_rows(points: Candidates, usable: Indices, names: list[str]) -> Indices:
    """Those at which the stepped inputs are farthest from the middle of their ranges, on either side."""
    offsets = points.in_unit_box(points.select(usable), names) - 0.5
    reach = np.abs(offsets).sum(axis=1)
    sides = np.unique(offsets > 0, axis=0, return_inverse=True)[1].ravel()
    farthest = np.zeros(sides.max() + 1)
    np.maximum.at(farthest, sides, reach)
    return np.asarray(usable[reach >= farthest[sides] - 1e-3])
