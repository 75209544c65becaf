"""Arrays from NumPy, MATLAB or a Python caller, as tables."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.files.notation.names import is_space_name, split_header, time_rank
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.array_columns import array_column
from blade.core.files.tables.stated_settings import stated_step
from blade.core.files.tables.table import FEWEST_POSITIONS, Column, Part, Table

Array: TypeAlias = NDArray[Any]
Arrays: TypeAlias = Mapping[str, Array]


def tables_from_arrays(arrays: Arrays, options: ReadOptions, log: ReadingLog) -> list[Table]:
    """One table for each run. A field comes out with a row for each time and position."""
    structures: dict[str, dict[str, Array]] = {}
    for path, array in arrays.items():
        owner, _, name = path.rpartition(".") if log.format == "MATLAB" else ("", "", path)
        if array.dtype.names and array.ndim <= 1:
            structures.setdefault(owner, {}).update({field: array[field] for field in array.dtype.names})
        else:
            structures.setdefault(owner, {})[name] = array if array.size == 1 else np.squeeze(array)
    timed = {owner: members for owner, members in structures.items() if _time_name(members, None)}
    if len(timed) > 1:
        return [t for owner, members in timed.items() for t in _tables(members, owner, options, log)]
    merged: dict[str, Array] = {}
    for owner, members in structures.items():
        merged |= {f"{owner} {name}" if name in merged else name: array for name, array in members.items()}
    return _tables(merged, "", options, log)


def _tables(arrays: dict[str, Array], label: str, options: ReadOptions, log: ReadingLog) -> list[Table]:
    scalars = {name: array for name, array in arrays.items() if array.size <= 1}
    series = {name: array for name, array in arrays.items() if name not in scalars}
    if not series:
        raise InputError("file", "it holds no arrays of two or more values")
    settings = {name: str(array.item()) for name, array in scalars.items() if array.size}
    if _collapse_meshes(series, options):
        options = options.model_copy(update={"axes": "tx"})
    time = _time_name(series, options.time)
    space = _space_name(series, time, options)
    if space is not None:
        step = 1.0 if options.step else stated_step(settings)[0]
        tables = _fields(series, time, space, step, options, log)
    else:
        tables = _records(series, time, log)
    for number, table in enumerate(tables, start=1):
        table.settings = settings
        table.parts = [Part(label=f"{label} {number}".strip() if len(tables) > 1 else label)]
        for name in {*options.inputs} & {*scalars}:
            values = np.full(len(table), scalars[name].item() if scalars[name].size else np.nan)
            table.columns.append(array_column(name, len(table.columns) + 1, values, log))
    return tables


def _time_name(arrays: Arrays, given: str | None) -> str | None:
    if given is not None:
        return next((name for name in arrays if name.casefold() == given.casefold()), None)
    ranks = {name: time_rank(*split_header(name)) for name, array in arrays.items() if array.ndim == 1}
    best = max(ranks, key=ranks.__getitem__, default=None)
    return best if best is not None and ranks[best] else None


def _collapse_meshes(arrays: dict[str, Array], options: ReadOptions) -> bool:
    """Coordinates from `meshgrid`, as plain axes. True if they showed the fields' order, now [t][x]."""
    turned = shown = False
    for name, array in arrays.items():
        is_time = name == options.time or time_rank(name) > 0
        if (
            array.ndim == 2
            and array.dtype.kind in "fiu"
            and (is_time or name == options.space or is_space_name(name))
        ):
            if (array == array[:, :1]).all():
                arrays[name], shown = array[:, 0], shown or is_time
            elif (array == array[:1]).all():
                arrays[name], turned = array[0], turned or is_time
    for name, array in arrays.items():
        if turned and array.ndim == 2:
            arrays[name] = array.T
    return turned or shown


def _space_name(arrays: Arrays, time: str | None, options: ReadOptions) -> str | None:
    grids = [array.shape for array in arrays.values() if array.ndim > 1]
    axes = [
        name
        for name, array in arrays.items()
        if name != time and array.ndim == 1 and array.dtype.kind in "fiu"
        if any(len(array) in shape for shape in grids)
    ]
    if options.space is not None and grids:
        if options.space not in axes:
            hint = nearest_hint(options.space, axes)
            raise InputError("space", f"no array {quoted(options.space)} runs along the field; {hint}")
        return options.space
    for name in sorted(axes, key=lambda name: not is_space_name(split_header(name)[0])):
        positions = arrays[name].astype(np.float64)
        in_order = (np.diff(positions) > 0).all() or (np.diff(positions) < 0).all()
        wanted = [len(positions), *([len(arrays[time])] if time else [])]
        spans_both = any(all(shape.count(size) >= wanted.count(size) for size in wanted) for shape in grids)
        is_named = is_space_name(split_header(name)[0])
        if spans_both and (is_named or (time and in_order and len(positions) >= FEWEST_POSITIONS)):
            return name
    return None


def _fields(
    arrays: Arrays, time: str | None, space: str, step: float | None, options: ReadOptions, log: ReadingLog
) -> list[Table]:
    positions = len(arrays[space])
    if time is None and step is None:
        raise InputError("time", "no array is named as time; name it with `time=ARRAY`, or set `step=NUMBER`")
    grids = {}
    for name, array in arrays.items():
        if (
            array.ndim in (2, 3)
            and (grid := _as_runs_times_positions(name, array, arrays.get(time or ""), positions, options))
            is not None
        ):
            grids[name] = grid
    shape = max((grid.shape for grid in grids.values()), default=None)
    if shape is None:
        raise InputError("space", f"no array has a value for each time and each of the {positions} positions")
    grids = {name: grid for name, grid in grids.items() if grid.shape == shape}
    _note_unused(arrays, {*grids, time or "", space}, log)
    tables = []
    for run in range(shape[0]):
        clock = array_column(
            time or "t", 1, arrays[time] if time else np.arange(shape[1]) * (step or 1.0), log
        )
        axis = array_column(space, 2, arrays[space], log)
        clock.values, axis.values = np.repeat(clock.values, positions), np.tile(axis.values, shape[1])
        values = [
            array_column(name, at, grid[run].ravel(), log) for at, (name, grid) in enumerate(grids.items(), 3)
        ]
        table = Table.single(
            [clock, axis, *values], np.repeat(np.arange(1, shape[1] + 1), positions), Part(), {}
        )
        table.is_field = True
        tables.append(table)
    return tables


def _as_runs_times_positions(
    name: str, array: Array, time: Array | None, positions: int, options: ReadOptions
) -> Array | None:
    array = array if array.ndim == 3 else array[None]
    orders = [(0, 1, 2), (0, 2, 1), (2, 0, 1), (2, 1, 0)]
    if options.axes:
        orders = orders[0::2] if options.axes == "tx" else orders[1::2]
    fitting = [
        order
        for order in orders
        if array.shape[order[2]] == positions and array.shape[order[1]] > 1
        if time is None or array.shape[order[1]] == len(time)
    ]
    if len(fitting) > 1 and fitting[0][0] == fitting[1][0]:
        raise InputError(
            "axes",
            f"{quoted(name)} is square, so its rows may be times or positions; set `axes=tx` or `axes=xt`",
        )
    return array.transpose(fitting[0]) if fitting else None


def _records(arrays: Arrays, time: str | None, log: ReadingLog) -> list[Table]:
    length = len(arrays[time]) if time else max(max(array.shape) for array in arrays.values())
    fitting = {name: array for name, array in arrays.items() if length in array.shape and array.ndim <= 3}
    matrices = [name for name, array in fitting.items() if array.ndim > 1]
    texts = {n: a for n, a in arrays.items() if a.dtype.kind in "US" and a.ndim == 1 and n not in fitting}
    if log.format == "arrays" and (odd := next((n for n in arrays if n not in fitting), None)) is not None:
        raise InputError(
            odd or "data",
            f"it has the shape {arrays[odd].shape}, "
            f"but {quoted(time or next(iter(fitting), ''))} has {length} values",
        )
    blocks = {name: _as_runs_rows_columns(array, length) for name, array in fitting.items()}
    runs = max((len(block) for block in blocks.values()), default=1)
    used = {name for name, block in blocks.items() if len(block) in (1, runs)}
    tables = []
    for run in range(runs):
        columns: list[Column] = []
        for name in filter(used.__contains__, blocks):
            block = blocks[name][run % len(blocks[name])]
            log.budget.spend_cells(0, block.shape[1])
            listed = next((n for n, names in texts.items() if len(names) == block.shape[1]), None)
            for index in range(block.shape[1]):
                column = array_column(name, len(columns) + 1, block[:, index], log)
                if name in matrices and listed is not None and len(matrices) == 1:
                    column = array_column(
                        texts[listed].astype(str)[index], column.position, block[:, index], log
                    )
                    used.add(listed)
                elif name in matrices:
                    column.header, column.label = "", f"{column.label or 'x'}{index + 1}"
                columns.append(column)
        tables.append(Table.single(columns, np.arange(1, length + 1), Part(), {}))
    _note_unused(arrays, used, log)
    return tables


def _as_runs_rows_columns(array: Array, length: int) -> Array:
    if array.ndim < 3:
        array = array[:, None] if array.ndim == 1 else array
        return (array if array.shape[0] == length else array.T)[None]
    return np.moveaxis(array, 1 if array.shape[1] == length else array.shape.index(length), 1)


def _note_unused(arrays: Arrays, used: set[str], log: ReadingLog) -> None:
    for name, array in arrays.items():
        if name not in used:
            log.note(f"Array {quoted(name)} has another shape, {array.shape}, and was not read.")
