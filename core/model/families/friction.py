"""Dry friction, quadratic drag, and a rectifier."""

from collections.abc import Iterator, Sequence

from blade.core.model.families.shape import Range, Shape, shape


def shapes(variables: Sequence[Range]) -> Iterator[Shape]:
    for x in (x for x in variables if x.changes_sign):
        yield shape("sign(x)", x)
        yield shape("abs(x)", x, takes_itself=True)
