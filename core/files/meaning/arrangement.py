"""The rows of a table, placed in time and divided into runs."""

from dataclasses import replace

import numpy as np

from blade.core.base.arrays import Floats
from blade.core.base.errors import InputError, quoted
from blade.core.files.meaning.roles import Roles
from blade.core.files.meaning.runs import (
    Run,
    answer_column,
    cell_numbers,
    filled_down,
    labelled_runs,
    run_columns,
    split_at_restarts,
    split_replicates,
)
from blade.core.files.notation.names import is_run_name
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.table import Column, Table


def drop_unplaced_rows(
    table: Table, roles: Roles, clock: Column, options: ReadOptions, log: ReadingLog
) -> None:
    if not clock.present.any():
        raise InputError("time", "no row has a time; name the right column with `time=COLUMN`")
    # A time that is written once over several full rows, as plate readers do.
    counts = np.sum([column.present for column in table.columns], axis=0) - clock.present
    continued = ~clock.present & (counts >= np.median(counts[clock.present]) * 0.7)
    if (np.diff(continued.astype(int)) == 1).sum() >= max(2, 0.8 * clock.present.sum()):
        if options.groups != "runs" and not roles.space:
            raise InputError(
                "groups",
                "each time is followed by rows that have values but no time, as on "
                f"{table.place(int(continued.argmax()))}; if they are replicates, set `groups=runs`, or "
                "if they are later samples, `step=NUMBER`",
            )
        clock.values = np.where(continued, filled_down(clock.values), clock.values)
        log.note("Rows with no time were given the time above them.")
    for axis, reason in ((clock, "no time"), *((own, "no position") for own in roles.space)):
        if not axis.present.all():
            table.report_skipped(~axis.present, reason, log)
            table.keep(axis.present)
    if not len(table):
        raise InputError("space", "no row has a position; name the right column with `space=COLUMN`")


def find_runs(table: Table, roles: Roles, time: Floats, options: ReadOptions, log: ReadingLog) -> list[Run]:
    variables = roles.variables
    instants = cell_numbers(time, *(column.values for column in roles.space))
    # An input that is set for each run may well be what tells them apart.
    measured = (variables.taken | set(roles.derived)) - set(variables.inputs.values())
    labels = run_columns(table, instants, measured, options)
    log.use("run")
    for column in labels:
        is_stated = column.labels_runs or is_run_name(column.label) or column is answer_column(table)
        if not (options.run or is_stated or column in variables.taken):
            _note_guessed_label(table, column, roles, log)
    variables.others |= dict.fromkeys(labels, ("run", None))
    runs = labelled_runs(table, labels)
    if not roles.space:
        runs = split_at_restarts(table, runs, time, log)
    if not roles.space and options.groups == "runs":
        replicates = split_replicates(runs, time)
        if len(replicates) > len(runs):
            log.use("groups")
        runs = replicates
    return numbered(runs)


def numbered(runs: list[Run]) -> list[Run]:
    return [replace(run, number=number) for number, run in enumerate(runs, start=1)]


def _note_guessed_label(table: Table, column: Column, roles: Roles, log: ReadingLog) -> None:
    numbers = sum(own.kind == "number" and own.present.any() for own in table.columns)
    if column.kind == "text" and numbers <= 2:
        other = "if it names variables, set `groups=variables`"
    elif column.kind == "number" and not roles.space:
        other = "if it holds positions, set `space=COLUMN`"
    elif column.kind == "number":
        axes = ",".join(own.label for own in (*roles.space, column))
        other = f"if it is another direction in space, set `space={axes}`, or the equations will be wrong"
    else:
        return
    log.note(f"{quoted(column.title)} was taken to tell runs apart; {other}.")
