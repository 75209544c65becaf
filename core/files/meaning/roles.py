"""What each column of a table is, and what kind of measurement its rows are."""

from dataclasses import dataclass

import numpy as np

from blade.core.base.errors import InputError, quoted
from blade.core.files.meaning.calendar_columns import elapsed
from blade.core.files.meaning.clock import assume_clock, find_clock
from blade.core.files.meaning.declared import DeclaredSystem
from blade.core.files.meaning.fields import find_space
from blade.core.files.meaning.reshaping import spread_long_form
from blade.core.files.meaning.variables import Variables, derived_columns, named_variables
from blade.core.files.notation.names import valid_name
from blade.core.files.options import ReadOptions
from blade.core.files.report import IN_MEMORY, ReadingLog
from blade.core.files.tables.table import Column, Table, in_unit


@dataclass
class Roles:
    variables: Variables
    derived: dict[Column, tuple[Column, str]]
    clock: Column | None
    space: Column | None
    space_name: str | None
    order: int
    has_points: bool


def assign_roles(table: Table, declared: DeclaredSystem, options: ReadOptions, log: ReadingLog) -> Roles:
    claimed = {found[0] for name in declared.names if len(found := table.matching(name)) == 1}
    clock = table.columns[0] if table.is_field else find_clock(table, claimed, options, log)
    if table.is_field and options.step and clock is not None:
        clock.values = clock.values * options.step
        log.use("step")
    if table.is_field and clock is not None and options.time and clock in table.matching(options.time):
        log.use("time")
    if clock is None and not derived_columns(table, Variables()) and not _names_targets(table, declared):
        clock = assume_clock(table, claimed, options, log)
    if clock is not None:
        spread_long_form(table, clock, declared, options, log)
    space = find_space(table, clock, claimed, declared, options)
    if space is not None:
        log.use("space")
    log.use("order")
    _name_anonymous_columns(table, [clock, space], declared, log)
    variables = named_variables(table, declared)
    derived = derived_columns(table, variables)
    order, has_points = _order_and_kind(table, variables, derived, clock, space, declared, log)
    if clock is None and not has_points:
        try:
            clock = assume_clock(table, variables.taken | set(derived), options, log)
        except InputError:
            # With no time in sight, points that lack one of their derivatives are the likelier story.
            if not any(
                suffix == "t" * order and base in variables.states.values()
                for base, suffix in derived.values()
            ):
                raise
            has_points = True
    directions = sorted({suffix[0] for _, suffix in derived.values()} - {"t", "e"})
    if has_points and len(directions) > 1:
        raise InputError(
            "space",
            f"there are derivatives in {' and '.join(directions)}, and only fields along a line can be "
            "fitted; to use the others as they stand, name them with `inputs=NAMES`",
        )
    axis = directions[0] if has_points and directions else None
    if declared.space is not None:
        axis = next(iter(declared.space), None)
    elif axis is None and space is not None:
        axis = valid_name(space.label) if len(space.label) == 1 and space.label != "t" else "x"
    if axis and space is None and has_points:
        space = next((c for c in table.columns if c.label == axis and c.kind == "number"), None)
    if axis and space is None and not has_points:
        raise InputError(
            "space", f"the campaign is a PDE, but no column holds {axis}; name it with `space=COLUMN`"
        )
    for column, role, name in ((clock, "time", "t"), (space, "space", axis)):
        if column is not None and name is not None:
            if column in variables.taken or (role == "space" and column.kind != "number"):
                raise InputError(role, f"{quoted(column.title)} can't serve as {role}; choose another column")
            elapsed(column, declared.units.get(name), log)
            column.values = in_unit(column, column.values, declared.units.get(name), log)
            column.values[np.isinf(column.values)] = np.nan
            variables.others[column] = ("time" if column is clock else "space", name)
    return Roles(variables, derived, clock, space, axis, order, has_points)


def _names_targets(table: Table, declared: DeclaredSystem) -> bool:
    return any(table.matching(f"{state}_t") for state in declared.states)


def _name_anonymous_columns(
    table: Table, axes: list[Column | None], declared: DeclaredSystem, log: ReadingLog
) -> None:
    """Columns with no header take the declared names in order."""
    values = [column for column in table.columns if column not in axes and not column.labels_runs]
    # Settings beside the table fill only its first rows.
    anonymous = [
        c for c in values if not c.header and c.kind == "number" and (c.label or c.present.mean() > 0.25)
    ]
    unmatched = [name for name in declared.names if not table.matching(name)]
    is_headerless = not any(column.header for column in values if column.label not in declared.inputs)
    if unmatched and len(declared.names) == len(anonymous) and all(c.is_numbered for c in anonymous):
        # `x0, x1` are names for the columns in order, though a stand-in is also called `x1`.
        unmatched = unmatched if any(name.startswith("#") for name in declared.names) else declared.names
    else:
        anonymous = [c for c in anonymous if not any(c in table.matching(name) for name in declared.names)]
    if table.is_field and len(values) == 1 and unmatched == declared.names and len(unmatched) == 1:
        values[0].label = unmatched[0]
    if is_headerless and unmatched and len(unmatched) == len(anonymous):
        taken = []
        for name, column in zip(unmatched, anonymous, strict=True):
            taken.append(f"{name} ({column.label})" if column.label else name)
            column.label = name
        if log.format != IN_MEMORY:
            log.note(f"The columns have no names, and were taken in order as {', '.join(taken)}.")
    elif is_headerless and not declared.names:
        for column in anonymous:
            column.label = column.label or f"c{column.position}"


def _order_and_kind(
    table: Table,
    variables: Variables,
    derived: dict[Column, tuple[Column, str]],
    clock: Column | None,
    space: Column | None,
    declared: DeclaredSystem,
    log: ReadingLog,
) -> tuple[int, bool]:
    """Rows are points where the file gives the derivative that each equation is for."""
    having = {order: {base for base, suffix in derived.values() if suffix == "t" * order} for order in (1, 2)}
    is_spatial = any(suffix[0] not in "te" for _, suffix in derived.values())
    states = set(variables.states.values())
    if not states and (clock is None or is_spatial):
        states = having[declared.order or 1]
    elif not states:
        states = {
            column
            for column in table.columns
            if column.kind == "number" and column not in {*derived, *variables.taken, clock, space}
            if np.fmin.reduce(column.values) < np.fmax.reduce(column.values) and column.header
            if not (column.labels_runs or column.auxiliary)
        }
    order = declared.order or (2 if states and states <= having[1] & having[2] else 1)
    has_points = bool(states) and states <= having[1] & having[order] and (is_spatial or space is None)
    if has_points and clock is not None:
        velocity = "; if they are velocities, set `order=2`" if order == 1 and not declared.order else ""
        log.note(f"The file gives the derivatives, so each row is a point{velocity}.")
    return order, has_points
