"""The families of terms that a library can grow by.

Each module here, `shape` aside, is one family: it has a function `shapes(variables)` that yields `Shape`s.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from blade.core.model.families.shape import Range, Shape


def all_shapes(variables: Sequence[Range]) -> list[Shape]:
    return [shape for family in _families() for shape in family(variables)]


@cache
def _families() -> list[Callable[[Sequence[Range]], Iterator[Shape]]]:
    names = sorted(module.name for module in iter_modules(__path__) if module.name != "shape")
    return [import_module(f"{__name__}.{name}").shapes for name in names]
