"""xarray's objects as named arrays. They are known by their attributes, so that xarray is never imported."""

from typing import Any

import numpy as np

from blade.core.files.tables.array_columns import NamedArray


def is_xarray(data: Any) -> bool:
    return hasattr(type(data), "coords") and hasattr(type(data), "dims")


def xarray_tree(data: Any) -> dict[str, Any]:
    """Of a `DataArray`, a `Dataset` or a `DataTree`."""
    is_array = not hasattr(type(data), "data_vars")
    variables = {**data.coords, **({data.name or "": data} if is_array else data.data_vars)}
    edges = {variable.attrs.get("bounds") for variable in data.coords.values()}
    tree: dict[str, Any] = {
        str(name): value for name, value in data.attrs.items() if isinstance(value, int | float | np.number)
    }
    for name, variable in variables.items():
        if name not in edges:
            # pint keeps the unit with the values.
            unit = variable.attrs.get("units") or getattr(variable.data, "units", None)
            dims = tuple(map(str, variable.dims))
            tree[str(name)] = NamedArray(np.asarray(variable.values), unit and str(unit), dims)
    children = data.children if hasattr(type(data), "children") else {}
    return tree | {name: xarray_tree(child) for name, child in children.items()}
