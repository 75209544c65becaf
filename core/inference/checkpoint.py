"""What a full fit leaves in memory for the updates after it."""

from collections.abc import Sequence
from dataclasses import dataclass

from blade.core.checks.context import Context
from blade.core.checks.replay import ReplayReport
from blade.core.likelihood.likelihood import Rows
from blade.core.measurements import Measurement
from blade.core.results.documents import ModelWarning

# A linearisation's gains, forcing and stacked copy, as multiples of its rows.
_BYTES_PER_ROW_BYTE = 6


@dataclass(frozen=True)
class Checkpoint:
    context: Context
    remainder: list[Rows]
    replay: ReplayReport
    notes: list[ModelWarning]
    """All its warnings. They are about the data, since one about the terms or the draws is a doubt."""
    given: Sequence[Measurement] = ()
    """In the caller's order."""

    @property
    def nbytes(self) -> int:
        """Roughly, and without the measurements."""
        fits = [mode.linearised for mode in self.context.selection.modes]
        rows = [*self.remainder, *(own for fit in fits for part in fit.parts for own in part.rows)]
        return _BYTES_PER_ROW_BYTE * sum(own.matrix.nbytes for own in rows)
