"""Sines of an angle, of the difference of two, and products of two."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, product

from blade.core.model.constants import ConstantPrior
from blade.core.model.families.shape import Range, Shape, shared_shape

# The radians in one radian, degree and turn.
_UNITS = (1.0, math.pi / 180, 2 * math.pi)
_FUNCTIONS = ("sin", "cos")


def shapes(variables: Sequence[Range]) -> Iterator[Shape]:
    """An angle's factor k is fitted, since its unit is unknown, and all its sines in an equation share it."""
    angles = [x for x in variables if not x.is_time]
    for x, function in product(angles, _FUNCTIONS):
        starts = [[k] for k in (*_units(x), *x.frequencies, 2 / x.reach, 5 / x.reach)]
        one = shared_shape(f"{function}(k*x)", [x], {f"k#{x.name}": _prior(x)}, starts)
        # An amount is seldom an angle, and its sine would stand in for a parabola.
        yield replace(one, is_of_an_angle=x.changes_sign)
    for x, y in combinations(angles, 2):
        wider = max(x, y, key=lambda angle: angle.reach)
        common = [*_units(wider), *x.frequencies[:1], *y.frequencies[:1], 2 / wider.reach]
        priors = {f"k#{x.name},{y.name}": _prior(wider)}
        for function in _FUNCTIONS:
            yield shared_shape(f"{function}(k*(x-y))", [x, y], priors, [[k] for k in common])
        for first, second in product(_FUNCTIONS, repeat=2):
            yield shared_shape(f"{first}(k*x)*{second}(k*y)", [x, y], priors, [[k] for k in common])


def _prior(x: Range) -> ConstantPrior:
    return ConstantPrior.positive(4 / x.reach, 5, usual=1.0)


def _units(x: Range) -> list[float]:
    return [k for k in _UNITS if 0.3 < k * x.reach < 1000]
