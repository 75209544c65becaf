"""A table as a pool of candidates."""

import numpy as np

from blade.core.base.errors import InputError
from blade.core.files.headers import time_rank, valid_name
from blade.core.files.joining import in_unit
from blade.core.files.progressions import is_counter
from blade.core.files.reading import PoolReading
from blade.core.files.report import PREVIEW_ROWS, Account, ColumnReport, Role
from blade.core.files.table import Column, Table
from blade.core.files.variables import named_variables
from blade.core.files.wanted import Wanted


def interpret_pool(table: Table, wanted: Wanted, account: Account) -> PoolReading:
    """Every column is kept, since one that is no variable comes back with its suggestion."""
    names = _names(table, wanted)
    numeric = {column: name for column, name in names.items() if column.kind == "number"}
    if not numeric:
        raise InputError("file", "it has no named column of numbers; name them with `columns=NAME=#1`")
    needed = wanted.settings.variables if wanted.settings else wanted.names
    essential = [column for column, name in numeric.items() if name in needed] or list(numeric)
    complete = np.all([column.present for column in essential], axis=0)
    table.report_skipped(~complete, "a value is missing", account)
    table.keep(complete)
    if not len(table):
        raise InputError("file", "no row has a value in every column")
    design = wanted.settings and wanted.settings.design
    textual = {name for name, own in ((design and design.pool) or {}).items() if isinstance(own[0], str)}
    pool: dict[str, list[float] | list[str]] = {}
    for column, name in names.items():
        values = column.use(account)
        if column.kind == "number" and column.present.all() and name not in textual:
            pool[name] = in_unit(column, values, wanted.units.get(name), account).tolist()
        else:
            pool[name] = [column.text_of(value) for value in values.tolist()]
    columns = [
        ColumnReport(
            header=column.title,
            name=names.get(column),
            role="unused" if column not in names else _role(names[column], column, wanted, needed),
            unit=wanted.units.get(names.get(column, "")) or column.unit,
        )
        for column in table.columns
    ]
    preview: dict[str, list[float | str | None]] = {name: [*own[:PREVIEW_ROWS]] for name, own in pool.items()}
    return PoolReading(pool, account.report("pool", len(table), 0, columns, [], preview))


def _role(name: str, column: Column, wanted: Wanted, needed: list[str]) -> Role:
    if name in wanted.inputs:
        return "input"
    return "state" if name in needed or (not needed and column.kind == "number") else "label"


def _names(table: Table, wanted: Wanted) -> dict[Column, str]:
    """The campaign's own spelling where it has one; a measured derivative has no place in a pool."""
    settings = wanted.settings
    if settings is None:
        names = {column: name for name, column in named_variables(table, wanted).measured.items()}
    elif settings.design is not None and settings.design.pool is not None:
        return {table.find(name, "columns"): name for name in settings.design.pool}
    else:
        known = [*settings.variables, *settings.system.space]
        names = {found[0]: name for name in known if len(found := table.matching(name)) == 1}
    targets = settings.system.targets if settings else [f"{state}_t" for state in wanted.states]
    for column in table.columns:
        is_index = not column.label and column.kind == "number" and is_counter(column.values)
        if column in names or is_index or not column.present.any() or column.label in targets:
            continue
        name = "t" if time_rank(column.label, column.unit) == 4 else column.label
        name = name if name.isidentifier() else valid_name(name or str(column.position))
        names[column] = name if name not in names.values() else f"{name}_{column.position}"
    return dict(sorted(names.items(), key=lambda entry: entry[0].position))
