"""A table as a pool of candidates."""

import numpy as np

from blade.core.base.errors import InputError
from blade.core.files.meaning.declared import DeclaredSystem
from blade.core.files.meaning.variables import named_variables
from blade.core.files.notation.names import time_rank, valid_name
from blade.core.files.reading import PoolReading
from blade.core.files.report import PREVIEW_ROWS, ColumnReport, ReadingLog, Role
from blade.core.files.tables.progressions import is_counter
from blade.core.files.tables.table import Column, Table, in_unit


def read_candidates(table: Table, declared: DeclaredSystem, log: ReadingLog) -> PoolReading:
    """Every column is kept, since one that is no variable comes back with its suggestion."""
    names = _names(table, declared)
    numeric = {column: name for column, name in names.items() if column.kind == "number"}
    if not numeric:
        raise InputError("file", "it has no named column of numbers; name them with `columns=NAME=#1`")
    needed = declared.settings.variables if declared.settings else declared.names
    essential = [column for column, name in numeric.items() if name in needed] or list(numeric)
    complete = np.all([column.present for column in essential], axis=0)
    table.report_skipped(~complete, "a value is missing", log)
    table.keep(complete)
    if not len(table):
        raise InputError("file", "no row has a value in every column")
    design = declared.settings and declared.settings.design
    textual = {name for name, own in ((design and design.pool) or {}).items() if isinstance(own[0], str)}
    pool: dict[str, list[float] | list[str]] = {}
    for column, name in names.items():
        values = column.use(log)
        if column.kind == "number" and column.present.all() and name not in textual:
            pool[name] = in_unit(column, values, declared.units.get(name), log).tolist()
        else:
            pool[name] = [column.text_of(value) for value in values.tolist()]
    columns = [
        ColumnReport(
            header=column.title,
            name=names.get(column),
            role="unused" if column not in names else _role(names[column], column, declared, needed),
            unit=declared.units.get(names.get(column, "")) or column.unit,
        )
        for column in table.columns
    ]
    preview: dict[str, list[float | str | None]] = {name: [*own[:PREVIEW_ROWS]] for name, own in pool.items()}
    return PoolReading(pool, log.report("pool", len(table), 0, columns, [], preview))


def _role(name: str, column: Column, declared: DeclaredSystem, needed: list[str]) -> Role:
    if name in declared.inputs:
        return "input"
    return "state" if name in needed or (not needed and column.kind == "number") else "label"


def _names(table: Table, declared: DeclaredSystem) -> dict[Column, str]:
    """The campaign's own spelling where it has one; a measured derivative has no place in a pool."""
    settings = declared.settings
    if settings is None:
        names = {column: name for name, column in named_variables(table, declared, []).measured.items()}
    elif settings.design is not None and settings.design.pool is not None:
        return {table.find(name, "columns"): name for name in settings.design.pool}
    else:
        known = [*settings.variables, *settings.system.space]
        names = {found[0]: name for name in known if len(found := table.matching(name)) == 1}
    targets = settings.system.targets if settings else [f"{state}_t" for state in declared.states]
    for column in table.columns:
        is_index = not column.label and column.kind == "number" and is_counter(column.values)
        if column in names or is_index or not column.present.any() or column.label in targets:
            continue
        name = "t" if time_rank(column.label, column.unit) == 4 else column.label
        name = name if name.isidentifier() else valid_name(name or str(column.position))
        names[column] = name if name not in names.values() else f"{name}_{column.position}"
    return dict(sorted(names.items(), key=lambda entry: entry[0].position))
