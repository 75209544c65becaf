"""Exponentials of a variable, and the law of Arrhenius."""

from collections.abc import Iterator, Sequence

from blade.core.model.constants import ConstantPrior
from blade.core.model.families.shape import Range, Shape, shape


def shapes(variables: Sequence[Range]) -> Iterator[Shape]:
    # An exponential of time could imitate any one run.
    for x in (x for x in variables if not x.is_time):
        rates = [e_folds / x.span for e_folds in (-12, -4, -1.5, 1.5, 4)]
        yield shape("exp(k*x)", x, takes_itself=True, k=(ConstantPrior(0, 5 / x.span), rates))
        if x.low > 0:
            # The energy at which the rate changes by a factor of e across the data.
            unit = 1 / (1 / max(x.low, x.high / 10) - 1 / x.high)
            yield shape("exp(-E/x)", x, E=(ConstantPrior.positive(3 * unit, 4), [unit, 3 * unit, 8 * unit]))
