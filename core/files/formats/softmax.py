"""Kinetic plates as SoftMax Pro exports them: each well is a run, and each wavelength a variable."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from blade.core.base.errors import InputError, quoted
from blade.core.files.notation.names import is_well_name, tidy
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.cells import classify
from blade.core.files.tables.columns import build_column
from blade.core.files.tables.grid import Cell, Grid
from blade.core.files.tables.table import Part, Table

_KINETIC_PLATE = re.compile(r"^Plate:([\t;,])(?:[^\t;,\n]*\1){3}Kinetic\1", re.MULTILINE)
_TIME = re.compile(r"(?:(?:(\d{1,3})\.)?(\d{1,4}):)?(\d{1,4}):(\d\d)")
_PLATE_ROWS = [*"ABCDEFGHIJKLMNOPQRSTUVWXYZ", *(f"A{letter}" for letter in "ABCDEF")]
# Places in a plate's first line. Fluorescence has one more setting before its wavelengths.
_NAME, _READ_TYPE, _MODE, _WAVELENGTHS = 1, 4, 5, 15


@dataclass
class _Plate:
    settings: list[str]
    rows: list[tuple[int, list[str]]]
    """Each with its line number. The first holds the column headers."""


def is_kinetic_export(text: str) -> bool:
    return text.lstrip().startswith("##BLOCKS=") and _KINETIC_PLATE.search(text) is not None


def read_softmax(text: str, options: ReadOptions, log: ReadingLog) -> list[Table]:
    """One table for each plate."""
    separator = found[1] if (found := _KINETIC_PLATE.search(text)) else "\t"
    log.budget.spend_cells(text.count("\n") + text.count(separator))
    log.format = "SoftMax Pro"
    plates = list(_plates(text, separator))
    names = [tidy(plate.settings[_NAME]) for plate in plates]
    tables = []
    for index in log.chosen_sheets(names, options):
        if plates[index].settings[_READ_TYPE] == "Kinetic" and len(plates[index].rows) > 1:
            tables.append(_table(plates[index], names[index], options, log))
        else:
            log.note(f"Plate {quoted(names[index])} holds no kinetic readings and was not read.")
    return tables


def _plates(text: str, separator: str) -> Iterator[_Plate]:
    plate = None
    for number, line in enumerate([*text.split("\n"), "~End"], start=1):
        cells = [cell.strip() for cell in line.split(separator)]
        if plate is not None and cells[0] in ("~End", "Plate:"):
            yield plate
            plate = None
        if cells[0] == "Plate:" and len(cells) > _WAVELENGTHS + 1:
            plate = _Plate(cells, [])
        elif plate is not None:
            plate.rows.append((number, [*cells, "", ""]))


def _variables(plate: _Plate) -> list[str]:
    mode = plate.settings[_MODE]
    wavelengths = plate.settings[_WAVELENGTHS + (mode not in ("Absorbance", "Luminescence"))].split()
    return [f"{mode[:1]}{wavelength}" for wavelength in wavelengths] or [mode]


def _readings(plate: _Plate, sheet: str, log: ReadingLog) -> Iterator[tuple[int, float, str, str, int, str]]:
    """Each reading's line, time, temperature, well, wavelength (counted from 0) and value.

    Either a time has a line for each row of the plate, with the wavelengths side by side; or it has one
    line with a column for each well, and the wavelengths follow one another.
    """
    (_, header), *rows = plate.rows
    columns = [(index, name) for index, name in enumerate(header[2:], start=2) if name]
    has_wells = all(is_well_name(name) for _, name in columns)
    if not columns or not (has_wells or all(name.isdecimal() for _, name in columns)):
        raise InputError("file", f"plate {quoted(sheet)} has no line of wells or columns; export it again")
    time, temperature, plate_row, wavelength = -1.0, "", 0, 0
    for at, (line, cells) in enumerate(rows):
        if not cells[0] and cells[2:5] == header[2:5]:
            later = [number for number, own in rows[at:] if any(own)]
            log.skip("results that the software worked out, not readings", later, sheet)
            return
        plate_row += 1
        if parts := _TIME.fullmatch(cells[0]):
            seconds = float(np.dot([int(part or 0) for part in parts.groups()], [86_400, 3600, 60, 1]))
            wavelength += has_wells and seconds <= time
            time, temperature, plate_row = seconds, cells[1], 0
        elif not any(cells):
            continue
        elif cells[0] or has_wells or time < 0 or plate_row >= len(_PLATE_ROWS):
            raise InputError("file", f"line {line} has no time such as 00:01:30; export the plate again")
        beside = -1
        for index, name in columns:
            beside += name == columns[0][1]
            if index < len(cells) and cells[index]:
                well = name if has_wells else _PLATE_ROWS[plate_row] + name
                yield line, time, temperature, well, wavelength + beside, cells[index]


def _table(plate: _Plate, sheet: str, options: ReadOptions, log: ReadingLog) -> Table:
    variables = _variables(plate)
    rows: dict[tuple[float, str], list[Cell]] = {}
    lines = []
    for line, time, temperature, well, wavelength, value in _readings(plate, sheet, log):
        if wavelength >= len(variables):
            raise InputError("file", f"line {line} has more wavelengths than its plate declares")
        if (time, well) not in rows:
            log.budget.spend_cells(1, len(variables))
            rows[time, well] = [time, temperature, well, *[""] * len(variables)]
            lines.append(line)
        rows[time, well][3 + wavelength] = value
    if not rows:
        raise InputError("file", f"plate {quoted(sheet)} holds no readings")
    grid = Grid.from_rows(list(rows.values()), sheet)
    # Thousands are never grouped here, so 1.342 is in no doubt.
    has_commas = any("," in str(cell) for column in grid.columns[3:] for cell in column)
    grid.lines, grid.decimal = np.array(lines), "comma" if has_commas else "point"
    cells, everything = classify(grid, options, log), np.arange(len(rows))
    headers = ["time (s)", "temperature (°C)", "well", *variables]
    columns = [build_column(cells, at, everything, name, None, options) for at, name in enumerate(headers)]
    columns[1].auxiliary = "the reader's temperature; `inputs=NAME` makes it an input"
    columns[2].hold_texts([well for _, well in rows])
    columns[2].labels_runs = True
    return Table.single(columns, grid.lines, Part(sheet), {})
