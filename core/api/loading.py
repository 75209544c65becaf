"""Whatever a Python caller has, as a reading: paths, arrays, columns, a DataFrame, or a list of runs."""

import os
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blade.core.base.errors import InputError, quoted
from blade.core.files import Reading, ReadOptions, read_arrays, read_files
from blade.core.files.validation import validated

_LISTS = ("states", "inputs", "run", "sheet", "missing", "columns", "select")


def read(data: Any, t: ArrayLike | None = None, x: ArrayLike | None = None, **options: Any) -> Reading:
    """Read measurements without fitting them. Printing the result shows how they were read.

    `data` is a path, a DataFrame, a dict of columns, an array with a row for each time, or a list of these
    with one for each run. `t` gives the times of an array (a list of them for several runs), or the step
    between rows. With the positions `x`, arrays are fields indexed `[t][x]`. `options` are those of
    `blade fit`, such as `states=["x", "y"]` or `decimal="comma"`.
    """
    runs = list(data) if _is_list_of_runs(data, x is not None) else [data]
    if isinstance(t, Real):
        options, t = {"step": float(t), **options}, None
    if all(isinstance(run, str | os.PathLike) for run in runs):
        if t is not None or x is not None:
            raise InputError(
                "t" if t is not None else "x", "a file has its own; name the column with time= or space="
            )
        return read_files([(Path(run).name, file_content(Path(run))) for run in runs], _options(options))
    arrays = [_named_arrays(run) for run in runs]
    for name, axis in (("t", t), ("x", x)):
        if axis is not None:
            for run, own in zip(arrays, _for_each_run(name, axis, len(runs)), strict=True):
                if name in run:
                    raise InputError(name, f"the data already have {name!r}; leave one of the two out")
                run[name] = own
    if x is not None:
        options = {"space": "x", **options}
        for run in arrays:
            if "" in run:
                run[next(iter(_options(options).states), "u")] = run.pop("")
    has_square = any(
        array.ndim == 2 and len(array) == array.shape[1] for run in arrays for array in run.values()
    )
    return read_arrays(arrays, _options({"axes": "tx" if has_square else None, **options}))


def file_content(path: Path) -> bytes:
    try:
        return path.expanduser().read_bytes()
    except OSError as error:
        raise InputError("file", f"{quoted(str(path))} can't be read: {error.strerror}") from None


def _options(given: dict[str, Any]) -> ReadOptions:
    options = {name: value for name, value in given.items() if value is not None}
    for name in options.keys() & _LISTS:
        value = options[name]
        if isinstance(value, Mapping):
            value = [f"{left}={right}" for left, right in value.items()]
        options[name] = [str(item) for item in ([value] if isinstance(value, str | Real) else value)]
    return validated(ReadOptions, options)


def _is_list_of_runs(data: Any, is_field: bool) -> bool:
    if not isinstance(data, list | tuple) or not data:
        return False
    first = data[0]
    if isinstance(first, str | os.PathLike | Mapping) or hasattr(first, "columns"):
        return True
    depth = _array("data", first).ndim
    return depth >= 2 or (depth == 1 and not is_field and len({np.size(run) for run in data}) > 1)


def _for_each_run(name: str, axis: Any, runs: int) -> Sequence[NDArray[Any]]:
    first_shape = np.shape(next(iter(axis))) if hasattr(axis, "__len__") and len(axis) else ()
    # A list of numbers, or one column of them, is shared by all the runs.
    if first_shape in ((), (1,)):
        return [_array(name, axis)] * runs
    if len(axis) != runs:
        raise InputError(
            name, f"it has {len(axis)} lists, for {runs} runs; give one list, or one for each run"
        )
    return [_array(name, own) for own in axis]


def _named_arrays(run: Any) -> dict[str, NDArray[Any]]:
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
        return (
            np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else np.asarray(values)
        )
    except ValueError:
        raise InputError(
            name, "its rows have unequal lengths; pad them with NaN, or give a list of runs"
        ) from None
