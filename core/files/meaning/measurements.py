"""A table as measurements."""

from collections.abc import Sequence

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.errors import InputError
from blade.core.files.meaning.declared import DeclaredSystem
from blade.core.files.meaning.fields import build_field, cell_numbers
from blade.core.files.meaning.points import build_points, complete_rows
from blade.core.files.meaning.roles import Roles, assign_roles
from blade.core.files.meaning.runs import Run, labelled_runs, run_columns, split_at_restarts, split_replicates
from blade.core.files.meaning.trajectories import build_trajectory, listed
from blade.core.files.meaning.variables import attach_derived, infer_states
from blade.core.files.notation.units import conversion
from blade.core.files.options import ReadOptions
from blade.core.files.reading import Reading
from blade.core.files.report import PREVIEW_ROWS, Kind, ReadingLog, RunReport
from blade.core.files.tables.table import Column, Table
from blade.core.files.validation import validated
from blade.core.measurements import Field, Measurement, Trajectory
from blade.core.settings import SystemSettings


def read_measurements(
    table: Table, declared: DeclaredSystem, options: ReadOptions, log: ReadingLog
) -> Reading:
    roles = assign_roles(table, declared, options, log)
    if roles.has_points or roles.clock is None:
        return _as_points(table, roles, declared, log)
    variables = roles.variables
    for axis, reason in ((roles.clock, "no time"), (roles.space, "no position")):
        if axis is not None and not axis.present.all():
            table.report_skipped(~axis.present, reason, log)
            table.keep(axis.present)
    if not len(table):
        raise InputError("time", "no row has a time; name the right column with `time=COLUMN`")
    time = roles.clock.values
    instants = time if roles.space is None else cell_numbers(time, roles.space.values)
    # An input that is set for each run may well be what tells them apart.
    measured = (variables.taken | set(roles.derived)) - set(variables.inputs.values())
    labels = [] if table.is_field else run_columns(table, instants, measured, options)
    variables.others |= dict.fromkeys(labels, ("run", None))
    runs = labelled_runs(table, labels)
    if roles.space is None:
        runs = split_at_restarts(table, runs, time, log)
        runs = split_replicates(runs, time) if options.groups == "runs" else runs
    if not variables.states:
        infer_states(table, variables, roles.derived, [run.rows for run in runs], declared)
    attach_derived(variables, roles.derived)
    velocities = {f"{state}_t" for state in variables.states} if roles.order == 2 else set()
    variables.derivatives = {name: c for name, c in variables.derivatives.items() if name in velocities}
    values, spreads = variables.values(declared, log), variables.spreads(declared, log)
    runs = _with_values(table, runs, values, roles, log)
    records: list[Trajectory | Field]
    if roles.space is None:
        records = [build_trajectory(table, run, time, values, spreads, variables.inputs, log) for run in runs]
    else:
        records = [build_field(table, run.rows, (time, roles.space.values), values, spreads) for run in runs]
    reports = [
        RunReport(label=run.label or str(number), rows=len(record.t), start=record.t[0], end=record.t[-1])
        for number, (run, record) in enumerate(zip(runs, records, strict=True), start=1)
    ]
    rows = np.concatenate([run.rows for run in runs])
    return _reading(table, roles, rows, values, records, reports, declared, log)


def _with_values(
    table: Table, runs: list[Run], values: dict[str, Floats], roles: Roles, log: ReadingLog
) -> list[Run]:
    has_value = np.any([~np.isnan(column) for column in values.values()], axis=0)
    if roles.space is None:
        table.report_skipped(~has_value, "no values", log)
        runs = [Run(run.label, run.rows[has_value[run.rows]]) for run in runs]
    runs = [run for run in runs if has_value[run.rows].any()]
    if not runs:
        raise InputError("file", "no row has both a time and a value")
    return runs


def _as_points(table: Table, roles: Roles, declared: DeclaredSystem, log: ReadingLog) -> Reading:
    variables, suffix = roles.variables, "t" * roles.order
    if not variables.states:
        measured = {base for base, own in roles.derived.values() if own == suffix}
        infer_states(table, variables, roles.derived, [np.arange(len(table))], declared, among=measured)
    attach_derived(variables, roles.derived)
    targets = [f"{state}_{suffix}" for state in variables.states]
    if declared.settings is not None:
        needed = [*declared.settings.variables, *targets]
    else:
        spatial = [
            name for name in variables.derivatives if roles.space_name and name.endswith(roles.space_name)
        ]
        needed = [*spatial, *(f"{state}_t" for state in variables.states), *targets]
    if absent := [name for name in needed if name not in variables.measured]:
        raise InputError(
            "columns", f"no column holds {absent[0]}; name one with `columns={absent[0]}=COLUMN`"
        )
    variables.derivatives = {name: column for name, column in variables.derivatives.items() if name in needed}
    values, spreads = variables.values(declared, log), variables.spreads(declared, log)
    for name, column in variables.derivatives.items():
        rates = values[name] * _rate_factor(name, column, roles, declared)
        values[name] = np.where(np.isinf(rates), np.nan, rates)
    rows = complete_rows(table, values, targets, log)
    points = build_points(table, rows, _axes(roles) | values, spreads, declared.settings is not None)
    return _reading(table, roles, rows, values, points, [], declared, log)


def _rate_factor(name: str, column: Column, roles: Roles, declared: DeclaredSystem) -> float:
    """Takes a derivative to the campaign's units, from its own or else from its state's and its axis's."""
    state, _, suffix = name.rpartition("_")
    axis = roles.clock if suffix[0] == "t" else roles.space
    above, below = roles.variables.states[state].unit, axis and axis.unit
    if column.unit and column.unit.count("/") == 1:
        above, below = column.unit.rstrip("^234²³⁴").split("/")
    factors = [
        conversion(own, declared.units[variable]) if own and variable in declared.units else None
        for own, variable in ((above, state), (below, suffix[0]))
    ]
    return (factors[0] or 1.0) / (factors[1] or 1.0) ** len(suffix)


def _axes(roles: Roles) -> dict[str, Floats]:
    return {name: column.values for column, (_, name) in roles.variables.others.items() if name}


def _reading(
    table: Table,
    roles: Roles,
    rows: Indices,
    values: dict[str, Floats],
    measurements: Sequence[Measurement],
    runs: list[RunReport],
    declared: DeclaredSystem,
    log: ReadingLog,
) -> Reading:
    kind: Kind = measurements[0].kind
    preview: dict[str, list[float | str | None]] = {
        name: [*listed(column[rows[:PREVIEW_ROWS]])] for name, column in (_axes(roles) | values).items()
    }
    columns = roles.variables.report(table, rows, declared)
    count = sum(run.rows for run in runs) or len(rows)
    report = log.report(kind, count, len(measurements), columns, runs, preview)
    if declared.settings is not None:
        return Reading(declared.settings.system, list(measurements), report)
    axis = roles.space_name
    orders = [
        len(name.rpartition("_")[2]) for name in roles.variables.derivatives if axis and name.endswith(axis)
    ]
    return Reading(_system(roles), list(measurements), report, max(orders, default=None))


def _system(roles: Roles) -> SystemSettings:
    variables = roles.variables
    named = variables.states | variables.inputs | {n: c for c, (_, n) in variables.others.items() if n}
    system = {
        "states": list(variables.states),
        "inputs": list(variables.inputs),
        "order": roles.order,
        "space": [roles.space_name] if roles.space_name else [],
        "units": {name: column.unit for name, column in named.items() if column.unit},
    }
    return validated(SystemSettings, system)
