"""Periodic forcing in time."""

import math
from collections.abc import Iterator, Sequence

from blade.core.model.constants import ConstantPrior
from blade.core.model.families.shape import Range, Shape, shape


def shapes(variables: Sequence[Range]) -> Iterator[Shape]:
    for t in (t for t in variables if t.is_time and t.frequencies):
        frequency = ConstantPrior.positive(30 / t.span, 8), t.frequencies
        yield shape("sin(w*x+p)", t, w=frequency, p=(ConstantPrior(0, 2), [-1, math.pi / 2 - 1]))
