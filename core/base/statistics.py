"""Small summaries of arrays that may have gaps."""

import numpy as np

from blade.core.base.arrays import Floats, Indices

MEDIAN_TO_STD = 1.4826
"""A normal variable's standard deviation over its median absolute deviation."""


def thinned(count: int, most: int = 4000) -> Indices:
    """Up to `most` positions below `count`, in order, picked so that they can't resonate with a period."""
    if count <= most:
        return np.arange(count)
    golden_steps = np.arange(most) * (np.sqrt(5) - 1) / 2 % 1
    places = ((np.arange(most) + golden_steps) * count / most).astype(np.intp)
    return np.asarray(places[np.append(True, places[1:] > places[:-1])])


def root_mean_square(values: Floats, axis: int | None = None) -> Floats:
    """Of the finite values; zero if there are none."""
    known = np.isfinite(values)
    total = np.sum(np.square(values, where=known, out=np.zeros(np.shape(values))), axis=axis)
    return np.asarray(np.sqrt(total / np.maximum(known.sum(axis=axis), 1)))


def spread(values: Floats) -> float:
    """A positive scale for a signal: its standard deviation, unless it is constant."""
    known = values[np.isfinite(values)]
    if known.size == 0:
        return 1.0
    return max(float(known.std()), 1e-6 * float(np.abs(known).max())) or 1.0
