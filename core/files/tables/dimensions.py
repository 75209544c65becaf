"""Arrays with named dimensions, as a table with a row for each time, position and run."""

import math
from dataclasses import replace

import numpy as np

from blade.core.base.errors import InputError, quoted
from blade.core.files.notation.names import (
    folded,
    is_axis_name,
    is_run_name,
    is_space_name,
    is_variable_name,
    split_header,
    tidy,
    time_rank,
)
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.array_columns import NamedArray, array_column
from blade.core.files.tables.table import Column, Part, Table

Arrays = dict[str, NamedArray]


def table_from_dimensions(arrays: Arrays, options: ReadOptions, log: ReadingLog) -> Table | None:
    """None unless every array names its dimensions, and one of these is time."""
    sizes: dict[str, int] = {}
    for array in arrays.values():
        if array.dims is None or len(set(array.dims)) != array.values.ndim:
            return None
        for dim, size in zip(array.dims, array.values.shape, strict=True):
            if sizes.setdefault(dim, size) != size:
                return None
    if (found := _time(arrays, options)) is None:
        return None
    time, along = found
    asked = {folded(name) for name in (*options.states, *options.inputs)}
    timed = [name for name, array in arrays.items() if along in _dims(array) and name != time]
    if not timed:
        return None
    states = {folded(name) for name in options.states}
    main = max(timed, key=lambda n: (folded(n) in states, len(_dims(arrays[n])), arrays[n].values.size))
    space, runs, several = None, [], []
    for dim in sorted({*_dims(arrays[main])} - {along}, key=lambda dim: (dim != options.space, dim)):
        if dim in options.run or is_run_name(dim):
            runs.append(dim)
        elif _lists_variables(dim, arrays, main, asked, options, log):
            several.append(dim)
        elif space is None and (dim == options.space or is_space_name(dim) or is_axis_name(dim)):
            space = dim
        else:
            runs.append(dim)
    for dim in several:
        arrays = _split(arrays, dim, log)
    return long_table(arrays, (time, along), space, runs, options, log)


def long_table(
    arrays: Arrays,
    clock: tuple[str | None, str],
    space: str | None,
    runs: list[str],
    options: ReadOptions,
    log: ReadingLog,
) -> Table:
    """`clock` is the array of times, if there is one, and its dimension. The others are dimensions."""
    time, along = clock
    sizes = {dim: size for a in arrays.values() for dim, size in zip(_dims(a), a.values.shape, strict=False)}
    if space is not None and (space not in arrays or arrays[space].values.dtype.kind not in "fiu"):
        raise InputError("space", f"the dimension {quoted(space)} has no positions; give it a coordinate")
    if space is not None and time is None:
        raise InputError("time", f"the dimension {quoted(along)} has no times; give it a coordinate")
    order = [*runs, along, *filter(None, [space])]
    shape = [sizes[dim] for dim in order]
    arrays = {dim: NamedArray(np.arange(1, sizes[dim] + 1), None, (dim,)) for dim in runs} | arrays
    axes = [name for name in (time, space, *runs) if name is not None]
    asked = {folded(name) for name in (*options.states, *options.inputs, *options.run)}
    columns: list[Column] = []
    for name in dict.fromkeys([*axes, *arrays]):
        array, dims = arrays[name], _dims(arrays[name])
        # Beside a field, a profile or a time series is no state.
        is_partial = space is not None and len({along, space} & {*dims}) == 1 and folded(name) not in asked
        if name not in axes and (is_partial or not {*dims} <= {*order}):
            log.note(
                f"Array {quoted(name)} has other dimensions, {quoted(', '.join(dims))}, and was not read."
            )
            continue
        if not {*dims} <= {*order}:
            raise InputError("file", f"{quoted(name)} has dimensions that the values lack")
        log.budget.spend_cells(0 if name in axes else math.prod(shape) - array.values.size)
        column = array_column(name, len(columns) + 1, array.values.ravel(), array.unit, options, log)
        turned = column.values.reshape(array.values.shape).transpose(
            [dims.index(d) for d in order if d in dims]
        )
        spread = turned.reshape([sizes[dim] if dim in dims else 1 for dim in order])
        column.values, column.labels_runs = np.broadcast_to(spread, shape).flatten(), name in runs
        if not name:
            column.label, column.is_numbered = "u" if space else "x", True
        columns.append(column)
    steps = np.arange(1, sizes[along] + 1).reshape([sizes[along] if dim == along else 1 for dim in order])
    table = Table.single(columns, np.broadcast_to(steps, shape).flatten(), Part(), {})
    table.is_field = space is not None
    if time is None:
        # A step between rows counts from the start of each part.
        table.parts = [Part()] * math.prod(shape[: len(runs)])
        table.part_of_row = np.arange(len(table)) // sizes[along]
    elif options.time:
        log.use("time")
    return table


def _dims(array: NamedArray) -> tuple[str, ...]:
    return array.dims or ()


def _time(arrays: Arrays, options: ReadOptions) -> tuple[str | None, str] | None:
    def rank(name: str, array: NamedArray | None = None) -> float:
        if name == options.time:
            return 5
        unit = array and array.unit and array.unit.partition(" since ")[0]
        label, own_unit = split_header(tidy(name))
        is_dated = array is not None and array.values.dtype.kind in "Mm"
        return max(time_rank(label, unit or own_unit), 2.5 * is_dated)

    def own_dims(array: NamedArray) -> list[str]:
        return [dim for dim in _dims(array) if not is_run_name(dim) and dim not in options.run]

    found: list[tuple[float, bool, str | None, str]] = [
        (rank(name, array), name in _dims(array), name, own_dims(array)[0])
        for name, array in arrays.items()
        if len(own_dims(array)) == 1
    ]
    # A temperature `T` is no clock, but a dimension of that name is.
    found = [entry for entry in found if entry[0] > 1 or (entry[0] and entry[1])]
    dims = {dim for array in arrays.values() for dim in _dims(array)}
    found = found or [(rank(dim), False, None, dim) for dim in sorted(dims) if rank(dim) > 1]
    return max(found, key=lambda entry: entry[:2])[2:] if found else None


def _labels(arrays: Arrays, dim: str) -> list[str] | None:
    """Its coordinate as text, or the names that an array along it gives."""
    for name, array in arrays.items():
        if _dims(array) == (dim,) and (
            name == dim or (dim not in arrays and array.values.dtype.kind in "OUS")
        ):
            items = array.values.tolist()
            return [f"{item:g}" if isinstance(item, float) else _text(item) for item in items]
    return None


def _text(item: object) -> str:
    return item.decode(errors="replace") if isinstance(item, bytes) else str(item)


def _lists_variables(
    dim: str, arrays: Arrays, main: str, asked: set[str], options: ReadOptions, log: ReadingLog
) -> bool:
    if dim == options.space or is_space_name(dim) or is_axis_name(dim):
        return False
    if options.groups:
        log.use("groups")
        return options.groups == "variables"
    labels = _labels(arrays, dim)
    if is_variable_name(dim) or folded(dim) in ("state", "states", "component", "axis"):
        return True
    if labels is not None and asked & {folded(label) for label in labels}:
        return True
    is_text = dim in arrays and arrays[dim].values.dtype.kind in "OUS"
    is_variables = labels is None or (is_text and not main)
    own, other = ("variables", "runs") if is_variables else ("runs", "variables")
    positions = "" if is_text or labels is None else ", or `space=NAME` for positions"
    log.note(f"The dimension {quoted(dim)} was read as {own}; if not, set `groups={other}`{positions}.")
    return is_variables


def _split(arrays: Arrays, dim: str, log: ReadingLog) -> Arrays:
    """Each array that has the dimension, as one array for each place along it."""
    labels = _labels(arrays, dim)
    holders = [name for name, array in arrays.items() if dim in _dims(array) and len(_dims(array)) > 1]
    parts = {name: array for name, array in arrays.items() if dim not in _dims(array)}
    for name in holders:
        array, axis = arrays[name], _dims(arrays[name]).index(dim)
        log.budget.spend_cells(0, array.values.shape[axis])
        dims = tuple(other for other in _dims(array) if other != dim)
        for index, values in enumerate(np.moveaxis(array.values, axis, 0)):
            label = labels[index] if labels else str(index + 1)
            is_enough = len(holders) == 1 and label[:1].isalpha()
            own = label if is_enough else f"{name or dim} {label}"
            parts[own if own not in parts else f"{own} {index + 1}"] = replace(
                array, values=values, dims=dims
            )
    return parts
