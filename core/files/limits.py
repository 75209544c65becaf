"""How much a file may grow while it is read."""

from dataclasses import dataclass

from blade.core.base.errors import InputError

DEFAULT_MAX_BYTES = 512 * 2**20
MAX_COLUMNS = 20_000
MAX_SHEETS = 2_000
MAX_SECONDS = 120
# A cell takes some 80 bytes while it is read, however few it takes in the file.
_BYTES_PER_CELL = 16


class FileTooLarge(InputError):
    """A file that unpacks to more than the reader was allowed."""


@dataclass
class SizeBudget:
    """One budget for all the sheets, members and arrays of a file."""

    max_bytes: int = DEFAULT_MAX_BYTES
    bytes_used: int = 0
    cells_used: int = 0
    seconds_left: float = MAX_SECONDS
    """For the readers that run in a process of their own."""

    @property
    def bytes_left(self) -> int:
        return self.max_bytes - self.bytes_used

    @property
    def cells_left(self) -> int:
        return self.max_bytes // _BYTES_PER_CELL - self.cells_used

    def spend_bytes(self, count: int) -> None:
        self.bytes_used += count
        if self.bytes_left < 0:
            raise FileTooLarge(
                "file", f"it unpacks to more than the limit of {self.max_bytes:,} bytes; send it in parts"
            )

    def spend_cells(self, rows: int, columns: int = 1) -> None:
        if columns > MAX_COLUMNS:
            raise FileTooLarge(
                "file", f"it has {columns:,} columns and the limit is {MAX_COLUMNS:,}; put time down the rows"
            )
        self.cells_used += rows * columns
        if self.cells_left < 0:
            raise FileTooLarge(
                "file",
                f"it has more than the {self.max_bytes // _BYTES_PER_CELL:,} cells that the unpacked limit "
                f"of {self.max_bytes:,} bytes allows; send it in parts",
            )
