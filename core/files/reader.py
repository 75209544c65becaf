"""The stages of reading, in order: the format, its tables, one table, then measurements or a pool."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.files.formats.detection import open_file, open_one_of_several
from blade.core.files.limits import DEFAULT_MAX_BYTES, MAX_SECONDS, SizeBudget
from blade.core.files.meaning.declared import DeclaredSystem
from blade.core.files.meaning.measurements import read_measurements
from blade.core.files.meaning.pool import read_candidates
from blade.core.files.meaning.reshaping import melt_matrix
from blade.core.files.meaning.selection import select_rows
from blade.core.files.notation.names import tidy
from blade.core.files.options import ReadOptions, pairs
from blade.core.files.reading import PoolReading, Reading
from blade.core.files.report import ReadingLog
from blade.core.files.tables.channel_names import name_from_settings
from blade.core.files.tables.channels import merge_channels
from blade.core.files.tables.joining import join_tables
from blade.core.files.tables.named_arrays import tables_from_tree
from blade.core.files.tables.side_by_side import separate
from blade.core.files.tables.table import Table
from blade.core.files.unused_options import notes_if_unused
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
    *,
    lazy: bool = False,
) -> Reading:
    """The measurements in a file: for the system of `settings`, or else for the one that the file suggests.

    A refusal is an `InputError` whose field is the option that settles it, or `file`. With `lazy`, points
    are built each time that they are asked for, and take no memory in between.
    """
    log, declared = _log(name, options, max_bytes), DeclaredSystem.of(options, settings)
    return _measurements(open_file(content, _asking(declared, options), log), declared, options, log, lazy)


def read_files(
    files: Sequence[tuple[str, bytes]],
    options: ReadOptions = _NO_OPTIONS,
    units: Mapping[str, str] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Reading:
    """Several files, by name and content, as runs or channels of the system that they suggest.

    Values are converted to `units`, by variable. `progress` is told of each file as it is opened.
    """
    log = _log(", ".join(name for name, _ in files), options, _LOCAL_MAX_BYTES)
    declared, tables = DeclaredSystem.of(options, None, units), []
    for number, (name, content) in enumerate(files, start=1):
        log.budget.seconds_left = MAX_SECONDS
        if progress:
            progress(f"Reading {tidy(name)}" + (f", {number} of {len(files)}" if len(files) > 1 else ""))
        if len(files) == 1:
            tables = open_file(content, options, log)
        elif found := open_one_of_several(name, content, options, log):
            tables += found
        else:
            raise InputError("file", f"in {quoted(name)}, it holds no table of numbers")
    return _measurements(tables, declared, options, log)


def read_arrays(
    runs: Sequence[Mapping[str, Any]],
    options: ReadOptions = _NO_OPTIONS,
    units: Mapping[str, str] | None = None,
) -> Reading:
    """The same for named arrays in memory, with one mapping for each run."""
    log = _log("", options, max_bytes=2**50)
    tables = [table for arrays in runs for table in tables_from_tree(arrays, options, log)]
    return _measurements(tables, DeclaredSystem.of(options, None, units), options, log)


def read_pool(
    content: bytes,
    name: str = "",
    options: ReadOptions = _NO_OPTIONS,
    settings: CampaignSettings | None = None,
    max_bytes: int = DEFAULT_MAX_BYTES,
) -> PoolReading:
    """The candidates in a file. If `settings` have a pool, the file must have its columns."""
    log, declared = _log(name, options, max_bytes), DeclaredSystem.of(options, settings)
    with np.errstate(all="ignore"):
        table = _one_table(open_file(content, _asking(declared, options), log), declared, options, log)
        return read_candidates(table, declared, log)


def _log(name: str, options: ReadOptions, max_bytes: int) -> ReadingLog:
    return ReadingLog(tidy(name), budget=SizeBudget(max_bytes), unused_options=notes_if_unused(options))


def _asking(declared: DeclaredSystem, options: ReadOptions) -> ReadOptions:
    """Among arrays, the variables that are asked for settle which belong together."""
    asked = {"states": options.states or declared.states, "inputs": options.inputs or declared.inputs}
    return options.model_copy(update=asked)


def _measurements(
    tables: list[Table], declared: DeclaredSystem, options: ReadOptions, log: ReadingLog, lazy: bool = False
) -> Reading:
    with np.errstate(all="ignore"):
        table = melt_matrix(_one_table(tables, declared, options, log), declared, options, log)
        reading = read_measurements(table, declared, options, log)
    return reading if lazy else replace(reading, measurements=list(reading.measurements))


def _one_table(tables: list[Table], declared: DeclaredSystem, options: ReadOptions, log: ReadingLog) -> Table:
    for table in tables:
        name_from_settings(table)
    _rename(tables, [*pairs(options.columns), *declared.sources.items()])
    separated = [run for table in tables for run in separate(table, options, log)]
    table = join_tables(merge_channels(separated, declared.names, options, log), declared.names, log)
    select_rows(table, options, log)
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
