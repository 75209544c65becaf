"""Periodic forcing in time."""

import math
from collections.abc import Iterator, Sequence

from blade.core.model.constants import ConstantPrior
from blade.core.model.families.shape import Range, Shape, shape

# A sine with fewer cycles than this in the record could imitate any smooth run.
_LEAST_CYCLES = 1.5


def shapes(variables: Sequence[Range]) -> Iterator[Shape]:
    for t in (t for t in variables if t.is_time):
        slowest = 2 * math.pi * _LEAST_CYCLES / t.span
        if starts := [frequency for frequency in t.frequencies if frequency > 1.05 * slowest]:
            frequency = ConstantPrior(math.log(3 * slowest), math.log(8), slowest), starts
            # A phase at a distant time would be tied to the frequency.
            origin = round(t.low, -math.floor(math.log10(t.span))) if abs(t.low) > t.span else 0
            time = f"(x{-origin:+.15g})" if origin else "x"
            yield shape(f"sin(w*{time}+p)", t, w=frequency, p=(ConstantPrior(0, 2), [-1, math.pi / 2 - 1]))
