"""Logarithms, roots, reciprocals and fitted powers."""

from collections.abc import Iterator, Sequence

from blade.core.model.constants import ConstantPrior
from blade.core.model.families.shape import Range, Shape, shape


def shapes(variables: Sequence[Range]) -> Iterator[Shape]:
    for x in (x for x in variables if not x.is_time):
        if x.low * x.high > 0:
            yield shape("1/x", x)
        if x.low > 0:
            # A bare logarithm would change with the unit.
            yield shape(
                "log(x/K)",
                x,
                takes_itself=True,
                K=(ConstantPrior.positive(x.high, 12), [x.low, x.high, 4 * x.high]),
            )
        if x.is_amount:
            yield shape("sqrt(x)", x)
            yield shape("x^n", x, n=(ConstantPrior(1, 1.5), [0.3, 1.5, 2.5]))
