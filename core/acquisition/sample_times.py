"""Choosing when to sample a run, by exchange (Fedorov 1972): one sample at a time moves to its best slot."""

from functools import partial

import numpy as np

from blade.core.acquisition.question import Question, Worth
from blade.core.acquisition.schedule import Schedule
from blade.core.acquisition.tracks import Track
from blade.core.base.arrays import Floats, Indices

# Every sample is moved twice while that takes no more than this many moves, and otherwise once.
_MOVES = 16


def best_times(question: Question, schedule: Schedule, chosen: Indices) -> tuple[Floats, Worth]:
    """The times (chosen, samples) of these runs, and their worth then.

    The exchange starts from even times and makes only allowed moves, so it can't end worse or unrunnable.
    """
    slots, runs = np.tile(schedule.nearest(schedule.even), (len(chosen), 1)), np.arange(len(chosen))
    samples, unmoved = slots.shape[1], 0
    for move in range(2 * samples if 2 * samples <= _MOVES else samples):
        sample = move % samples
        others = np.delete(slots, sample, axis=1)
        worth = question.worth(partial(Track.with_one_more_sample, chosen=chosen, slots=others))
        parts = [np.broadcast_to(part, (len(chosen), len(schedule.slots))) for part in worth]
        total = parts[0] + parts[1]
        best = np.argmax(np.where(schedule.free_slots(others), total, -1), axis=1)
        moves = schedule.free_slots(others)[runs, best] & (total[runs, best] > total[runs, slots[:, sample]])
        slots[moves, sample] = best[moves]
        found = Worth(*(part[runs, slots[:, sample]] for part in parts))
        if (unmoved := 0 if moves.any() else unmoved + 1) == samples:
            break
    return schedule.slots[np.sort(slots, axis=1)], found
