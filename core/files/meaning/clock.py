"""Which column is time, or how else the rows are timed."""

from collections.abc import Collection

import numpy as np

from blade.core.base.errors import InputError, quoted
from blade.core.files.meaning.calendar_columns import (
    from_calendar_fields,
    merge_date_and_clock,
    recognise_numeric_dates,
)
from blade.core.files.notation.names import is_index_name, is_run_name, time_rank, time_unit_in
from blade.core.files.notation.units import conversion
from blade.core.files.options import ReadOptions
from blade.core.files.report import IN_MEMORY, ReadingLog
from blade.core.files.tables.progressions import is_counter, is_even, rises
from blade.core.files.tables.stated_settings import stated_start, stated_step, stated_time_unit
from blade.core.files.tables.table import Column, Part, Table


def find_clock(
    table: Table, taken: Collection[Column], options: ReadOptions, log: ReadingLog
) -> Column | None:
    """The column that its name or content marks as time. One made of several replaces them in the table."""
    free = [column for column in _free(table, taken) if column.kind != "text"]
    for column in free:
        recognise_numeric_dates(column)
    if options.time is not None:
        clock = table.find(options.time, "time")
        log.use("time")
        if clock.kind == "text":
            raise InputError(
                "time", f"{quoted(clock.title)} holds text such as {quoted(clock.texts[0])}, not times"
            )
    elif options.step is not None:
        return None
    elif calendar := from_calendar_fields(table, free):
        return calendar
    else:
        _refuse_unreadable_times(table, taken, free)
        if not (likely := [column for column in free if _merit(column, table)[0]]):
            return None
        clock = max(likely, key=lambda column: _merit(column, table))
    if clock.kind in ("date", "clock"):
        partner = next((c for c in free if {c.kind, clock.kind} == {"date", "clock"}), None)
        if partner is not None:
            return merge_date_and_clock(table, *sorted((clock, partner), key=lambda c: c.kind == "clock"))
    if clock.kind == "number":
        clock.unit = clock.unit or time_unit_in(clock.label)
        if options.step is not None:
            clock.values, clock.unit = clock.values * options.step, None
            log.use("step")
    return clock


def assume_clock(table: Table, taken: Collection[Column], options: ReadOptions, log: ReadingLog) -> Column:
    """Time for a table with no column named so: from a stated step, or a first column that rises steadily."""
    free = [column for column in _free(table, taken) if column.kind == "number"]
    first = next((c for c in free if not is_run_name(c.label) and rises(c.values) and len(table) > 2), None)
    if first is not None and first.position > 1 + min(column.position for column in free) and first.header:
        first = None
    if first is not None and not first.header and log.format == IN_MEMORY:
        first = None
    counter = (
        first if first is not None and is_counter(first.values) and _may_count_rows(first, options) else None
    )
    step, unit = (options.step, None) if options.step else stated_step(table.settings)
    if step is not None:
        agrees = first is not None and np.isclose(
            np.median(np.diff(first.values[first.present])), step, rtol=0.01, atol=0
        )
        if not agrees or options.step:
            return _from_step(table, counter, step, unit, options, log)
    if first is None or (first.header and not is_index_name(first.label) and not is_even(first.values)):
        names = ", ".join(quoted(column.title) for column in table.columns[:8])
        raise InputError(
            "time",
            f"no column is clearly time (there are {names}); name it with `time=COLUMN`, or give the time "
            "between rows with `step=NUMBER`; for points, name the derivatives as in `columns=x_t=COLUMN`",
        )
    later = next((c for c in free if c is not first and rises(c.values) and is_even(c.values)), None)
    if counter is not None and later is not None and later.position == first.position + 1:
        first = later
    first.unit = first.unit or stated_time_unit(table.settings)
    log.note(
        f"No column is named as time; {quoted(first.title)} rises steadily and was taken. See `time=COLUMN`."
    )
    return first


def _free(table: Table, taken: Collection[Column]) -> list[Column]:
    return [c for c in table.columns if c not in taken and c.present.any() and not c.labels_runs]


def _merit(column: Column, table: Table) -> tuple[float, bool, int]:
    rank: float = time_rank(column.label, column.unit)
    if column.kind == "number" and not rank:
        return 0, False, 0
    varies = bool(np.nanmin(column.values) < np.nanmax(column.values))
    if column.kind != "number":
        rank = max(rank - 0.5, 2.5) if varies else 0
    elif rank <= 2 and not (rises(column.values) or rises(column.values[table.part_of_row == 0])):
        # `T` is as often a temperature, `h` a height and `reaction time` a reading.
        rank = 0
    elif rank == 1 and not is_even(column.values) and column.position > 1:
        rank = 0
    return (rank if varies or len(column.values) == 1 else min(rank, 0.5)), varies, -column.position


def _may_count_rows(column: Column, options: ReadOptions) -> bool:
    """A measured count may also go up by one, but has a name of its own."""
    is_unnamed = not column.header or (column.label in ("X", "x") and options.step is None)
    return is_unnamed or is_index_name(column.label) or time_rank(column.label) > 0


def _refuse_unreadable_times(table: Table, taken: Collection[Column], free: list[Column]) -> None:
    if any(_merit(column, table)[0] >= 2 for column in free):
        return
    for column in table.columns:
        if column.kind == "text" and column not in taken and column.texts and time_rank(column.label) >= 3:
            raise InputError(
                "time",
                f"{quoted(column.title)} has {quoted(column.texts[0])}, which is no number or known form of "
                "date; write it like 2024-01-31 14:05:00, or set `time=COLUMN` or `step=NUMBER`",
            )


def _timing(table: Table, part: Part, unit: str | None) -> tuple[float, float]:
    """The start and the step that a part's own settings state."""
    settings = table.settings if part.settings is None else part.settings
    step, own_unit = stated_step(settings)
    factor = conversion(own_unit, unit) if own_unit and unit else 1.0
    if step is None or factor is None:
        name = quoted(f"{part.sheet} {part.label}".strip())
        raise InputError("step", f"{name} states no time between its rows, as others do; set `step=NUMBER`")
    return stated_start(settings) * factor, step * factor


def _from_step(
    table: Table,
    counter: Column | None,
    step: float,
    unit: str | None,
    options: ReadOptions,
    log: ReadingLog,
) -> Column:
    log.use("step")
    timings = np.array(
        [_timing(table, part, unit) if not options.step else (0.0, step) for part in table.parts]
    )
    starts, steps = timings[table.part_of_row].T
    first_rows = np.flatnonzero(np.diff(table.part_of_row, prepend=-1))
    rows = np.arange(len(table), dtype=np.float64)
    counts = (
        rows - first_rows[np.searchsorted(first_rows, rows, "right") - 1]
        if counter is None
        else counter.values
    )
    source = "the row number" if counter is None else quoted(counter.title)
    origin = "as given" if options.step else "from the file's settings; `step=NUMBER` overrides them"
    formula = (
        f"{starts[0]:g} + {steps[0]:g}" if (timings == timings[0]).all() else "each run's start + its step"
    )
    log.note(f"Time is {formula} * {source}, {origin}.")
    header, position = (counter.title, counter.position) if counter else ("(row number)", 0)
    clock = Column(header, "time", unit, position, starts + steps * counts)
    return table.replace_columns([counter] if counter else [], clock)
