"""LabVIEW measurement files (.lvm): text, with a header that declares its layout."""

from dataclasses import replace

import numpy as np

from blade.core.base.errors import InputError
from blade.core.files.notation.numbers import Mark, parse_number
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.cells import NUMBER, classify
from blade.core.files.tables.columns import build_column
from blade.core.files.tables.grid import Grid, place
from blade.core.files.tables.table import Column, Part, Table

SIGNATURE = "LabVIEW Measurement"


def read_labview(text: str, options: ReadOptions, log: ReadingLog) -> list[Table]:
    """One table for each segment."""
    log.budget.spend_cells(text.count("\n"))
    lines = text.split("\n")
    separator = "," if "\nSeparator,Comma" in text[:2000] else "\t"
    log.format, log.delimiter = "LabVIEW", "comma" if separator == "," else "tab"
    header: dict[str, list[str]] = {}
    segments: list[tuple[dict[str, list[str]], list[int]]] = []
    in_special_block = False
    for number, line in enumerate(lines):
        if line.startswith(("***Start_Special", "***End_Special")):
            in_special_block = line.startswith("***Start")
        elif in_special_block or not line.strip(f"{separator} "):
            continue
        elif line[0].isalpha() or line[0] == "*":
            key, *values = line.split(separator)
            header[key] = values
            if key == "X_Value":
                segments.append((dict(header), []))
        elif segments:
            segments[-1][1].append(number)
    if not segments:
        raise InputError("file", "it starts as a LabVIEW file but has no X_Value line; save it with headers")
    mark: Mark = "comma" if header.get("Decimal_Separator", ["."])[:1] == [","] else "point"
    tables = []
    for settings, numbers in filter(lambda segment: segment[1], segments):
        rows = [lines[number].split(separator, len(settings["X_Value"])) for number in numbers]
        log.budget.spend_cells(len(rows) + 100, len(settings["X_Value"]) + 1)
        grid = Grid.from_rows(rows)
        grid.lines, grid.decimal = np.array(numbers) + 1, mark if "Decimal_Separator" in header else None
        tables.append(_segment(grid, settings, options, log))
    return tables


def _segment(grid: Grid, settings: dict[str, list[str]], options: ReadOptions, log: ReadingLog) -> Table:
    cells = classify(grid, options, log)
    rows = np.arange(len(grid.lines))

    def setting(key: str, column: int) -> str:
        """A channel's settings stand over its own column, or over its X column."""
        values = settings.get(key, [])
        return next(
            (values[at] for at in (column - 1, column - 2) if 0 <= at < len(values) and values[at]), ""
        )

    columns: list[Column] = []
    timing: tuple[str, str] | str | None = None
    for index, name in enumerate(["X_Value", *settings["X_Value"]][: len(grid.columns)]):
        if name == "X_Value" and not (cells.kinds[:, index] >= NUMBER).any():
            continue
        unit = "s" if name == "X_Value" else setting("Y_Unit_Label", index) if name != "Comment" else None
        column = build_column(cells, index, rows, name, unit, options)
        if name == "X_Value":
            column.label, timing = "time", "given"
        elif name == "Comment":
            column.hold_texts([grid.text(row, index) for row in rows.tolist()])
        elif timing not in ("given", own := (setting("X0", index), setting("Delta_X", index))):
            columns.append(_even_clock(grid, own, log))
            timing = own
        columns.append(column)
    if (dimension := setting("X_Dimension", 1)) not in ("", "Time"):
        log.note(f"The X axis is {dimension[:40]!r}, not time; it takes the place of time here.")
        columns = [replace(c, unit=None) if c.header == "X_Value" else c for c in columns]
    return Table.single(columns, grid.lines, Part(continues=True), {})


def _even_clock(grid: Grid, timing: tuple[str, str], log: ReadingLog) -> Column:
    start, step = (parse_number(text, "comma" if "," in text else "point") for text in timing)
    clock = Column("X_Value", "time", "s", 1, (start or 0.0) + (step or 1.0) * np.arange(len(grid.lines)))
    if step is None:
        where = place(int(grid.lines[0]), grid.sheet)
        clock.problem = InputError(
            "step", f"the data from {where} has no times and no Delta_X; set `step=NUMBER`"
        )
    else:
        clock.remarks.append(f"X_Value is empty, so time is X0 + i * Delta_X, in steps of {step:g}.")
    return clock
