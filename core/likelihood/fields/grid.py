"""A posted field as arrays."""

from collections.abc import Sequence

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.measurements import Field


def grid_of(field: Field, names: Sequence[str]) -> tuple[Floats, Floats, dict[str, Floats]]:
    """Both axes in rising order, and the named values on them, with NaN for what is missing."""
    t, x = np.array(field.t), np.array(field.x)
    order = np.ix_(np.argsort(t), np.argsort(x))
    shape = (len(t), len(x))
    values = {
        name: np.broadcast_to(np.array(field.values[name], dtype=float), shape)[order] for name in names
    }
    return np.sort(t), np.sort(x), values
