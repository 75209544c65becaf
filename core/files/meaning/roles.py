"""What each column of a table is, and what kind of measurement its rows are."""

from dataclasses import dataclass

import numpy as np

from blade.core.base.errors import InputError, quoted
from blade.core.files.meaning.calendar_columns import elapsed
from blade.core.files.meaning.clock import assume_clock, find_clock
from blade.core.files.meaning.declared import DeclaredSystem
from blade.core.files.meaning.reshaping import spread_long_form
from blade.core.files.meaning.space import axis_names, find_space
from blade.core.files.meaning.variables import Variables, derived_columns, named_variables
from blade.core.files.options import ReadOptions
from blade.core.files.report import IN_MEMORY, ReadingLog, Role
from blade.core.files.tables.table import Column, Table, in_unit


@dataclass
class Roles:
    variables: Variables
    derived: dict[Column, tuple[Column, str]]
    clock: Column | None
    space: list[Column]
    space_names: list[str]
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
    space = find_space(table, clock, claimed, declared, options, log)
    if space:
        log.use("space")
    log.use("order")
    _name_anonymous_columns(table, [clock, *space], declared, log)
    variables = named_variables(table, declared, axis_names(space))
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
    directions = sorted({axis for _, suffix in derived.values() if suffix[0] not in "te" for axis in suffix})
    if declared.space is not None:
        names = declared.space
    else:
        names = directions if has_points and directions else axis_names(space)
    if has_points and not {*directions} <= {*names} and len(directions) > 1:
        raise InputError(
            "space",
            f"there are derivatives in {' and '.join(directions)}, which the campaign's system.space lacks; "
            "to use the others as they stand, name them with `inputs=NAMES`",
        )
    axes: list[tuple[Column | None, str]] = list(zip(space, names, strict=False))
    if has_points and len(space) < len(names):
        axes = [
            (next((c for c in table.columns if c.label == n and c.kind == "number"), None), n) for n in names
        ]
        space = [column for column, _ in axes if column is not None]
    elif len(space) < len(names):
        lacking = next(name for name in names if name not in axis_names(space))
        cure = "it with `space=COLUMN`" if len(names) == 1 else "all the axes with `space=COLUMNS`"
        raise InputError("space", f"the campaign is a PDE, but no column holds {lacking}; name {cure}")
    for column, name in ((clock, "t"), *axes):
        role: Role = "time" if name == "t" else "space"
        if column is not None:
            if column in variables.taken or (role == "space" and column.kind != "number"):
                raise InputError(role, f"{quoted(column.title)} can't serve as {role}; choose another column")
            elapsed(column, declared.units.get(name), log)
            column.values = in_unit(column, column.values, declared.units.get(name), log)
            column.values[np.isinf(column.values)] = np.nan
            variables.others[column] = (role, name)
    return Roles(variables, derived, clock, space, names, order, has_points)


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
    # The components of one array are called `u 1`, `u 2` and so on.
    are_components = table.has_frames and len({c.label.rpartition(" ")[0] or c for c in values}) == 1
    if are_components and len(unmatched) == len(declared.names) == len(values) > 1:
        for name, column in zip(unmatched, values, strict=True):
            column.label = name
        log.note(f"The components were taken in order as {', '.join(unmatched)}.")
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
    space: list[Column],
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
            if column.kind == "number" and column not in {*derived, *variables.taken, clock, *space}
            if np.fmin.reduce(column.values) < np.fmax.reduce(column.values) and column.header
            if not (column.labels_runs or column.auxiliary)
        }
    order = declared.order or (2 if states and states <= having[1] & having[2] else 1)
    has_points = bool(states) and states <= having[1] & having[order] and (is_spatial or not space)
    has_points = has_points and not table.has_frames
    if has_points and clock is not None:
        velocity = "; if they are velocities, set `order=2`" if order == 1 and not declared.order else ""
        log.note(f"The file gives the derivatives, so each row is a point{velocity}.")
    return order, has_points
