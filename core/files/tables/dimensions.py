"""Arrays with named dimensions, as a table with a row for each time, position and run."""

import math
from dataclasses import replace

import numpy as np

from blade.core.base.errors import InputError, quoted
from blade.core.files.notation.names import (
    axis_letter,
    folded,
    is_position_name,
    is_run_name,
    is_variable_name,
    may_be_coordinate,
    split_header,
    tidy,
    time_rank,
)
from blade.core.files.notation.numbers import parse_number
from blade.core.files.options import ReadOptions, pairs
from blade.core.files.report import ReadingLog
from blade.core.files.tables.array_columns import Array, NamedArray, array_column, frames_column, item_text
from blade.core.files.tables.frames import frames_of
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
    timed = [name for name, array in arrays.items() if along in _dims(array) and name != time]
    if not timed:
        return None
    states = {folded(name) for name in options.states}
    main = max(timed, key=lambda n: (folded(n) in states, len(_dims(arrays[n])), arrays[n].values.size))
    dims = [dim for dim in _dims(arrays[main]) if dim != along]
    space = _space(dims, options)
    others = sorted({*dims} - {*space})
    several = [dim for dim in others if _lists_variables(dim, arrays, main, options, log)]
    runs = [dim for dim in others if dim not in several]
    for dim in several:
        arrays = split_dimension(arrays, dim, log)
    return long_table(arrays, (time, along), space, runs, options, log)


def long_table(
    arrays: Arrays,
    clock: tuple[str | None, str],
    space: list[str],
    runs: list[str],
    options: ReadOptions,
    log: ReadingLog,
) -> Table:
    """`clock` is the array of times, if there is one, and its dimension. The others are dimensions.

    A plane or a volume has a row for each snapshot, as `frames` explains.
    """
    time, along = clock
    for dim in space:
        if dim not in arrays or arrays[dim].values.dtype.kind not in "fiu":
            raise InputError("space", f"the dimension {quoted(dim)} has no positions; give it a coordinate")
    if space and time is None:
        raise InputError("time", f"the dimension {quoted(along)} has no times; give it a coordinate")
    arrays, space, cuts = _cut(arrays, space, options)
    sizes = {dim: size for a in arrays.values() for dim, size in zip(_dims(a), a.values.shape, strict=False)}
    framed = space if len(space) > 1 else []
    order = [*runs, along, *space]
    shape = [sizes[dim] for dim in order if dim not in framed]
    arrays = {dim: NamedArray(np.arange(1, sizes[dim] + 1), None, (dim,)) for dim in runs} | arrays
    axes = [name for name in (time, *space, *runs) if name is not None]
    asked = {folded(name) for name in (*options.states, *options.inputs, *options.run)}
    columns: list[Column] = []
    for name in dict.fromkeys([*axes, *arrays]):
        array, dims = arrays[name], _dims(arrays[name])
        # Beside a field, a profile or a time series is no state.
        is_partial = bool(space) and 0 < len({along, *space} & {*dims}) <= len(space)
        if name not in axes and ((is_partial and folded(name) not in asked) or not {*dims} <= {*order}):
            cure = f"; `inputs={name}` makes it an input" if {*dims} <= {*order} else ""
            listed = quoted(", ".join(dims))
            log.note(f"Array {quoted(name)} has other dimensions, {listed}, and was not read{cure}.")
            continue
        if not {*dims} <= {*order}:
            raise InputError("file", f"{quoted(name)} has dimensions that the values lack")
        if {*dims} & {*framed}:
            column, values = frames_column(name, len(columns) + 1, array, options, log)
            if name in framed:
                sources = [values[None]] * math.prod(shape[:-1])
            else:
                spread = _on_dimensions(values, dims, order)
                sources = [spread[_within(run, spread)] for run in np.ndindex(*shape[:-1])]
            log.budget.spend_cells(math.prod(shape))
            column.values, column.frames = np.ones(math.prod(shape)), frames_of(sources, sizes[along])
        else:
            log.budget.spend_cells(0 if name in axes else math.prod(shape) - array.values.size)
            column = array_column(name, len(columns) + 1, array.values.ravel(), array.unit, options, log)
            spread = _on_dimensions(column.values.reshape(array.values.shape), dims, order[: len(shape)])
            column.values = np.broadcast_to(spread, shape).flatten()
        column.labels_runs, column.is_position = name in runs, name in space
        column.auxiliary = "the field is cut there" if name in cuts else column.auxiliary
        if not name:
            column.label, column.is_numbered = "u" if space else "x", True
        columns.append(column)
    steps = _on_dimensions(np.arange(1, sizes[along] + 1), (along,), order[: len(shape)])
    table = Table.single(columns, np.broadcast_to(steps, shape).flatten(), Part(), {})
    table.is_field = bool(space)
    if time is None:
        # A step between rows counts from the start of each part.
        table.parts = [Part()] * math.prod(shape[: len(runs)])
        table.part_of_row = np.arange(len(table)) // sizes[along]
    elif options.time:
        log.use("time")
    return table


def _counts_runs(dim: str, options: ReadOptions) -> bool:
    return dim in options.run or is_run_name(dim)


def _space(dims: list[str], options: ReadOptions) -> list[str]:
    free = [dim for dim in dims if not _counts_runs(dim, options)]
    asked = [dim for dim in options.space_names if dim in dims]
    named = [dim for dim in free if dim not in asked and may_be_coordinate(dim)]
    if not (asked or len(named) > 1 or any(map(is_position_name, named))):
        return []
    named.sort(key=lambda dim: (axis_letter(dim) or "~", not is_position_name(dim)))
    return [*asked, *named] if options.groups != "runs" else asked or named[:1]


def _cut(arrays: Arrays, space: list[str], options: ReadOptions) -> tuple[Arrays, list[str], list[str]]:
    """`select=z=0.5` takes a plane from a volume, or a line from a plane. Returns the axes kept and cut."""
    selected = pairs(options.select)
    cuts: list[str] = []
    for dim, text in selected if len(space) > 1 else ():
        if dim not in space:
            continue
        positions = arrays[dim].values.astype(np.float64)
        wanted = parse_number(text)
        at = int(np.abs(positions - (wanted or 0)).argmin())
        if wanted is None or not abs(positions[at] - wanted) <= 1e-6 * np.ptp(positions):
            raise InputError("select", f"{dim} is never {quoted(text)}; the nearest is {positions[at]:.10g}")
        if sum(name == dim for name, _ in selected) > 1 or len(cuts) == len(space) - 1:
            raise InputError("select", "a field can be cut at one position of an axis, and must keep an axis")
        arrays = {name: _taken(array, dim, at) for name, array in arrays.items()}
        arrays[dim] = replace(arrays[dim], values=np.array(wanted))
        cuts.append(dim)
    return arrays, [dim for dim in space if dim not in cuts], cuts


def _taken(array: NamedArray, dim: str, at: int) -> NamedArray:
    if dim not in _dims(array):
        return array
    values = np.asarray(np.moveaxis(array.values, _dims(array).index(dim), 0)[at])
    return replace(array, values=values, dims=tuple(other for other in _dims(array) if other != dim))


def _on_dimensions(values: Array, dims: tuple[str, ...], order: list[str]) -> Array:
    """A view with the dimensions in that order, and of length 1 in those that it lacks."""
    turned = values.transpose([dims.index(dim) for dim in order if dim in dims])
    return np.expand_dims(turned, [at for at, dim in enumerate(order) if dim not in dims])


def _within(run: tuple[int, ...], values: Array) -> tuple[int, ...]:
    return tuple(at % size for at, size in zip(run, values.shape, strict=False))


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
        return [dim for dim in _dims(array) if not _counts_runs(dim, options)]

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
            return [f"{item:g}" if isinstance(item, float) else item_text(item) for item in items]
    return None


def _lists_variables(dim: str, arrays: Arrays, main: str, options: ReadOptions, log: ReadingLog) -> bool:
    if _counts_runs(dim, options):
        return False
    if options.groups:
        log.use("groups")
        return options.groups == "variables"
    labels = _labels(arrays, dim)
    if is_variable_name(dim) or folded(dim) in ("state", "states", "component", "axis"):
        return True
    if labels is not None and options.asked & {folded(label) for label in labels}:
        return True
    is_text = dim in arrays and arrays[dim].values.dtype.kind in "OUS"
    is_variables = labels is None or (is_text and not main)
    own, other = ("variables", "runs") if is_variables else ("runs", "variables")
    positions = "" if is_text or labels is None else ", or name all the positions with `space=NAMES`"
    log.note(f"The dimension {quoted(dim)} was read as {own}; if not, set `groups={other}`{positions}.")
    return is_variables


def split_dimension(arrays: Arrays, dim: str, log: ReadingLog) -> Arrays:
    """Each array that has the dimension, as one array for each place along it."""
    labels = _labels(arrays, dim)
    holders = [name for name, array in arrays.items() if dim in _dims(array) and len(_dims(array)) > 1]
    parts = {name: array for name, array in arrays.items() if dim not in _dims(array)}
    for name in holders:
        count = arrays[name].values.shape[_dims(arrays[name]).index(dim)]
        log.budget.spend_cells(0, count)
        for index in range(count):
            label = labels[index] if labels else str(index + 1)
            is_enough = len(holders) == 1 and label[:1].isalpha()
            own = label if is_enough else f"{name or dim} {label}"
            parts[own if own not in parts else f"{own} {index + 1}"] = _taken(arrays[name], dim, index)
    return parts
