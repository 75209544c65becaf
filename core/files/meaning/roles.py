"""What each column of a table is, and what kind of measurement its rows are."""

import re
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
from blade.core.files.report import ReadingLog
from blade.core.files.tables.stated_settings import setting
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
    if clock is None and not derived_columns(table, Variables()) and not _names_targets(table, declared):
        clock = assume_clock(table, claimed, options, log)
    if clock is not None:
        spread_long_form(table, clock, declared, options, log)
    space = find_space(table, clock, claimed, declared, options)
    _name_anonymous_columns(table, [clock, space], declared, log)
    variables = named_variables(table, declared)
    derived = derived_columns(table, variables)
    order, has_points = _order_and_kind(table, variables, derived, clock, space, declared, log)
    if clock is None and not has_points:
        clock = assume_clock(table, variables.taken | set(derived), options, log)
    axis = (
        next((suffix[0] for _, suffix in derived.values() if suffix[0] not in "te"), None)
        if has_points
        else None
    )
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
    """Columns with no header take the declared names in order, or a lone one its name from the settings."""
    anonymous = [
        c
        for c in table.columns
        if not c.header and c not in axes and c.kind == "number"
        # Settings beside the table fill only its first rows.
        if c.present.mean() > 0.25
    ]
    unmatched = [name for name in declared.names if not table.matching(name)]
    is_headerless = not any(column.header for column in table.columns if column not in axes)
    if table.is_field and len(table.columns) == 3 and unmatched == declared.names and len(unmatched) == 1:
        table.columns[2].label = unmatched[0]
    if len(anonymous) == 1 and is_headerless:
        anonymous[0].unit = setting(table.settings, re.compile(r"(vertical|y) units?"))[1] or None
        if not declared.names and not anonymous[0].label:
            anonymous[0].label = setting(table.settings, re.compile(r"source|channel"))[1]
    if is_headerless and unmatched and len(unmatched) == len(anonymous):
        for name, column in zip(unmatched, anonymous, strict=True):
            column.label = name
        if log.format != "arrays":
            log.note(f"The columns have no names, and were taken in order as {', '.join(unmatched)}.")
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
        }
    order = declared.order or (2 if states and states <= having[1] & having[2] else 1)
    has_points = bool(states) and states <= having[1] & having[order] and (is_spatial or space is None)
    if has_points and clock is not None:
        velocity = "; if they are velocities, set `order=2`" if order == 1 and not declared.order else ""
        log.note(f"The file gives the derivatives, so each row is a point{velocity}.")
    return order, has_points
