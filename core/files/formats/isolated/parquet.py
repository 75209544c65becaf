"""Parquet files, through Apache Arrow."""

import re
from typing import Any

import numpy as np
import pyarrow
import pyarrow.parquet

from blade.core.files.formats.isolated.protocol import Job, Refusal, Variable


def read(content: bytes, job: Job) -> Any:
    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
    about = file.metadata
    for group in map(about.row_group, range(about.num_row_groups)):
        job.spend(sum(group.column(index).num_values for index in range(group.num_columns)))
    table = file.read(use_threads=False)
    if len(set(table.column_names)) < table.num_columns:
        raise Refusal("two columns have the same name; rename one")
    if any(map(pyarrow.types.is_nested, table.schema.types)):
        return table.to_pylist()
    columns = {field.name: _column(table[field.name], field) for field in table.schema}
    return _pandas_index(table, columns) | columns


def _column(column: Any, field: Any) -> Any:
    kinds = pyarrow.types
    if kinds.is_decimal(field.type):
        column = column.cast(pyarrow.float64())
    is_plain = kinds.is_integer, kinds.is_floating, kinds.is_timestamp, kinds.is_date, kinds.is_duration
    if not any(test(column.type) for test in is_plain):
        return column.to_pylist()
    metadata = field.metadata or {}
    unit = metadata.get(b"unit") or metadata.get(b"units")
    return Variable(column.to_numpy(), unit and unit.decode(errors="replace"))


def _pandas_index(table: Any, columns: dict[str, Any]) -> dict[str, Any]:
    """The index, taken out of `columns`. pandas keeps an evenly spaced one only in its metadata."""
    index = {}
    for level in (table.schema.pandas_metadata or {}).get("index_columns", []):
        if isinstance(level, dict) and level.get("name"):
            index[str(level["name"])] = level["start"] + level["step"] * np.arange(table.num_rows)
        elif isinstance(level, str) and level in columns:
            values, name = columns.pop(level), level
            if unnamed := re.fullmatch(r"__index_level_(\d+)__", level):
                is_time = isinstance(values, Variable) and values.values.dtype.kind in "fMm"
                name = "t" if is_time and "t" not in {*columns, *index} else f"Unnamed: {unnamed[1]}"
            index[name] = values
    return index
