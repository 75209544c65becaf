"""Time series among arrays whose dimensions have no names, told from their shapes."""

import re

import numpy as np

from blade.core.base.errors import InputError, quoted
from blade.core.files.notation.names import folded
from blade.core.files.options import ReadOptions
from blade.core.files.report import IN_MEMORY, ReadingLog
from blade.core.files.tables.array_columns import Array, array_column
from blade.core.files.tables.dimensions import Arrays
from blade.core.files.tables.table import FEWEST_POSITIONS, Column, Part, Table

_COLUMN_NAMES = re.compile(r"(\w+ ?)?(names|labels|headers?)|columns|channels|variables")


def series_tables(arrays: Arrays, time: str | None, options: ReadOptions, log: ReadingLog) -> list[Table]:
    """One table for each run. A matrix has a column for each variable, and a third axis counts runs."""
    shapes = {name: array.values.shape for name, array in arrays.items()}
    texts = [name for name, a in arrays.items() if a.values.dtype.kind in "OUS" and a.values.ndim == 1]
    matrices = [name for name, shape in shapes.items() if len(shape) > 1]
    lists = [name for name in texts if matrices and _COLUMN_NAMES.fullmatch(folded(name))]
    length = shapes[time][0] if time else _length(shapes, lists, options, log)
    fitting = [name for name, shape in shapes.items() if length in shape and len(shape) <= 3]
    blocks = {name: _as_runs_rows_columns(arrays[name].values, length) for name in fitting}
    matrices = [name for name in matrices if name in blocks]
    widths = [(blocks[name].shape[2],) for name in matrices]
    listed = next((n for n in texts if (n in lists or n not in blocks) and [shapes[n]] == widths), None)
    if listed is not None:
        blocks.pop(listed, None)
    odd = [name for name in arrays if name not in blocks and name != listed]
    if odd and log.format == IN_MEMORY:
        reference = quoted(time or next(iter(blocks), ""))
        reason = f"it has the shape {shapes[odd[0]]}, but {reference} has {length} values"
        raise InputError(odd[0] or "data", reason)
    runs = max((len(block) for block in blocks.values()), default=1)
    odd += [name for name, block in blocks.items() if len(block) not in (1, runs)]
    for name in odd:
        log.note(f"Array {quoted(name)} has another shape, {shapes[name]}, and was not read.")
    if runs >= FEWEST_POSITIONS and any(block.shape[2] >= FEWEST_POSITIONS for block in blocks.values()):
        log.note(
            f"An array with three axes was read as {runs} runs of several variables. If it is a field in a "
            "plane, give the positions as `x` and `y`, or the equations will be wrong."
        )
    headers = arrays[listed].values.astype(str).tolist() if listed is not None else None
    tables = []
    for run in range(runs):
        columns: list[Column] = []
        for name in (name for name in blocks if name not in odd):
            block = blocks[name][run % len(blocks[name])]
            log.budget.spend_cells(0, len(columns) + block.shape[1])
            for index, values in enumerate(block.T):
                header = headers[index] if headers and name in matrices else name
                column = array_column(header, len(columns) + 1, values, arrays[name].unit, options, log)
                if name in matrices and not headers:
                    column.header, column.label = "", f"{column.label or 'x'}{index + 1}"
                    column.is_numbered = True
                columns.append(column)
        log.budget.spend_cells(length * sum(len(block) < runs for block in blocks.values()))
        tables.append(Table.single(columns, np.arange(1, length + 1), Part(), {}))
    return tables


def _length(
    shapes: dict[str, tuple[int, ...]], lists: list[str], options: ReadOptions, log: ReadingLog
) -> int:
    """With no times: the rows of a matrix that has a name for each column, else the longest side."""
    largest = max(shapes.values(), key=max)
    counts = {len(options.states) + len(options.inputs), *(shapes[name][0] for name in lists)}
    matrix = max(shapes.values(), key=lambda shape: (len(shape) == 2, max(shape)))
    if len(matrix) == 2 and max(matrix) == max(largest):
        if matrix[1] in counts:
            return matrix[0]
        if matrix[1] > matrix[0] and matrix[0] not in counts:
            log.note(
                f"The array of shape {matrix} was read with time along its longer side; "
                "if its rows are the times, name its columns with `states=NAMES`."
            )
    return max(largest)


def _as_runs_rows_columns(array: Array, length: int) -> Array:
    if array.ndim < 3:
        array = array[:, None] if array.ndim == 1 else array
        return (array if array.shape[0] == length else array.T)[None]
    return np.moveaxis(array, 1 if array.shape[1] == length else array.shape.index(length), 1)
