"""Points that are built as they are asked for, since one takes 30 times the memory of its numbers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import overload

from blade.core.measurements import Measurement

_BATCH = 500


@dataclass(frozen=True)
class LazyPoints(Sequence[Measurement]):
    length: int
    build: Callable[[slice], list[Measurement]]

    def __len__(self) -> int:
        return self.length

    @overload
    def __getitem__(self, index: int) -> Measurement: ...

    @overload
    def __getitem__(self, index: slice) -> list[Measurement]: ...

    def __getitem__(self, index: int | slice) -> Measurement | list[Measurement]:
        if isinstance(index, slice):
            return self.build(index)
        start = range(self.length)[index]
        return self.build(slice(start, start + 1))[0]

    def __iter__(self) -> Iterator[Measurement]:
        for start in range(0, self.length, _BATCH):
            yield from self.build(slice(start, start + _BATCH))
