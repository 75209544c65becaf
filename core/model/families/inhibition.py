"""A saturating rate in x that a second amount y inhibits, or limits too."""

from collections.abc import Iterator, Sequence
from itertools import permutations

from blade.core.model.constants import ConstantPrior
from blade.core.model.families.shape import Range, Shape, shape

_COMPETITIVE, _UNCOMPETITIVE, _NONCOMPETITIVE = "x/(K*(1+y/J)+x)", "x/(K+x*(1+y/J))", "x/((K+x)*(1+y/J))"


def shapes(variables: Sequence[Range]) -> Iterator[Shape]:
    for x, y in permutations([x for x in variables if x.is_amount], 2):
        halves = [(ConstantPrior.positive(v.reach / 3, 6), [v.reach / 10, v.reach / 2]) for v in (x, y)]
        for text in (_COMPETITIVE, _UNCOMPETITIVE, _NONCOMPETITIVE):
            yield shape(text, x, y, K=halves[0], J=halves[1])
        if variables.index(x) < variables.index(y):
            yield shape("x*y/((K+x)*(J+y))", x, y, K=halves[0], J=halves[1])
