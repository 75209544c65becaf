"""Whether a column of numbers moves as a clock or a counter does."""

import numpy as np

from blade.core.base.arrays import Floats


def is_counter(values: Floats) -> bool:
    """Whether it counts rows, perhaps starting again for each run."""
    steps = np.diff(values[~np.isnan(values)])
    return bool(steps.size and (steps == 1).mean() > 0.6 and (steps == np.round(steps)).all())


def rises(values: Floats) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return bool(
        steps.size
        and (steps > 0).mean() >= 0.8
        and (steps < 0).sum() <= (steps < -3 * np.median(steps)).sum()
    )


def is_even(values: Floats) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return bool((np.abs(steps - np.median(steps)) <= 0.02 * np.median(steps)).mean() >= 0.7)
