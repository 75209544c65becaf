"""Whatever a Python caller has, as a reading: paths, arrays, columns, a DataFrame, or a list of runs."""

import os
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.files import Reading, ReadOptions, read_arrays, read_files
from blade.core.files.formats.xarray_objects import is_xarray, xarray_tree
from blade.core.files.notation.names import COMPLEX_PARTS
from blade.core.files.validation import validated
from blade.core.settings import SystemSettings

_LISTS = ("states", "inputs", "run", "sheet", "missing", "columns", "select", "label")


def read(
    data: Any,
    t: ArrayLike | None = None,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    z: ArrayLike | None = None,
    *,
    system: Mapping[str, Any] | None = None,
    **options: Any,
) -> Reading:
    """Read measurements without fitting them. Printing the result shows how they were read.

    `data` is a path, a DataFrame, an xarray object, a dict of columns, an array with a row for each time, or
    a list of these with one for each run. `t` gives the times of an array (a list of them for several runs),
    or the step between rows. With the positions `x`, and `y` and `z` for a plane or a volume, arrays are
    fields indexed `[t][x][y][z]`; each may be a step too. `system` is that section of a campaign's settings.
    `options` are those of `blade fit`, such as `states=["x", "y"]`, `start=2.5` or `label=["A2", "A3"]`.
    """
    space = {name: axis for name, axis in (("x", x), ("y", y), ("z", z)) if axis is not None}
    if lacking := [name for name in "xyz"[: len(space)] if name not in space]:
        raise InputError(
            lacking[0], f"give it too; the axes are x, then y, then z, and {[*space][-1]} is given"
        )
    runs = list(data) if _is_list_of_runs(data, len(space)) else [data]
    if isinstance(t, Real):
        options, t = {"step": float(t), **options}, None
    axes = space if t is None else {"t": t, **space}
    if all(isinstance(run, str | os.PathLike) for run in runs):
        for name in axes:
            raise InputError(name, "a file has its own; name the column with time= or space=")
        return read_named_files(named_contents([Path(run) for run in runs]), options, system)
    arrays = [_named_arrays(run) for run in runs]
    for name, axis in axes.items():
        is_mesh = 1 < len(space) <= getattr(axis, "ndim", 0)
        for run, own in zip(arrays, _for_each_run(name, axis, len(runs), is_mesh), strict=True):
            if space and own.size == 1:
                own = _from_step(name, own, run, list(space))
            if name in run:
                raise InputError(name, f"the data already have {name!r}; leave one of the two out")
            run[name] = own
    chosen, units = _with_system({"space": list(space), **options} if space else options, system)
    for run in arrays:
        if space and "" in run:
            values = run.pop("")
            run[_field_name(values, chosen)] = values
    return read_arrays(arrays, chosen, units)


def read_named_files(
    files: Sequence[tuple[str, bytes]],
    options: Mapping[str, Any],
    system: Mapping[str, Any] | None,
    progress: Callable[[str], None] | None = None,
) -> Reading:
    return read_files(files, *_with_system(options, system), progress)


def named_contents(paths: Sequence[Path]) -> list[tuple[str, bytes]]:
    """Each file by its name, with its folder too where names alone would not tell runs apart."""
    is_distinct = len({path.name for path in paths}) == len(set(paths))
    return [
        (path.name if is_distinct else f"{path.parent.name}/{path.name}", file_content(path))
        for path in paths
    ]


def file_content(path: Path) -> bytes:
    try:
        return path.expanduser().read_bytes()
    except OSError as error:
        raise InputError("file", f"{quoted(str(path))} can't be read: {error.strerror}") from None


def _with_system(
    options: Mapping[str, Any], system: Mapping[str, Any] | None
) -> tuple[ReadOptions, dict[str, str]]:
    """The reading options, with what `system` says where they are silent; and its units."""
    if not isinstance(system := {} if system is None else system, Mapping):
        raise InputError("system", 'it must be a section such as {"states": ["x"]}')
    for name in system.keys() - SystemSettings.model_fields.keys():
        raise InputError(
            f"system.{name}", f"unknown field; {nearest_hint(str(name), SystemSettings.model_fields)}"
        )
    stated, space, units = dict(system), system.get("space") or [], system.get("units") or {}
    if not isinstance(space, list | tuple) or not all(isinstance(axis, str) for axis in space):
        raise InputError("system.space", 'give a list of axes, as in ["x", "y"]')
    if not isinstance(units, Mapping) or not all(isinstance(unit, str) for unit in units.values()):
        raise InputError("system.units", 'give each unit as text, as in {"t": "s"}')
    stated |= {"space": space or None, "units": None}
    stated |= {name: value for name, value in options.items() if value is not None}
    return _options(stated), dict(units)


def _options(given: Mapping[str, Any]) -> ReadOptions:
    options = {name: value for name, value in given.items() if value is not None}
    for name in options.keys() & _LISTS:
        value = options[name]
        if isinstance(value, Mapping):
            value = [f"{left}={right}" for left, right in value.items()]
        options[name] = [str(item) for item in ([value] if isinstance(value, str | Real) else value)]
    if isinstance(options.get("space"), list | tuple):
        options["space"] = ",".join(map(str, options["space"]))
    return validated(ReadOptions, options)


def _from_step(name: str, step: NDArray[Any], run: Mapping[str, Any], space: list[str]) -> NDArray[Any]:
    """The positions of an axis that is given as the distance between its samples."""
    if step.ndim or name == "t":
        raise InputError(name, "one value is too few for a derivative along it")
    shapes = [np.shape(values) for values in run.values() if np.ndim(values) == len(space) + 1]
    if not (shapes and step.dtype.kind in "fiu" and 0 < step < np.inf):
        indices = "".join(f"[{axis}]" for axis in ("t", *space))
        raise InputError(name, f"give its positions, or a positive step for an array indexed {indices}")
    return np.asarray(np.arange(shapes[0][1 + space.index(name)]) * step)


def _field_name(values: NDArray[Any], options: ReadOptions) -> str:
    """That of the only array. Where it holds several states, they are its parts or its components."""
    first = next(iter(options.states), "u")
    if np.iscomplexobj(values):
        return first.removesuffix(COMPLEX_PARTS[0])
    has_components = len(options.space_names) > 1 and values.shape[-1:] == (len(options.states),)
    return "values" if has_components and len(options.states) > 1 else first


def _is_list_of_runs(data: Any, dimensions: int) -> bool:
    if not isinstance(data, list | tuple) or not data:
        return False
    first = data[0]
    if isinstance(first, str | os.PathLike | Mapping) or hasattr(first, "columns") or is_xarray(first):
        return True
    depth = _array("data", first).ndim
    if dimensions:
        return depth > dimensions
    return depth >= 2 or (depth == 1 and len({np.size(run) for run in data}) > 1)


def _for_each_run(name: str, axis: Any, runs: int, is_mesh: bool) -> Sequence[NDArray[Any]]:
    first_shape = np.shape(next(iter(axis))) if hasattr(axis, "__len__") and len(axis) else ()
    # A list of numbers, or one column of them, is shared by all the runs.
    if is_mesh or first_shape in ((), (1,)):
        return [_array(name, axis)] * runs
    if len(axis) != runs:
        raise InputError(
            name, f"it has {len(axis)} lists, for {runs} runs; give one list, or one for each run"
        )
    return [_array(name, own) for own in axis]


def _named_arrays(run: Any) -> dict[str, Any]:
    if is_xarray(run):
        return xarray_tree(run)
    run = run.to_frame() if hasattr(run, "to_frame") else run
    if isinstance(run, Mapping):
        return {str(name): _array(str(name), values) for name, values in run.items()}
    if not hasattr(run, "columns"):
        if isinstance(run, str | bytes | os.PathLike) or run is None:
            raise InputError("data", "give paths, or arrays and tables, but not both in one call")
        return {"": _array("data", run)}
    # Any library's DataFrame. An index that isn't just the row number may well be time.
    index = getattr(run, "index", None)
    if index is not None and not callable(index):
        if any(name is not None for name in index.names):
            run = run.reset_index()
        elif index.dtype.kind in "fMm" and "t" not in run.columns:
            run = run.rename_axis("t").reset_index()
    if list(run.columns) == list(range(len(run.columns))):
        return {"": _array("data", run)}
    if len(set(run.columns)) < len(run.columns):
        raise InputError("data", "two columns have the same name; rename one")
    return {str(name): _array(str(name), run[name]) for name in run.columns}


def _array(name: str, values: Any) -> NDArray[Any]:
    try:
        if np.ma.isMaskedArray(values):
            numbers = values if values.dtype.kind in "fc" else values.astype(float)
            return np.asarray(np.ma.filled(numbers, np.nan))
        return np.asarray(values)
    except ValueError:
        raise InputError(
            name, "its rows have unequal lengths; pad them with NaN, or give a list of runs"
        ) from None
