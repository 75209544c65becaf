"""The columns that BLADE's own `measurements.csv` adds, to say how each run was made."""

from collections.abc import Collection, Mapping

from blade.core.files.meaning.declared import DeclaredSystem
from blade.core.files.tables.table import Column, Table
from blade.core.measurements import Trajectory


def set_aside_run_notes(table: Table, declared: DeclaredSystem) -> dict[str, Column]:
    """`held` and `continues`, by name. A variable of either name has numbers, and so is left alone."""
    columns = {column.header.casefold(): column for column in table.columns}
    notes = {
        name: column
        for name, column in columns.items()
        if (name == "held" and column.kind == "text") or (name == "continues" and column.is_switch)
        if "measurement" in columns and column.header not in declared.names
    }
    for column in notes.values():
        column.auxiliary = "it describes each run"
    return notes


def with_run_notes(
    run: Trajectory, row: int, notes: Mapping[str, Column], inputs: Collection[str]
) -> Trajectory:
    """`row` is one of the run's."""
    texts = {name: column.text_of(column.values[row]) for name, column in notes.items()}
    held = [name for name in texts.get("held", "").split() if name in inputs]
    return run.model_copy(update={"held": held, "continues": texts.get("continues") == "1"}) if notes else run
