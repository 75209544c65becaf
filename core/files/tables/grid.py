"""A sheet or a text file as a rectangle of cells, before anything is known about its layout."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import TypeAlias

import numpy as np

from blade.core.base.arrays import Indices
from blade.core.files.notation.numbers import parse_number
from blade.core.files.notation.timestamps import is_timestamp

Cell: TypeAlias = str | float


@dataclass
class Grid:
    columns: list[list[Cell]]
    lines: Indices
    """Where each row is in the file, counted from 1."""
    sheet: str = ""
    delimiter: str | None = None
    decimal: str | None = None
    """The decimal mark, if the file declares it."""
    widths: Indices | None = None
    """The number of cells that each line of a text file had."""

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[Cell]], sheet: str = "", first_line: int = 1) -> "Grid":
        columns: list[list[Cell]] = [list(column) for column in zip_longest(*rows, fillvalue="")]
        return cls(columns, np.arange(first_line, first_line + len(rows)), sheet)

    def text(self, row: int, column: int) -> str:
        return cell_text(self.columns[column][row])

    def row(self, row: int) -> list[str]:
        return [cell_text(column[row]) for column in self.columns]


def cell_text(cell: Cell) -> str:
    return cell.strip() if isinstance(cell, str) else repr(cell).removesuffix(".0")


def is_value(text: str) -> bool:
    return parse_number(text) is not None or is_timestamp(text)


def place(line: int, sheet: str) -> str:
    return f"line {line} of {sheet!r}" if sheet else f"line {line}"
