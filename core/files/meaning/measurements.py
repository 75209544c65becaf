"""A table as measurements."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from blade.core.base.arrays import Floats, Indices
from blade.core.base.errors import InputError
from blade.core.files.meaning.arrangement import drop_unplaced_rows, find_runs, numbered
from blade.core.files.meaning.declared import DeclaredSystem
from blade.core.files.meaning.downloads import set_aside_run_notes, with_run_notes
from blade.core.files.meaning.fields import build_field, first_cells, set_aside_steady_columns
from blade.core.files.meaning.points import build_points, complete_rows
from blade.core.files.meaning.roles import Roles, assign_roles
from blade.core.files.meaning.runs import (
    Run,
    answer_column,
    filled_down,
    labelled_runs,
    stated_run_columns,
)
from blade.core.files.meaning.selection import select_runs
from blade.core.files.meaning.trajectories import build_trajectory
from blade.core.files.meaning.variables import attach_derived, infer_states
from blade.core.files.notation.units import conversion
from blade.core.files.options import ReadOptions
from blade.core.files.reading import Reading
from blade.core.files.report import PREVIEW_ROWS, ColumnReport, Kind, ReadingLog, RunReport
from blade.core.files.tables.table import Column, Table
from blade.core.files.validation import validated
from blade.core.measurements import Field, Measurement, Trajectory
from blade.core.measurements.grids import nested_lists
from blade.core.settings import SystemSettings


def read_measurements(
    table: Table, declared: DeclaredSystem, options: ReadOptions, log: ReadingLog
) -> Reading:
    declared = declared.with_complex_parts(table)
    notes = set_aside_run_notes(table, declared)
    roles = assign_roles(table, declared, options, log)
    if roles.has_points or roles.clock is None:
        return _as_points(table, roles, declared, options, log)
    variables = roles.variables
    variables.others |= dict.fromkeys(notes.values(), ("label", None))
    drop_unplaced_rows(table, roles, roles.clock, options, log)
    time = roles.clock.values
    runs = select_runs(table, find_runs(table, roles, time, options, log), time, options, log)
    if not variables.states:
        set_aside_steady_columns(table, roles, runs)
        infer_states(table, variables, roles.derived, [run.rows for run in runs], declared)
    attach_derived(variables, roles.derived)
    _note_unused_derivatives(roles, log)
    velocities = {f"{state}_t" for state in variables.states} if roles.order == 2 else set()
    for name in velocities & variables.derivatives.keys() if roles.space else ():
        variables.unused[variables.derivatives.pop(name)] = "a field's velocity is found from its snapshots"
    variables.derivatives = {name: c for name, c in variables.derivatives.items() if name in velocities}
    values, spreads = variables.values(declared, log), variables.spreads(declared, log)
    answers = answer_column(table) if declared.settings is not None and not roles.space else None
    runs = _with_values(table, runs, values, roles, log)
    if answers is not None:
        runs = _measured(table, runs, [values[state] for state in variables.states], log)
    records: list[Trajectory | Field] = []
    ids = None if answers is None else replace(answers, values=filled_down(answers.values))
    for run in runs:
        if roles.space:
            records.append(build_field(table, run.rows, time, roles, values, spreads))
            continue
        record = build_trajectory(table, run, time, values, spreads, variables.inputs, log)
        record = with_run_notes(record, run.rows[0], notes, variables.inputs)
        records.append(record if ids is None else _answering(record, ids.text_of(ids.values[run.rows[0]])))
    reports = [
        RunReport(label=run.title, rows=len(record.t), start=record.t[0], end=record.t[-1])
        for run, record in zip(runs, records, strict=True)
    ]
    rows = np.concatenate([run.rows for run in runs])
    return _reading(table, roles, rows, values, records, reports, declared, log)


def _note_unused_derivatives(roles: Roles, log: ReadingLog) -> None:
    variables, suffix = roles.variables, "t" * roles.order
    given = [state for state in variables.states if f"{state}_{suffix}" in variables.derivatives]
    lacking = [state for state in variables.states if state not in given]
    for state in given:
        variables.unused[variables.derivatives[f"{state}_{suffix}"]] = (
            "a derivative, which a run has no use for"
        )
    if given and lacking and not roles.space:
        absent, inputs = f"{lacking[0]}_{suffix}", ",".join([*variables.inputs, *lacking])
        log.note(
            f"There is a column for {given[0]}_{suffix} but none for {absent}, so the rows were read as a "
            f"trajectory and the derivatives left out. For points, set `columns={absent}=COLUMN`, or "
            f"`states={','.join(given)}` with `inputs={inputs}`."
        )
    elif given and not roles.space:
        log.note(
            "The rows were read as a trajectory and the derivatives left out; "
            f"for points, set `states={','.join(given)}`."
        )


def _with_values(
    table: Table, runs: list[Run], values: dict[str, Floats], roles: Roles, log: ReadingLog
) -> list[Run]:
    has_value = np.any([~np.isnan(column) for column in values.values()], axis=0)
    if not roles.space:
        table.report_skipped(~has_value, "no values", log)
        runs = [replace(run, rows=run.rows[has_value[run.rows]]) for run in runs]
    runs = [run for run in runs if has_value[run.rows].any()]
    if not runs:
        raise InputError("file", "no row has both a time and a value")
    return runs


def _measured(table: Table, runs: list[Run], states: list[Floats], log: ReadingLog) -> list[Run]:
    """A batch's sheet has the inputs of every suggestion, also of those that nobody has run yet."""
    has_reading = np.asarray(~np.isnan(states).all(axis=0))
    for run in runs:
        if not has_reading[run.rows].any():
            table.report_skipped(run.rows, "its run has no reading", log)
    return [run for run in runs if has_reading[run.rows].any()]


def _answering(run: Trajectory, suggestion_id: str) -> Trajectory:
    """An id is no name to show for a run."""
    label = ", ".join(part for part in (run.label or "").split(", ") if part != suggestion_id)
    return run.model_copy(update={"suggestion_id": suggestion_id or None, "label": label or None})


def _as_points(
    table: Table, roles: Roles, declared: DeclaredSystem, options: ReadOptions, log: ReadingLog
) -> Reading:
    variables, suffix = roles.variables, "t" * roles.order
    if options.label or options.start is not None or options.end is not None:
        runs = numbered(labelled_runs(table, stated_run_columns(table, variables.taken, options)))
        runs = select_runs(table, runs, roles.clock.values if roles.clock else None, options, log)
        table.keep(np.sort(np.concatenate([run.rows for run in runs])))
        if options.label:
            log.use("run")
    if not variables.states:
        measured = {base for base, own in roles.derived.values() if own == suffix}
        infer_states(table, variables, roles.derived, [np.arange(len(table))], declared, among=measured)
    attach_derived(variables, roles.derived)
    targets = [f"{state}_{suffix}" for state in variables.states]
    if declared.settings is not None:
        needed = [*declared.settings.variables, *targets]
    else:
        spatial = _spatial_derivatives(roles)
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
    axes = {name: own for own, (_, name) in roles.variables.others.items() if name}
    above = roles.variables.states[state].unit
    below = {letter: axes[letter].unit if letter in axes else None for letter in suffix}
    if column.unit and column.unit.count("/") == 1:
        above, stated = column.unit.rstrip("^234²³⁴").split("/")
        below = dict.fromkeys(suffix, stated)

    def factor(unit: str | None, variable: str) -> float:
        wanted = declared.units.get(variable)
        return (conversion(unit, wanted) if unit and wanted else None) or 1.0

    return factor(above, state) / math.prod(factor(below[letter], letter) for letter in suffix)


def _spatial_derivatives(roles: Roles) -> list[str]:
    return [name for name in roles.variables.derivatives if name.endswith(tuple(roles.space_names))]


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
        name: nested_lists(column[rows[:PREVIEW_ROWS]]) for name, column in (_axes(roles) | values).items()
    }
    if table.has_frames and isinstance(measurements[0], Field):
        preview = first_cells(measurements[0], roles.space_names)
    missing = {
        name: _missing(measurements, name) if runs else int(np.isnan(own[rows]).sum())
        for name, own in values.items()
    }
    columns = roles.variables.report(table, missing, declared)
    if len(roles.space) > 1 and isinstance(measurements[0], Field):
        axes = dict(zip(roles.space_names, list(measurements[0].axes.values())[1:], strict=True))
        columns = [_with_extent(own, axes[own.name or ""]) if own.role == "space" else own for own in columns]
    count = sum(run.rows for run in runs) or len(rows)
    report = log.report(kind, count, len(measurements), columns, runs, preview)
    if declared.settings is not None:
        return Reading(declared.settings.system, measurements, report)
    orders = [len(name.rpartition("_")[2]) for name in _spatial_derivatives(roles)]
    is_order_open = declared.order is None and kind != "point"
    return Reading(_system(roles, declared), measurements, report, max(orders, default=None), is_order_open)


def _with_extent(column: ColumnReport, positions: Floats) -> ColumnReport:
    extent = f"{len(positions):,} positions from {positions.min():.6g} to {positions.max():.6g}"
    return column.model_copy(update={"note": extent})


def _missing(measurements: Sequence[Measurement], name: str) -> int:
    """Counted in the runs, where rows of one time have filled each other's gaps."""

    def count(values: Any) -> int:
        if isinstance(values, np.ndarray):
            return int(np.isnan(values).sum())
        if not isinstance(values, list):
            return values is None
        return sum(map(count, values)) if values and isinstance(values[0], list) else values.count(None)

    return sum(count(measurement.values[name]) for measurement in measurements)


def _system(roles: Roles, declared: DeclaredSystem) -> SystemSettings:
    variables = roles.variables
    named = variables.states | variables.inputs | {n: c for c, (_, n) in variables.others.items() if n}
    system = {
        "states": list(variables.states),
        "inputs": list(variables.inputs),
        "order": roles.order,
        "space": roles.space_names,
        "units": {name: column.unit for name, column in named.items() if column.unit} | declared.units,
    }
    return validated(SystemSettings, system)
