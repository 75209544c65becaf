"""Columns that give time by the calendar, alone or together."""

import re
from dataclasses import replace

import numpy as np

from blade.core.base.errors import quoted
from blade.core.files.notation.names import folded
from blade.core.files.notation.timestamps import DAY, parse_timestamps
from blade.core.files.notation.units import seconds_in
from blade.core.files.report import ReadingLog
from blade.core.files.tables.table import Column, Table

_DATE_NAME = re.compile(r"date( ?time)?|datum|fecha|timestamp")
# The years 1982 to 2064.
_SPREADSHEET_DAYS = (30_000, 60_000)
_SPREADSHEET_ORIGIN = 693_594
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")


def elapsed(clock: Column, unit: str | None, log: ReadingLog) -> None:
    """Turn timestamps into the time since the first one, in `unit` if that is a unit of time."""
    values = clock.use(log)
    if clock.kind == "number" or not clock.present.any():
        return
    unit = unit or (clock.unit if seconds_in(clock.unit) else None)
    clock.unit = unit if seconds_in(unit or "") else "d" if clock.kind == "date" and unit is None else "s"
    clock.values = np.round(values - np.nanmin(values), 9) / (seconds_in(clock.unit) or 1.0)
    clock.kind = "number"
    log.note(f"{quoted(clock.title)} holds timestamps; t is the time since the earliest, in {clock.unit}.")


def recognise_numeric_dates(column: Column) -> None:
    """Under a header such as `date`: 20240131, or a spreadsheet's count of days."""
    if column.kind != "number" or column.unit or not _DATE_NAME.fullmatch(folded(column.label)):
        return
    low, high = np.nanmin(column.values), np.nanmax(column.values)
    if low >= 1800_01_01 and high <= 2200_12_31:
        texts = [f"{value:.0f}" for value in column.values.tolist()]
        stamps = parse_timestamps([f"{text[:4]}-{text[4:6]}-{text[6:]}" for text in texts], "", None)
        if (np.isnan(stamps.seconds) == ~column.present).all():
            column.values, column.origin, column.kind = stamps.seconds, stamps.origin, "date"
    elif _SPREADSHEET_DAYS[0] <= low and high <= _SPREADSHEET_DAYS[1] and high - low < 3000:
        has_clock = (column.values % 1 > 0).any()
        if folded(column.label) != "timestamp" or high - low < len(column.values) / 2:
            column.values = np.round((column.values - low // 1) * DAY, 3)
            column.origin, column.kind = _SPREADSHEET_ORIGIN + int(low), "timestamp" if has_clock else "date"
            column.remarks.append(
                f"{quoted(column.title)} was read as a spreadsheet's dates, which count days."
            )


def merge_date_and_clock(table: Table, day: Column, clock: Column) -> Column:
    merged = replace(day, header=f"{day.title} + {clock.title}", kind="timestamp")
    merged.values, merged.problem = day.values + clock.values % DAY, day.problem
    return table.replace_columns([day, clock], merged)


def from_calendar_fields(table: Table, free: list[Column]) -> Column | None:
    """Columns for the year, the month and perhaps finer fields."""
    by_name = {folded(column.label): column for column in free if column.kind == "number"}
    fields = []
    for name in _CALENDAR:
        if name not in by_name:
            break
        fields.append(by_name[name])
    if len(fields) < 2 or not all((np.abs(field.values) < 1e4).all() for field in fields):
        return None
    months = ((fields[0].values - 1970) * 12 + fields[1].values - 1).astype(np.int64).astype("datetime64[M]")
    seconds = months.astype("datetime64[s]").astype(np.float64)
    for field, size, first in zip(fields[2:], (DAY, 3600, 60, 1), (1, 0, 0, 0), strict=False):
        seconds += (field.values - first) * size
    header = " + ".join(field.title for field in fields)
    clock = Column(
        header, "time", None, fields[0].position, seconds, "date" if len(fields) < 4 else "timestamp"
    )
    return table.replace_columns(fields, clock)
