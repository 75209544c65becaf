"""Fields among arrays whose dimensions have no names, told from their shapes."""

from collections import Counter
from dataclasses import replace

import numpy as np

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.files.notation.names import is_position_name, is_run_name, split_header, time_rank
from blade.core.files.options import ReadOptions
from blade.core.files.report import IN_MEMORY, ReadingLog
from blade.core.files.tables.array_columns import Array, NamedArray
from blade.core.files.tables.array_planes import Meshes, no_times, numeric_lines
from blade.core.files.tables.dimensions import Arrays, long_table
from blade.core.files.tables.table import FEWEST_POSITIONS, Table

# Which axes of an array are the runs, the times and the positions. Every other one has times first.
_ORDERS = [(0, 1, 2), (0, 2, 1), (2, 0, 1), (2, 1, 0), (1, 0, 2), (1, 2, 0)]
# Long enough for second derivatives.
_LIKELY_AXIS = 7


def collapse_meshes(arrays: Arrays, options: ReadOptions) -> Meshes:
    """Turns coordinates from `meshgrid` into plain axes."""
    meshes = {}
    for name, array in arrays.items():
        values = array.values
        is_axis = name in (options.time, *options.space_names) or time_rank(name) > 0 or _is_position(name)
        for axis in range(values.ndim if is_axis and values.ndim > 1 and values.dtype.kind in "fiu" else 0):
            lines = np.moveaxis(values, axis, -1)
            line = lines[(0,) * (values.ndim - 1)]
            if (lines == line).all():
                arrays[name], meshes[name] = NamedArray(line, array.unit), (values.ndim, axis)
                break
    return meshes


def space_name(arrays: Arrays, time: str | None, options: ReadOptions) -> str | None:
    """The array of positions, if the others are fields."""
    axes = _axes(arrays, time)
    if options.space is not None and any(array.values.ndim > 1 for array in arrays.values()):
        if options.space not in axes:
            hint = nearest_hint(options.space, axes)
            raise InputError("space", f"no array {quoted(options.space)} runs along the field; {hint}")
        return options.space
    for name in sorted(
        axes, key=lambda name: (name in (*options.run, *options.inputs), not _is_position(name))
    ):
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
        raise no_times()
    options.require_axes(2)
    others = [n for n in _axes(arrays, time) if n != space and _span_one_array(arrays, [time, space, n])]
    run = max(others, key=lambda name: (name in options.run, _is_position(name)), default="run")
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
        elif name in options.inputs and [(shape[1],), (shape[2],)].count(array.values.shape) == 1:
            named[name] = replace(array, dims=(time if len(array.values) == shape[1] else space,))
        elif name not in named:
            log.note(f"Array {quoted(name)} has another shape, {array.values.shape}, and was not read.")
    if runs and not (run in others and (run in options.run or is_run_name(run))):
        _explain_third_axis(
            shape[0], any(a.values.shape == (*shape[1:], shape[0]) for a in arrays.values()), options, log
        )
    log.use("axes")
    return long_table(named, (time, time), [space], runs, options, log)


def _explain_third_axis(length: int, is_last: bool, options: ReadOptions, log: ReadingLog) -> None:
    if options.groups == "runs":
        log.use("groups")
    elif is_last and length >= _LIKELY_AXIS and log.format == IN_MEMORY:
        raise InputError(
            "y",
            f"the values have a third axis, of length {length}; give its positions, "
            "or set `groups=runs` if it counts runs",
        )
    else:
        log.note(
            f"The third axis, of length {length}, was read as runs. If it is a second direction in space, "
            "give its positions and name both with `space=NAMES`, or the equations will be wrong."
        )


def _is_position(name: str) -> bool:
    return is_position_name(split_header(name)[0])


def _axes(arrays: Arrays, time: str | None) -> list[str]:
    lengths = {length for array in arrays.values() if array.values.ndim > 1 for length in array.values.shape}
    return [name for name in numeric_lines(arrays, time) if len(arrays[name].values) in lengths]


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
