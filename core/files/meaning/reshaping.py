"""Tables whose columns aren't variables yet: a field laid out as a matrix, and one value to a row."""

import re
from dataclasses import replace

import numpy as np

from blade.core.base.errors import InputError, quoted
from blade.core.files.meaning.declared import DeclaredSystem
from blade.core.files.notation.names import folded, is_space_name, is_variable_name, split_header, time_rank
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.table import FEWEST_POSITIONS, Column, Part, Table

_MOST_CHANNELS = 16
_VALUE_NAME = re.compile(r"value|values|val|reading|measurement|result|wert|messwert|valeur|valor")


def melt_matrix(table: Table, declared: DeclaredSystem, options: ReadOptions, log: ReadingLog) -> Table:
    """A table with numbers for headers, as one row for each time and position."""
    across = table.header_numbers
    if across is None or (declared.names and all(map(table.matching, declared.names))):
        return table
    if len(across) < FEWEST_POSITIONS and "=" not in table.columns[1].header:
        return table
    numbers_channels = len(across) <= _MOST_CHANNELS and across[0] in (0, 1) and (np.diff(across) == 1).all()
    if numbers_channels and not (declared.space or options.space or options.axes):
        log.note("The numbered columns were read as channels; if they are positions, set `axes=tx`.")
        return table
    log.use("axes")
    log.use("space")
    corner, *body = table.columns
    down_is_time = _down_is_time(corner, body[0], options)
    lead = re.split(r"\\|/(?=\s*[A-Za-z]\s*$)", corner.header)
    down_label, down_unit = (
        split_header(lead[0].strip()) if len(lead) == 2 and _names_axes(lead) else (corner.label, corner.unit)
    )
    down = replace(corner, unit=down_unit, values=np.repeat(corner.use(log), len(body)))
    along = Column("(header)", "", None, 2, np.tile(across, len(table)))
    time, space = (down, along) if down_is_time else (along, down)
    time.label, space.is_position = "t", True
    space.label = (
        declared.space or [options.space or (down_label if space is down and down_label else "x")]
    )[0]
    grid = np.column_stack(
        [column.use(log) if column.kind == "number" else np.full(len(table), np.nan) for column in body]
    )
    name = declared.states[0] if len(declared.states) == 1 else "u"
    columns = [time, space, Column("(cells)", name, None, 3, grid.ravel())]
    melted = Table(
        columns, np.repeat(table.lines, len(body)), table.parts, np.repeat(table.part_of_row, len(body))
    )
    melted.is_field = True
    log.note(
        f"The table is a field, with a row for each {'time' if down_is_time else 'position'}; "
        f"if it is the other way round, set `axes={'xt' if down_is_time else 'tx'}`."
    )
    if len(table.parts) > 1 and (options.groups == "variables" or len(declared.names) > 1):
        log.use("groups")
        sheets = [part.sheet or part.label for part in table.parts]
        labels = Column("(sheet)", "sheet", None, 4, melted.part_of_row.astype(np.float64), "text", sheets)
        melted.columns.append(labels)
        melted.parts = [Part(part.sheet, continues=True) for part in table.parts]
        _spread(melted, labels, columns[2], log)
    return melted


def _names_axes(sides: list[str]) -> bool:
    labels = [split_header(side.strip())[0] for side in sides]
    return any(time_rank(label) for label in labels) and any(map(is_space_name, labels))


def _down_is_time(corner: Column, first: Column, options: ReadOptions) -> bool:
    if options.axes:
        options.require_axes(2)
        return options.axes == "tx"
    down = split_header(re.split(r"[\\/]", corner.header)[0].strip())[0]
    across = first.header.rpartition("=")[0].strip()
    if time_rank(down) or corner.kind not in ("number", "text") or is_space_name(across):
        return True
    if is_space_name(down) or time_rank(across):
        return False
    raise InputError(
        "axes",
        "the table looks like a field, whose rows may be times or positions; set `axes=tx` or `axes=xt`",
    )


def spread_long_form(
    table: Table, clock: Column, declared: DeclaredSystem, options: ReadOptions, log: ReadingLog
) -> None:
    """Rows such as `0.1,hare,30`, where a label says which variable the value is of."""
    numeric = [c for c in table.columns if c.kind == "number" and c is not clock and c.present.any()]
    value = next(
        (c for c in numeric if _VALUE_NAME.fullmatch(folded(c.label))), numeric[-1] if numeric else None
    )
    if value is None or (declared.names and all(map(table.matching, declared.names))):
        return
    asked = {folded(name) for name in declared.names}
    labelled = [table.find(name, "run") for name in options.run]
    for labels in table.columns:
        if (
            labels.kind != "text"
            or not 1 < len(labels.texts) <= 200
            or labels in labelled
            or labels.labels_runs
        ):
            continue
        is_named = is_variable_name(labels.label)
        is_plain = is_named and (len(numeric) == 1 or _VALUE_NAME.fullmatch(folded(value.label)))
        holds_asked = asked and asked <= {folded(split_header(text)[0]) for text in labels.texts}
        if is_plain or holds_asked or (options.groups == "variables" and len(numeric) == 1):
            log.use("groups")
            if options.groups == "runs":
                return
            _spread(table, labels, value, log)
            _set_aside_descriptions(table, labels, clock)
            if not table.is_field:
                table.keep(np.argsort(clock.values, kind="stable"))
            return


def _set_aside_descriptions(table: Table, labels: Column, clock: Column) -> None:
    """Columns that only say more about each variable, such as its sensor's number or its noise."""
    variables = table.variable_of_row = np.nan_to_num(labels.values, nan=-1).astype(np.intp) + 1
    for column in table.columns[: -len(labels.texts)]:
        levels, codes = np.unique(column.values, return_inverse=True)
        pairs = len(np.unique(codes * (variables.max() + 1) + variables))
        follows_variable = pairs == len(np.unique(variables))
        splits_variables = pairs == len(levels) and column.kind == "text"
        if column is not clock and len(levels) > 1 and (follows_variable or splits_variables):
            column.auxiliary = f"it goes with {quoted(labels.title)}; `run=NAME` makes it a run label"


def _spread(table: Table, labels: Column, value: Column, log: ReadingLog) -> None:
    log.budget.spend_cells(len(table), len(labels.texts))
    values = value.use(log)
    units = next(
        (c for c in table.columns if c.kind == "text" and folded(c.label) in ("unit", "units")), None
    )
    table.columns = [column for column in table.columns if column not in (labels, value, units)]
    for code, text in enumerate(labels.texts):
        own = labels.values == code
        stated = {units.text_of(level) for level in np.unique(units.values[own])} - {""} if units else set()
        column = Column.headed(
            text, value.position, np.where(own, values, np.nan), min(stated, default=value.unit)
        )
        if len(stated) > 1:
            column.problem = InputError(
                "file", f"{quoted(text)} comes in several units; use one for each variable"
            )
        table.columns.append(column)
    log.note(
        f"{quoted(labels.title)} says which variable each value is of; if it labels runs, set `groups=runs`."
    )
