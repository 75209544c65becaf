"""Which column is time, or how else the rows are timed."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from blade.core.arrays import Floats
from blade.core.errors import InputError, quoted
from blade.core.files.headers import folded, is_index_name, is_run_name, split_header, time_rank, time_unit_in
from blade.core.files.numbers import parse_number, split_unit
from blade.core.files.options import ReadOptions
from blade.core.files.report import Account
from blade.core.files.table import Column, Table
from blade.core.files.timestamps import DAY, parse_timestamps
from blade.core.files.units import conversion, seconds_in

_STEP_KEY = re.compile(
    r"(sampl(e|ing)|time|x) ?(interval|period|step|inc(r|rement)?)|increment|delta [tx]|dt|δt"
)
_RATE_KEY = re.compile(r"(sampl(e|ing)|scan|frame) ?(rate|freq(uency)?)|fs|fps|abtastrate")
_START_KEY = re.compile(r"start|x0|t0|x ?(origin|zero)")
_DATE_NAME = re.compile(r"date( ?time)?|datum|fecha|timestamp")
# The years 1982 to 2064.
_SPREADSHEET_DAYS = (30_000, 60_000)
_SPREADSHEET_ORIGIN = 693_594
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")


def find_clock(
    table: Table, taken: Collection[Column], options: ReadOptions, account: Account
) -> Column | None:
    """The column that its name or its content marks as time. It takes the place of its sources in the table."""
    free = [c for c in table.columns if c not in taken and c.kind != "text" and c.present.any()]
    for column in free:
        _recognise_numeric_dates(column)
    if options.time is not None:
        clock = table.find(options.time, "time")
        if clock.kind == "text":
            raise InputError(
                "time", f"{quoted(clock.title)} holds text such as {quoted(clock.texts[0])}, not times"
            )
    elif options.step is not None:
        return None
    elif calendar := _from_calendar_fields(table, free):
        return calendar
    else:
        _refuse_unreadable_times(table, taken, free)
        clock = max(free, key=_merit, default=None)  # type: ignore[assignment]
        if clock is None or not _merit(clock)[0]:
            return None
    if clock.kind in ("date", "clock"):
        partner = next((c for c in free if {c.kind, clock.kind} == {"date", "clock"}), None)
        if partner is not None:
            return _merge_date_and_clock(table, *sorted((clock, partner), key=lambda c: c.kind == "clock"))
    if clock.kind == "number":
        clock.unit = clock.unit or time_unit_in(clock.label)
        if options.step is not None:
            clock.values, clock.unit = clock.values * options.step, None
    return clock


def assume_clock(table: Table, taken: Collection[Column], options: ReadOptions, account: Account) -> Column:
    """Time for a table with no column named so: from a stated step, or a first column that rises steadily."""
    free = [c for c in table.columns if c not in taken and c.kind == "number" and c.present.any()]
    first = next((c for c in free if not is_run_name(c.label) and _rises(c.values)), None)
    if first is not None and first.position > 1 + min(column.position for column in free) and first.header:
        first = None
    counter = first if first is not None and is_counter(first.values) else None
    step, unit = (options.step, None) if options.step else stated_step(table.settings)
    if step is not None:
        agrees = first is not None and np.isclose(
            np.nanmedian(np.diff(first.values)), step, rtol=0.01, atol=0
        )
        if not agrees or options.step:
            return _from_step(table, counter, step, unit, options, account)
    if first is None or (first.header and not is_index_name(first.label) and not _is_even(first.values)):
        names = ", ".join(quoted(column.title) for column in table.columns[:8])
        raise InputError(
            "time",
            f"no column is clearly time (there are {names}); name it with `time=COLUMN`, or give the time "
            "between rows with `step=NUMBER`",
        )
    later = next((c for c in free if c is not first and _rises(c.values) and _is_even(c.values)), None)
    if counter is not None and later is not None and later.position == first.position + 1:
        first = later
    first.unit = first.unit or setting(table.settings, re.compile(r"(horizontal|x|time) units?"))[1] or None
    account.note(
        f"No column is named as time; {quoted(first.title)} rises steadily and was taken. See `time=COLUMN`."
    )
    return first


def elapsed(clock: Column, unit: str | None, account: Account) -> None:
    """Turn timestamps into the time since the first one, in `unit` if that is a unit of time."""
    values = clock.use(account)
    if clock.kind == "number" or not clock.present.any():
        return
    clock.unit = unit if seconds_in(unit or "") else "d" if clock.kind == "date" and unit is None else "s"
    clock.values = np.round(values - np.nanmin(values), 9) / (seconds_in(clock.unit) or 1.0)
    clock.kind = "number"
    account.note(
        f"{quoted(clock.title)} holds timestamps; t is the time since the earliest, in {clock.unit}."
    )


def is_counter(values: Floats) -> bool:
    """Whether it counts rows, perhaps starting again for each run."""
    steps = np.diff(values[~np.isnan(values)])
    return bool(steps.size and (steps == 1).mean() > 0.6 and (steps == np.round(steps)).all())


def _recognise_numeric_dates(column: Column) -> None:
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


def _merit(column: Column) -> tuple[float, bool, int]:
    rank: float = time_rank(column.label, column.unit)
    varies = np.nanmin(column.values) < np.nanmax(column.values)
    if column.kind != "number":
        rank = max(rank - 0.5, 2.5) if varies else 0
    elif rank <= 2 and not _rises(column.values):
        # `T` is as often a temperature, `h` a height and `reaction time` a reading.
        rank = 0
    elif rank == 1 and not _is_even(column.values) and column.position > 1:
        rank = 0
    return (rank if varies or len(column.values) == 1 else min(rank, 0.5)), varies, -column.position


def _rises(values: Floats) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return bool(
        steps.size
        and (steps > 0).mean() >= 0.8
        and (steps < 0).sum() <= (steps < -3 * np.median(steps)).sum()
    )


def _is_even(values: Floats) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return bool((np.abs(steps - np.median(steps)) <= 0.02 * np.median(steps)).mean() >= 0.7)


def _refuse_unreadable_times(table: Table, taken: Collection[Column], free: list[Column]) -> None:
    if any(_merit(column)[0] >= 2 for column in free):
        return
    for column in table.columns:
        if column.kind == "text" and column not in taken and column.texts and time_rank(column.label) >= 3:
            raise InputError(
                "time",
                f"{quoted(column.title)} has {quoted(column.texts[0])}, which is no number or known form of "
                "date; write it like 2024-01-31 14:05:00, or set `time=COLUMN` or `step=NUMBER`",
            )


def _replace_columns(table: Table, sources: list[Column], clock: Column) -> Column:
    table.columns = [clock, *(column for column in table.columns if column not in sources)]
    return clock


def _merge_date_and_clock(table: Table, day: Column, clock: Column) -> Column:
    merged = replace(day, header=f"{day.title} + {clock.title}", kind="timestamp")
    merged.values, merged.problem = day.values + clock.values % DAY, day.problem
    return _replace_columns(table, [day, clock], merged)


def _from_calendar_fields(table: Table, free: list[Column]) -> Column | None:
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
    return _replace_columns(table, fields, clock)


def setting(settings: dict[str, str], key: re.Pattern[str]) -> tuple[str | None, str]:
    """The unit in a setting's name, and its value."""
    for name, value in settings.items():
        label, unit = split_header(name)
        if key.fullmatch(folded(label)):
            return unit, value
    return None, ""


def _quantity(settings: dict[str, str], key: re.Pattern[str]) -> tuple[float | None, str | None]:
    unit, text = setting(settings, key)
    if parse_number(text) is None:
        text, unit = split_unit(text) or ("", None)
    return parse_number(text), unit


def stated_step(settings: dict[str, str]) -> tuple[float | None, str | None]:
    step, unit = _quantity(settings, _STEP_KEY)
    if step and step > 0:
        return step, unit
    rate, unit = _quantity(settings, _RATE_KEY)
    factor = conversion(re.sub(r"Sa?/s$|fps", "Hz", unit), "Hz") if unit else 1.0
    return (1 / (rate * factor), "s") if rate and rate > 0 and factor else (None, None)


def _from_step(
    table: Table,
    counter: Column | None,
    step: float,
    unit: str | None,
    options: ReadOptions,
    account: Account,
) -> Column:
    start = 0.0 if options.step else _quantity(table.settings, _START_KEY)[0] or 0.0
    counts = np.arange(len(table), dtype=np.float64) if counter is None else counter.values
    source = "the row number" if counter is None else quoted(counter.title)
    origin = "as given" if options.step else "from the file's settings; `step=NUMBER` overrides them"
    account.note(f"Time is {start:g} + {step:g} * {source}, {origin}.")
    header, position = (counter.title, counter.position) if counter else ("(row number)", 0)
    clock = Column(header, "time", unit, position, start + step * counts)
    return _replace_columns(table, [counter] if counter else [], clock)
