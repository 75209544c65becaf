"""Rates that level off or are inhibited: Michaelis-Menten, Holling, Hill and Haldane."""

from collections.abc import Iterator, Sequence

from blade.core.model.constants import ConstantPrior
from blade.core.model.families.shape import Range, Shape, shape


def shapes(variables: Sequence[Range]) -> Iterator[Shape]:
    for x in (x for x in variables if not x.is_time):
        prior = ConstantPrior.positive(x.reach / 3, 6)
        half = prior, [x.reach * share for share in (0.02, 0.1, 0.35, 1.2)]
        for text in ("x^2/(K^2+x^2)", "1/(K^2+x^2)", "x/(K^2+x^2)"):
            yield shape(text, x, K=half)
        if x.is_amount:
            yield shape("x/(K+x)", x, takes_itself=True, K=half)
            yield shape("1/(K+x)", x, K=half)
            inside, steepness = (prior, [x.reach / 5, x.reach / 2]), (ConstantPrior.positive(2.5, 1.8), [3.5])
            yield shape("x^n/(K^n+x^n)", x, K=inside, n=steepness)
            yield shape("1/(1+(x/K)^n)", x, K=inside, n=steepness)
            yield shape("x/(K+x+x^2/J)", x, K=(prior, [x.reach / 12]), J=inside)
