"""Fields among arrays whose dimensions have no names, told from their shapes."""

from collections import Counter
from dataclasses import replace

import numpy as np

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.files.notation.names import is_axis_name, is_space_name, split_header, time_rank
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.array_columns import Array, NamedArray
from blade.core.files.tables.dimensions import Arrays, long_table
from blade.core.files.tables.table import FEWEST_POSITIONS, Table, plane_refusal

# Which axes of an array are the runs, the times and the positions. Every other one has times first.
_ORDERS = [(0, 1, 2), (0, 2, 1), (2, 0, 1), (2, 1, 0), (1, 0, 2), (1, 2, 0)]


def collapse_meshes(arrays: Arrays, options: ReadOptions) -> bool:
    """Coordinates from `meshgrid`, as plain axes. True if they showed the fields' order, now [t][x]."""
    time_axis = None
    for name, array in arrays.items():
        values, is_time = array.values, name == options.time or time_rank(name) > 0
        is_axis = is_time or name == options.space or is_space_name(name) or is_axis_name(name)
        for axis in range(values.ndim if is_axis and values.ndim > 1 and values.dtype.kind in "fiu" else 0):
            lines = np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1)
            if (lines == lines[:, :1]).all():
                arrays[name] = NamedArray(lines[:, 0], array.unit)
                time_axis = axis if is_time and values.ndim == 2 else time_axis
                break
    for name, array in arrays.items():
        if time_axis == 1 and array.values.ndim == 2:
            arrays[name] = replace(array, values=array.values.T)
    return time_axis is not None


def space_name(arrays: Arrays, time: str | None, options: ReadOptions) -> str | None:
    """The array of positions, if the others are fields."""
    axes = _axes(arrays, time)
    if options.space is not None and any(array.values.ndim > 1 for array in arrays.values()):
        if options.space not in axes:
            hint = nearest_hint(options.space, axes)
            raise InputError("space", f"no array {quoted(options.space)} runs along the field; {hint}")
        return options.space
    for name in sorted(axes, key=lambda name: (name in options.run, not _is_position(name))):
        positions = arrays[name].values.astype(np.float64)
        in_order = (np.diff(positions) > 0).all() or (np.diff(positions) < 0).all()
        is_likely = _is_position(name) or (time and in_order and len(positions) >= FEWEST_POSITIONS)
        if is_likely and _span_one_array(arrays, [name, time]):
            return name
    return None


def field_table(
    arrays: Arrays, time: str | None, space: str, step: float | None, options: ReadOptions, log: ReadingLog
) -> Table:
    if time is None and step is None:
        raise InputError("time", "no array is named as time; name it with `time=ARRAY`, or set `step=NUMBER`")
    others = [n for n in _axes(arrays, time) if n != space and _span_one_array(arrays, [time, space, n])]
    run = max(others, key=lambda name: (name in options.run, _is_position(name)), default="run")
    if _is_position(run) and any(array.values.ndim > 3 for array in arrays.values()):
        raise plane_refusal(space, run)
    lengths = (len(arrays[time].values) if time else None, len(arrays[space].values))
    grids = {
        name: grid
        for name, array in arrays.items()
        if array.values.ndim in (2, 3)
        if (grid := _as_runs_times_positions(name, array.values, *lengths, options)) is not None
    }
    shape = max((grid.shape for grid in grids.values()), default=None)
    if shape is None:
        raise InputError(
            "space", f"no array has a value for each time and each of the {lengths[1]} positions"
        )
    clock = arrays[time] if time else NamedArray(np.arange(shape[1]) * (step or 1.0))
    time, runs = time or "t", [run] if shape[0] > 1 else []
    named = {time: replace(clock, dims=(time,))}
    named |= {
        name: replace(arrays[name], dims=(name,)) for name in (space, *runs) if name in (space, *others)
    }
    for name, array in arrays.items():
        if name in grids and grids[name].shape == shape:
            values = grids[name] if runs else grids[name][0]
            named[name] = NamedArray(values, array.unit, (*runs, time, space))
        elif name not in named:
            log.note(f"Array {quoted(name)} has another shape, {array.values.shape}, and was not read.")
    if runs and not others:
        log.note(
            f"The third axis, of length {shape[0]}, was read as runs. If it is a second direction in space, "
            "the equations will be wrong: only fields along a line can be fitted."
        )
    log.use("axes")
    return long_table(named, (time, time), space, runs, options, log)


def _is_position(name: str) -> bool:
    label = split_header(name)[0]
    return is_space_name(label) or is_axis_name(label)


def _axes(arrays: Arrays, time: str | None) -> list[str]:
    lengths = {length for array in arrays.values() if array.values.ndim > 1 for length in array.values.shape}
    return [
        name
        for name, array in arrays.items()
        if name != time and array.values.ndim == 1 and array.values.dtype.kind in "fiu"
        if len(array.values) in lengths
    ]


def _span_one_array(arrays: Arrays, names: list[str | None]) -> bool:
    needed = Counter(len(arrays[name].values) for name in names if name is not None)
    return any(array.values.ndim > 1 and needed <= Counter(array.values.shape) for array in arrays.values())


def _as_runs_times_positions(
    name: str, array: Array, times: int | None, positions: int, options: ReadOptions
) -> Array | None:
    orders = _ORDERS if array.ndim == 3 else _ORDERS[:2]
    array = array if array.ndim == 3 else array[None]
    if options.axes:
        orders = orders[0::2] if options.axes == "tx" else orders[1::2]
    fitting = [
        order
        for order in orders
        if array.shape[order[2]] == positions and array.shape[order[1]] > 1
        if times in (None, array.shape[order[1]])
    ]
    if len(fitting) > 1 and fitting[0][0] == fitting[1][0]:
        raise InputError(
            "axes",
            f"{quoted(name)} is square, so its rows may be times or positions; set `axes=tx` or `axes=xt`",
        )
    return array.transpose(fitting[0]) if fitting else None
