"""How many more measurements a campaign's stopping mark needs."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from blade.core.acquisition.prospects import Prospects
from blade.core.acquisition.question import Look, Question, as_it_stands
from blade.core.acquisition.records import RankedPoint
from blade.core.acquisition.tracks import Track
from blade.core.settings import StoppingSettings

# The estimate rests on at least this many suggestions, since one alone may leave a parameter untouched.
LOOKAHEAD = 6
_MOST = 1_000_000


def has_mark(stopping: StoppingSettings) -> bool:
    return stopping.total_error_bar is not None or stopping.probability is not None


def measurements_remaining(prospects: Prospects, plan: Sequence[RankedPoint]) -> int | None:
    """If the experiments of the `plan`, which the prospects are of, are made in order and then over again.

    It takes the reported model to be right. None if that would never reach a mark.
    """
    assert prospects.predictor is not None
    stopping = prospects.settings.stopping
    # Every rival counts here, however little a design could do about it.
    shares = prospects.schedule.shares if prospects.schedule else np.ones(1)
    question = Question(prospects.predictor.hypotheses, prospects.predictions, shares, mark=1.0)
    leader, followed = question.leader, sum(one.hypothesis.probability for one in question.rivals)
    # Rivals too faint to follow are taken to fade like the others.
    odds = (1 - leader.probability) / leader.probability / (followed or 1.0)

    def is_met(look: Look) -> bool:
        look = cache(look)
        mark = stopping.total_error_bar
        if mark is not None and len(leader.covariance) and question.error_bar(look)[0] <= mark:
            return True
        if stopping.probability is None:
            return False
        left = [
            one.hypothesis.probability * np.exp(-max(one.log_factor(look)[0], 0)) for one in question.rivals
        ]
        return bool(1 / (1 + odds * (sum(left) if left else 1.0)) >= stopping.probability)

    for done, one in enumerate(plan):
        if is_met(as_it_stands):
            return done
        counts = prospects.schedule.counts(one.t) if prospects.schedule else shares
        question.take(np.array([done]), counts[:, None])
    return _least(lambda total: is_met(partial(Track.repeated, times=total / len(plan) - 1)), len(plan))


def _least(is_enough: Callable[[int], bool], fewest: int) -> int | None:
    """To within 5%, by halving the range of its logarithm."""
    if not is_enough(_MOST):
        return None
    low, high = fewest - 1, _MOST
    while high > max(low + 1, 1.05 * low):
        middle = max(round(math.sqrt(low * high)), low + 1)
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high
