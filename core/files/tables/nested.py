"""Nested dicts and lists, as JSON, HDF5 and MATLAB hold them, as groups of named arrays."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from blade.core.base.errors import InputError
from blade.core.files.limits import MAX_COLUMNS, FileTooLarge, SizeBudget
from blade.core.files.notation.names import (
    folded,
    header_time_rank,
    is_run_label,
    is_run_name,
)
from blade.core.files.notation.numbers import MISSING
from blade.core.files.tables.array_columns import Array, NamedArray
from blade.core.files.tables.grid import cell_text, is_value
from blade.core.files.tables.stated_settings import stated_step

Path: TypeAlias = tuple[str, ...]
Groups: TypeAlias = dict[Path, dict[str, NamedArray]]

_DEEPEST = 32
_MOST_DIMENSIONS = 8
_PLAIN_TYPES = {float, str, bool, type(None)}


def groups_in(tree: Any, budget: SizeBudget) -> Groups:
    """The arrays and single values of each group, by its path."""
    walk = _Walk(budget)
    walk.visit(tree, (), "", 0)
    return walk.groups


@dataclass
class _Walk:
    budget: SizeBudget
    groups: Groups = field(default_factory=dict)

    def visit(self, node: Any, path: Path, name: str, depth: int) -> None:
        if depth > _DEEPEST:
            raise InputError("file", f"it is nested more than {_DEEPEST} levels deep")
        if isinstance(node, list):
            node = self._from_list(node, name)
        elif isinstance(node, Mapping):
            node = (
                self._from_keyed_rows(node, name)
                or _from_parallel_lists(node)
                or _from_snapshots(node)
                or node
            )
        elif not isinstance(node, NamedArray):
            node = NamedArray(
                np.asarray(np.nan if node is None else node, object if isinstance(node, str) else None)
            )
        if isinstance(node, NamedArray) and node.values.dtype.names:
            node = {part: np.squeeze(node.values[part]) for part in node.values.dtype.names}
        if isinstance(node, NamedArray):
            self._add(path, name, node)
        elif isinstance(node, _Siblings):
            for own, inner in node.items():
                self.visit(inner, path, own, depth + 1)
        else:
            for own, inner in node.items():
                self.visit(inner, (*path, name) if name else path, own, depth + 1)

    def _add(self, path: Path, name: str, array: NamedArray) -> None:
        if path not in self.groups and len(self.groups) >= MAX_COLUMNS:
            raise FileTooLarge("file", f"it has more than {MAX_COLUMNS:,} groups; send it in parts")
        members = self.groups.setdefault(path, {})
        members[name if name not in members else f"{name} {len(members) + 1}"] = array

    def _from_list(self, items: list[Any], name: str) -> Any:
        if not any(isinstance(item, list | Mapping | NamedArray) for item in items):
            return _array(np.array(items, dtype=object))
        if all(item is None or isinstance(item, Mapping) for item in items):
            records = [item or {} for item in items]
            return self._columns(records) if _are_rows(records) else _labelled(records, name)
        if (matrix := self._matrix(items)) is not None:
            return matrix
        return _Siblings({f"{name}{{{number}}}": item for number, item in enumerate(items, start=1)})

    def _matrix(self, rows: list[Any]) -> Any:
        """Lists of one length as an array, or as columns if the first holds their names."""
        widths = {len(row) if isinstance(row, list) else -1 for row in rows if row is not None}
        if len(widths) > 1 or (width := widths.pop()) < 0:
            return None
        self.budget.spend_cells(rows.count(None), width)
        rows = [row or [None] * width for row in rows]
        is_header = all(isinstance(cell, str) and not is_value(cell) for cell in rows[0])
        if is_header and len(rows) > 1 and len({*rows[0]}) == width:
            return dict(zip(rows[0], map(list, zip(*rows[1:], strict=True)), strict=True))
        try:
            cells = np.array(rows, dtype=object)
        except ValueError:
            return None
        is_plain = cells.ndim <= _MOST_DIMENSIONS and {*map(type, cells.flat)} <= _PLAIN_TYPES
        return _array(cells) if is_plain else None

    def _columns(self, records: list[Mapping[str, Any]]) -> dict[str, list[Any]]:
        names = {name: None for record in records for name in record}
        self.budget.spend_cells(0, len(names))
        self.budget.spend_cells(len(records) * len(names) - sum(map(len, records)))
        return {name: [record.get(name) for record in records] for name in names}

    def _from_keyed_rows(self, node: Mapping[str, Any], name: str) -> dict[str, Any] | None:
        """Rows under their index, by row or by column, which are the forms that pandas writes."""
        if _is_keyed(node) and not any(map(_holds_series, node.values())):
            rows = [row if isinstance(row, Mapping) else {name or "x": row} for row in node.values()]
            return {"index": list(node)} | self._columns(rows)
        if node and all(_is_keyed(column) and not _holds_series(column) for column in node.values()):
            by_row = self._columns(list(node.values()))
            return {"index": list(by_row)} | dict(
                zip(node, map(list, zip(*by_row.values(), strict=True)), strict=True)
            )
        return None


class _Siblings(dict[str, Any]):
    """The items of a list, which stand beside one another and form no group of their own."""


def _array(cells: Array) -> NamedArray:
    """Of numbers where it can be, though some are quoted or marked as missing."""
    kinds = {*map(type, cells.flat)}
    if kinds <= {float, type(None)}:
        return NamedArray(cells.astype(np.float64))
    if bool not in kinds and not any(isinstance(cell, str) and "_" in cell for cell in cells.flat):
        with suppress(ValueError):
            numbers = [np.nan if str(cell).casefold() in MISSING else float(cell) for cell in cells.flat]
            return NamedArray(np.reshape(numbers, cells.shape))
    return NamedArray(cells)


def _is_keyed(node: Any) -> bool:
    return isinstance(node, Mapping) and len(node) > 1 and all(map(is_value, node))


def _holds_series(node: Any, depth: int = 0) -> bool:
    if isinstance(node, Mapping):
        return depth > _DEEPEST or any(_holds_series(inner, depth + 1) for inner in node.values())
    return isinstance(node, list | NamedArray | np.ndarray)


def _is_time(name: str) -> bool:
    return header_time_rank(name) == 4 or folded(name) == "timestamp"


def _are_rows(records: list[Mapping[str, Any]]) -> bool:
    """Whether each is a sample, rather than a whole run. A sample has one time, but may hold a vector."""
    if not any(map(_holds_series, records)):
        return True
    first = next(filter(_holds_series, records))
    times = [value for name, value in first.items() if _is_time(name)]
    inner = [value for value in first.values() if _holds_series(value)]
    has_tables = any(isinstance(v, list) and any(isinstance(item, Mapping) for item in v) for v in inner)
    has_inner_time = any(_is_time(name) for v in inner if isinstance(v, Mapping) for name in v)
    return bool(times) and not (any(map(_holds_series, times)) or has_tables or has_inner_time)


def _labelled(records: list[Mapping[str, Any]], name: str) -> dict[str, Any]:
    """Each under the name that it gives itself, or else under its place in the list."""
    for key in records[0]:
        is_name = folded(key) in ("label", "name")
        values = [record.get(key) for record in records]
        if (is_name or is_run_name(key)) and all(isinstance(value, str | float) for value in values):
            labels = [
                value if isinstance(value, str) else f"{key} {cell_text(value or 0.0)}" for value in values
            ]
            if len(set(labels)) == len(records) and all(labels):
                return dict(zip(labels, records, strict=True))
    return _Siblings({f"{name or 'run'}{{{n}}}": record for n, record in enumerate(records, start=1)})


def _from_snapshots(node: Mapping[str, Any]) -> dict[str, Any] | None:
    """A group for each time, with that time and an array of each variable, as simulations save a field."""
    groups = {name: own for name, own in node.items() if isinstance(own, Mapping) and not is_run_label(name)}
    snapshots = {name: own for name, own in groups.items() if {"t", "time"} & {key.casefold() for key in own}}
    if len(snapshots) < 2:
        return None
    first = next(iter(snapshots.values()))
    stacked = {}
    for key, example in first.items():
        items: list[Any] = [own.get(key) for own in snapshots.values()]
        arrays: list[Any] = [item.values if isinstance(item, NamedArray) else item for item in items]
        if all(isinstance(own, float | np.ndarray) for own in arrays) and len({*map(np.shape, arrays)}) == 1:
            is_fixed = np.size(arrays[0]) > 1 and all(np.array_equal(own, arrays[0]) for own in arrays)
            values = arrays[0] if is_fixed else np.stack([np.squeeze(own) for own in arrays])
            stacked[key] = NamedArray(np.asarray(values), getattr(example, "unit", None))
    time = next(key for key in first if key.casefold() in ("t", "time"))
    # Where time is an array, or a step is given, the groups are runs.
    is_series = isinstance(first[time], NamedArray) and first[time].values.size > 1
    is_instant = time in stacked and stacked[time].values.shape == (len(snapshots),) and not is_series
    is_whole = all(key in stacked for key, value in first.items() if _holds_series(value))
    if not (is_instant and is_whole) or stated_step(dict.fromkeys(first, "1"))[0]:
        return None
    return {name: own for name, own in node.items() if name not in snapshots} | stacked


def _from_parallel_lists(node: Mapping[str, Any]) -> dict[str, Any] | None:
    """`t` as a list of runs' times, and each variable as a list of as many runs."""
    times = next((value for name, value in node.items() if isinstance(value, list) and _is_time(name)), None)
    if not times or not all(map(_holds_series, times)) or any(isinstance(own, Mapping) for own in times):
        return None
    if all(isinstance(own, list) and len(own) == 1 for own in times):
        return None
    lists = {name: own for name, own in node.items() if isinstance(own, list) and len(own) == len(times)}
    runs = [dict(zip(lists, values, strict=True)) for values in zip(*lists.values(), strict=True)]
    return {name: own for name, own in node.items() if name not in lists} | _labelled([*runs], "")
