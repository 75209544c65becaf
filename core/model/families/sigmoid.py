"""Smooth switches, which rise or fall around a threshold."""

from collections.abc import Iterator, Sequence

from blade.core.model.constants import ConstantPrior
from blade.core.model.families.shape import Range, Shape, shape


def shapes(variables: Sequence[Range]) -> Iterator[Shape]:
    for x in (x for x in variables if not x.is_time):
        prior = ConstantPrior.positive(x.span / 8, 4)
        thresholds = [x.low + x.span * share for share in (0.05, 0.25, 0.5, 0.8)]
        middle, width = (ConstantPrior(x.middle, x.span), thresholds), (prior, [x.span / 30, x.span / 7])
        yield shape("1/(1+exp(-(x-m)/w))", x, m=middle, w=width)
        yield shape("1/(1+exp((x-m)/w))", x, m=middle, w=width)
        if x.low < x.span:
            yield shape("tanh(x/w)", x, w=(prior, [x.span / 30, x.span / 8, x.span / 2]))
