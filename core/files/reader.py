"""The stages of reading, in order: format, tables, one table, then measurements or a pool."""

from collections.abc import Mapping, Sequence

import numpy as np

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.files.formats.detection import open_file
from blade.core.files.limits import DEFAULT_MAX_BYTES, SizeBudget
from blade.core.files.meaning.declared import DeclaredSystem
from blade.core.files.meaning.measurements import read_measurements
from blade.core.files.meaning.pool import read_candidates
from blade.core.files.meaning.reshaping import melt_matrix
from blade.core.files.meaning.runs import filled_down
from blade.core.files.notation.names import folded, tidy
from blade.core.files.notation.numbers import parse_number
from blade.core.files.options import ReadOptions, pairs
from blade.core.files.reading import PoolReading, Reading
from blade.core.files.report import ReadingLog
from blade.core.files.tables.joining import join_tables
from blade.core.files.tables.named_arrays import Arrays, tables_from_arrays
from blade.core.files.tables.side_by_side import separate
from blade.core.files.tables.table import Part, Table
from blade.core.settings import CampaignSettings

_NO_OPTIONS = ReadOptions()
# A caller reading from its own disk shares the machine with nobody.
_LOCAL_MAX_BYTES = 4 * DEFAULT_MAX_BYTES


def read_file(
    content: bytes,
    name: str = "",
    options: ReadOptions = _NO_OPTIONS,
    settings: CampaignSettings | None = None,
    max_bytes: int = DEFAULT_MAX_BYTES,
) -> Reading:
    """The measurements in a file: for the system of `settings`, or else for the one that the file suggests.

    A refusal is an `InputError` whose field is the option that settles it, or `file`.
    """
    log = ReadingLog(tidy(name), budget=SizeBudget(max_bytes))
    declared = DeclaredSystem.of(options, settings)
    return _measurements(_tables_in(content, declared, options, log), declared, options, log)


def read_files(files: Sequence[tuple[str, bytes]], options: ReadOptions = _NO_OPTIONS) -> Reading:
    """Several files, by name and content, as runs of the system that they suggest."""
    if len(files) == 1:
        return read_file(files[0][1], files[0][0], options, max_bytes=_LOCAL_MAX_BYTES)
    log = ReadingLog(tidy(", ".join(name for name, _ in files)), budget=SizeBudget(_LOCAL_MAX_BYTES))
    declared, tables = DeclaredSystem.of(options, None), []
    for name, content in files:
        own = ReadingLog(tidy(name), budget=log.budget)
        try:
            found = _tables_in(content, declared, options, own)
            if not found:
                raise InputError("file", "it holds no table of numbers")
        except InputError as error:
            raise InputError(error.field, f"in {quoted(name)}, {error.reason}") from None
        for table in found:
            table.parts = [Part(f"{own.file} {part.sheet}".strip(), part.label) for part in table.parts]
        tables += found
        log.include(own)
    return _measurements(tables, declared, options, log)


def read_arrays(runs: Sequence[Arrays], options: ReadOptions = _NO_OPTIONS) -> Reading:
    """The same for named arrays in memory, with one mapping for each run."""
    log = ReadingLog(budget=SizeBudget(max_bytes=2**50))
    tables = [table for arrays in runs for table in tables_from_arrays(arrays, options, log)]
    return _measurements(tables, DeclaredSystem.of(options, None), options, log)


def read_pool(
    content: bytes,
    name: str = "",
    options: ReadOptions = _NO_OPTIONS,
    settings: CampaignSettings | None = None,
    max_bytes: int = DEFAULT_MAX_BYTES,
) -> PoolReading:
    """The candidates in a file. If `settings` have a pool, the file must have its columns."""
    log = ReadingLog(tidy(name), budget=SizeBudget(max_bytes))
    declared = DeclaredSystem.of(options, settings)
    with np.errstate(all="ignore"):
        table = _one_table(_tables_in(content, declared, options, log), declared, options, log)
        return read_candidates(table, declared, log)


def _tables_in(
    content: bytes, declared: DeclaredSystem, options: ReadOptions, log: ReadingLog
) -> list[Table]:
    found = open_file(content, options, log)
    if isinstance(found, Mapping):
        return tables_from_arrays(found, options.model_copy(update={"inputs": declared.inputs}), log)
    return found


def _measurements(
    tables: list[Table], declared: DeclaredSystem, options: ReadOptions, log: ReadingLog
) -> Reading:
    with np.errstate(all="ignore"):
        table = melt_matrix(_one_table(tables, declared, options, log), declared, options, log)
        return read_measurements(table, declared, options, log)


def _one_table(tables: list[Table], declared: DeclaredSystem, options: ReadOptions, log: ReadingLog) -> Table:
    _rename(tables, [*pairs(options.columns), *declared.sources.items()])
    separated = [run for table in tables for run in separate(table, options, log)]
    table = join_tables(separated, declared.names, options, log)
    _select(table, options, log)
    return table


def _rename(tables: list[Table], names: list[tuple[str, str]]) -> None:
    # All are looked up before any is renamed, so that two names can be swapped.
    renamed = []
    for name, source in names:
        found = [column for table in tables for column in table.matching(source)]
        if not found:
            hint = nearest_hint(source, [column.title for table in tables[:1] for column in table.columns])
            raise InputError("columns", f"no column is named {quoted(source)}; {hint}")
        renamed += [(column, tidy(name)) for column in found]
    for column, name in renamed:
        column.label, column.header = name, column.title


def _select(table: Table, options: ReadOptions, log: ReadingLog) -> None:
    accepted: dict[str, list[str]] = {}
    for name, value in pairs(options.select):
        accepted.setdefault(name, []).append(value)
    for name, texts in accepted.items():
        column = table.find(name, "select")
        levels = {text: float(code) for code, text in enumerate(column.texts)}
        values = filled_down(column.values)
        chosen = np.zeros(len(table), dtype=bool)
        for text in texts:
            codes = [code for own, code in levels.items() if folded(own) == folded(text)]
            matches = np.isin(values, codes) if levels else values == parse_number(text)
            if not matches.any():
                hint = f"; {nearest_hint(text, levels)}" if levels else ""
                raise InputError("select", f"no row has {quoted(text)} in {quoted(column.title)}{hint}")
            chosen |= matches
        table.report_skipped(~chosen, "not selected", log)
        column.values = values
        table.keep(chosen)
