"""Named arrays, from a file or a Python caller, as tables."""

from dataclasses import replace
from typing import Any

import numpy as np

from blade.core.base.errors import InputError, quoted
from blade.core.files.notation.names import (
    COMPLEX_PARTS,
    folded,
    header_time_rank,
    split_header,
    tidy,
)
from blade.core.files.options import ReadOptions
from blade.core.files.report import IN_MEMORY, ReadingLog
from blade.core.files.tables.array_columns import NamedArray, array_column
from blade.core.files.tables.array_fields import collapse_meshes, field_table, space_name
from blade.core.files.tables.array_planes import plane_axes, plane_table, unstated_times
from blade.core.files.tables.array_series import series_tables
from blade.core.files.tables.dimensions import Arrays, table_from_dimensions
from blade.core.files.tables.groups import records_in
from blade.core.files.tables.nested import groups_in
from blade.core.files.tables.stated_settings import stated_step
from blade.core.files.tables.table import Part, Table

# An imaginary part below this share of the real one is the error of a Fourier transform or a spectral solver.
_NEGLIGIBLE = 1e-4


@np.errstate(all="ignore")
def tables_from_tree(tree: Any, options: ReadOptions, log: ReadingLog) -> list[Table]:
    """The tables in nested dicts and lists of arrays."""
    records = records_in(groups_in(tree, log.budget), options, log)
    if not records and not log.is_member:
        cause = "".join(f". {note.rstrip('.')}" for note in list(log.notes)[:1])
        raise InputError("file", f"it holds no arrays of two or more values{cause}")
    labels = list(records)
    if len(labels) > 1:
        labels = [labels[index] for index in log.chosen_sheets(labels, options)]
    elif log.format != IN_MEMORY:
        log.chosen_sheets([], options)
    return [table for label in labels for table in _tables(records[label], label, options, log)]


def _tables(arrays: Arrays, label: str, options: ReadOptions, log: ReadingLog) -> list[Table]:
    scalars = {name: array for name, array in arrays.items() if array.values.size <= 1}
    settings = {
        tidy(f"{name} ({array.unit})" if array.unit else name): tidy(str(array.values.item()))
        for name, array in scalars.items()
        if array.values.size
    }
    series: Arrays = {}
    for name, array in arrays.items():
        if name not in scalars:
            series |= _real_parts(name, _squeezed(array), log)
    table = table_from_dimensions(series, options, log)
    tables = [table] if table is not None else _from_shapes(series, settings, options, log)
    inputs = {folded(name) for name in options.inputs}
    for number, table in enumerate(tables, start=1):
        table.settings, table.source = settings, label
        part = Part(label=f"{label} {number}".strip() if len(tables) > 1 else label)
        table.parts = [part] * len(table.parts)
        for name, array in scalars.items():
            if folded(split_header(tidy(name))[0]) in inputs and not table.matching(name):
                values = np.repeat(array.values.ravel() if array.values.size else np.nan, len(table))
                position = len(table.columns) + 1
                table.columns.append(array_column(name, position, values, array.unit, options, log))
    return tables


def _from_shapes(
    arrays: Arrays, settings: dict[str, str], options: ReadOptions, log: ReadingLog
) -> list[Table]:
    meshes, time = collapse_meshes(arrays, options), _time_name(arrays, options.time)
    step = 1.0 if options.step else stated_step(settings)[0]
    if axes := plane_axes(arrays, time, options):
        clock = {} if time else {"t": unstated_times(arrays, axes, step, options)}
        return [plane_table(arrays | clock, time or "t", axes, meshes, options, log)]
    mesh = meshes.get(time or "", ())
    if mesh == (2, 1):
        arrays = {n: replace(a, values=a.values.T) if a.values.ndim == 2 else a for n, a in arrays.items()}
    is_square = any(a.values.ndim == 2 and len({*a.values.shape}) == 1 for a in arrays.values())
    # A Python caller's fields are indexed [t][x].
    if mesh[:1] == (2,) or (log.format == IN_MEMORY and is_square and not options.axes):
        options = options.model_copy(update={"axes": "tx"})
    if (space := space_name(arrays, time, options)) is None:
        return series_tables(arrays, time, options, log)
    return [field_table(arrays, time, space, step, options, log)]


def _time_name(arrays: Arrays, given: str | None) -> str | None:
    series = [name for name, array in arrays.items() if array.values.ndim == 1]
    if given is not None:
        return next((name for name in series if name.casefold() == given.casefold()), None)
    ranks = {name: header_time_rank(name) for name in series}
    best = max(ranks, key=ranks.__getitem__, default=None)
    return best if best is not None and ranks[best] else None


def _squeezed(array: NamedArray) -> NamedArray:
    sizes = zip(array.dims or (), array.values.shape, strict=False)
    return NamedArray(
        np.squeeze(array.values), array.unit, array.dims and tuple(d for d, n in sizes if n > 1)
    )


def _real_parts(name: str, array: NamedArray, log: ReadingLog) -> Arrays:
    if array.values.dtype.kind != "c":
        return {name: array}
    real, imaginary = array.values.real, array.values.imag
    known = np.isfinite(array.values)
    ends = [
        (p.min(initial=np.inf, where=known), p.max(initial=-np.inf, where=known)) for p in (real, imaginary)
    ]
    sizes, spread = [max(-low, high, 0) for low, high in ends], max(ends[0][1] - ends[0][0], 0)
    if not known.all():
        real, imaginary = np.where(known, real, np.nan), np.where(known, imaginary, np.nan)
    if sizes[1] <= max(_NEGLIGIBLE * spread, 1e-12 * sizes[0]):
        log.note(
            f"{quoted(name)} is complex, but its imaginary part is at most {sizes[1]:.1g} and was dropped."
        )
        return {name: replace(array, values=real)}
    label, unit = split_header(tidy(name))
    names = [f"{label or 'x'}{suffix}" for suffix in COMPLEX_PARTS]
    log.note(f"{quoted(name)} is complex, and was read as two variables: {names[0]} and {names[1]}.")
    parts = zip(names, (real, imaginary), strict=True)
    return {own: NamedArray(values, array.unit or unit, array.dims) for own, values in parts}
