"""Planes and volumes among arrays whose dimensions have no names, told from their shapes."""

from collections import Counter
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.files.notation.names import (
    axis_letter,
    folded,
    is_position_name,
    may_be_coordinate,
    split_header,
    tidy,
)
from blade.core.files.options import ReadOptions
from blade.core.files.report import IN_MEMORY, ReadingLog
from blade.core.files.tables.array_columns import NamedArray
from blade.core.files.tables.dimensions import Arrays, long_table, split_dimension
from blade.core.files.tables.table import Table

Dims = tuple[str, ...]
# For each array that was a mesh: how many dimensions it had, and along which it varied.
Meshes = dict[str, tuple[int, int]]

_MOST_COMPONENTS = 3


def plane_axes(arrays: Arrays, time: str | None, options: ReadOptions) -> list[str]:
    """The two or three arrays of positions that span a field, or else none."""
    lines = numeric_lines(arrays, time)
    if len(options.space_names) > 1:
        for name in options.space_names:
            if name not in lines:
                raise InputError(
                    "space", f"no array {quoted(name)} lists positions; {nearest_hint(name, lines)}"
                )
        return options.space_names
    if options.space or options.groups == "runs":
        return []
    others = {*options.run, *options.states, *options.inputs}
    named = [name for name in lines if name not in others and may_be_coordinate(_label(name))][:6]
    named.sort(key=lambda name: axis_letter(_label(name)) or "~")
    times = [len(arrays[time].values)] if time else []
    shapes = [array.values.shape for array in arrays.values() if array.values.ndim > 2]
    for count in (3, 2):
        for axes in combinations(named, count):
            needed = Counter([*times, *(len(arrays[name].values) for name in axes)])
            if any(len(shape) > count and needed <= Counter(shape) for shape in shapes):
                return list(axes)
    # Arrays that match no axes are better refused for that, than read as something else.
    plain = [name for name in named if is_position_name(_label(name))]
    is_series = any([len(arrays[name].values)] == times for name in plain)
    return plain if len(plain) in (2, 3) and shapes and not is_series else []


def plane_table(
    arrays: Arrays, time: str, space: list[str], meshes: Meshes, options: ReadOptions, log: ReadingLog
) -> Table:
    lengths = {name: len(arrays[name].values) for name in (time, *space)}
    named = {name: replace(arrays[name], dims=(name,)) for name in lengths}
    others = {name: array for name, array in arrays.items() if name not in lengths}
    orders = _orders(list(lengths), meshes, options)
    main = _main_array(others, lengths, orders, options)
    order = _chosen_order(main, others[main].values.shape, lengths, orders, bool(meshes), options, log)
    sizes = dict(zip(order, others[main].values.shape, strict=True))
    for name, array in others.items():
        shape = array.values.shape
        # An input may be the same at all times, or all along some direction.
        fitting = [
            dims
            for own in (order, tuple(lengths))
            for dims in combinations(own, len(shape))
            if tuple(sizes[dim] for dim in dims) == shape
        ]
        steady = [dims for dims in fitting if set(dims) == set(space)]
        if len(shape) <= len(space) and len({*map(frozenset, fitting)}) > 1 and not steady:
            if folded(name) in options.asked:
                reason = (
                    f"{quoted(name)} fits several axes; repeat it along the others to show which it is on"
                )
                raise InputError("inputs", reason)
            fitting = []
        if fitting:
            named[name] = replace(array, dims=(steady or fitting)[0])
        elif folded(name) in options.asked or (log.format == IN_MEMORY and len(shape) > 1):
            raise _mismatch(name, shape, lengths)
        else:
            log.note(f"Array {quoted(name)} has another shape, {shape}, and was not read.")
    runs = []
    if "" in order:
        if _lists_components(main, sizes[""], order[-1] == "", options, log):
            named = split_dimension(named, "", log)
        else:
            runs = ["run"]
            named = {n: replace(a, dims=tuple(d or "run" for d in a.dims or ())) for n, a in named.items()}
    log.use("axes")
    return long_table(named, (time, time), space, runs, options, log)


def unstated_times(arrays: Arrays, space: list[str], step: float | None, options: ReadOptions) -> NamedArray:
    """A step between snapshots, times their number, which is the length that no axis of space explains."""
    if step is None:
        raise no_times()
    shape = max((array.values.shape for array in arrays.values()), key=len)
    left = list(Counter(shape) - Counter(len(arrays[name].values) for name in space))
    is_placed = options.axes is not None and len(options.axes) == len(shape)
    count = shape[(options.axes or "").index("t")] if is_placed else max(left, default=shape[0])
    return NamedArray(np.arange(count) * step)


def numeric_lines(arrays: Arrays, time: str | None) -> list[str]:
    """The arrays that could list positions."""
    return [n for n, a in arrays.items() if n != time and a.values.ndim == 1 and a.values.dtype.kind in "fiu"]


def no_times() -> InputError:
    return InputError("time", "no array is named as time; name it with `time=ARRAY`, or set `step=NUMBER`")


def _label(name: str) -> str:
    return split_header(tidy(name))[0]


def _orders(axes: list[str], meshes: Meshes, options: ReadOptions) -> list[Dims]:
    """The orders in which an array may be indexed, with the likeliest first."""
    if options.axes:
        options.require_axes(len(axes))
        return [tuple(axes["txyz".index(letter)] for letter in options.axes)]
    orders = sorted(permutations(axes), key=lambda order: axes[0] not in (order[0], order[-1]))
    placed = [(a, b) for a, b in permutations(meshes.keys() & set(axes), 2) if meshes[a][0] == meshes[b][0]]
    return [
        order
        for order in orders
        if all(order.index(a) < order.index(b) for a, b in placed if meshes[a][1] < meshes[b][1])
    ]


def _fitting(shape: tuple[int, ...], lengths: dict[str, int], orders: list[Dims]) -> list[Dims]:
    """One more dimension, with no name, may stand at either end."""
    if len(shape) > len(lengths):
        orders = [("", *order) for order in orders] + [(*order, "") for order in orders]
    return [
        order
        for order in orders
        if len(order) == len(shape) and all(lengths.get(d, n) == n for d, n in zip(order, shape, strict=True))
    ]


def _main_array(arrays: Arrays, lengths: dict[str, int], orders: list[Dims], options: ReadOptions) -> str:
    states = {folded(name) for name in options.states}

    def rank(name: str) -> tuple[bool, bool, int]:
        values = arrays[name].values
        return folded(name) in states, bool(_fitting(values.shape, lengths, orders)), values.size

    if not arrays:
        raise InputError("file", "it holds the axes of a field, but no values")
    return max(arrays, key=rank)


def _chosen_order(
    name: str,
    shape: tuple[int, ...],
    lengths: dict[str, int],
    orders: list[Dims],
    has_meshes: bool,
    options: ReadOptions,
    log: ReadingLog,
) -> Dims:
    if not (fitting := _fitting(shape, lengths, orders)):
        raise _mismatch(name, shape, lengths if not options.axes else {a: lengths[a] for a in orders[0]})
    chosen, time = fitting[0], next(iter(lengths))
    # Hardly anyone puts time between two axes of space, so a length that would allow it casts no doubt.
    fitting = [order for order in fitting if time not in [*filter(None, order)][1:-1]] or fitting
    letters = dict(zip(lengths, "txyz", strict=False))
    spelled = ["".join(letters.get(dim, "") for dim in order) for order in fitting]
    is_usual = spelled[0] == "txyz"[: len(lengths)]
    # A Python caller's fields are indexed [t][x][y].
    if options.axes or (is_usual and log.format == IN_MEMORY):
        return chosen
    if rivals := [
        own for own, o in zip(spelled, fitting, strict=True) if o.index(time) != chosen.index(time)
    ]:
        raise InputError(
            "axes",
            f"{quoted(name)} has as many times as positions, so either may come first; "
            f"set the order of its indices, as in `axes={spelled[0]}` or `axes={rivals[-1]}`",
        )
    indices = "".join(f"[{dim}]" for dim in chosen if dim)
    if len({*spelled}) > 1:
        log.note(
            f"{quoted(name)} was read as indexed {indices}. Its sides are equally long; if it is the other "
            f"way round, as images are, set `axes={next(own for own in spelled if own != spelled[0])}`."
        )
    elif not (is_usual or has_meshes):
        log.note(f"{quoted(name)} was read as indexed {indices}, as only that fits the lengths of the axes.")
    return chosen


def _mismatch(name: str, shape: tuple[int, ...], lengths: dict[str, int]) -> InputError:
    axes = ", ".join(f"{axis} has {length}" for axis, length in lengths.items())
    return InputError(
        "space",
        f"{quoted(name)} has the shape {shape}, which doesn't match its axes: {axes} values; "
        f"it must be indexed {''.join(f'[{axis}]' for axis in lengths)}",
    )


def _lists_components(name: str, length: int, is_last: bool, options: ReadOptions, log: ReadingLog) -> bool:
    if options.groups:
        log.use("groups")
        return options.groups == "variables"
    is_vector = is_last and (length <= _MOST_COMPONENTS or length == len([*options.states, *options.inputs]))
    own, other = ("variables", "runs") if is_vector else ("runs", "variables")
    log.note(
        f"The {'last' if is_last else 'first'} axis of {quoted(name)}, of length {length}, has no positions "
        f"and was read as {own}; if not, set `groups={other}`. If it is a direction in space, give its "
        "positions, or the equations will be wrong."
    )
    return is_vector
