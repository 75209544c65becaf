"""NetCDF files, through netCDF4, which applies their scale factors and marks of missing values."""

from typing import Any

import netCDF4
import numpy as np

from blade.core.files.formats.isolated.hdf5 import open_checked
from blade.core.files.formats.isolated.protocol import Job, Variable


def read(content: bytes, job: Job) -> dict[str, Any]:
    if not content.startswith(b"CDF"):
        open_checked(content, Job(job.cells_left, job.max_bytes)).close()
    try:
        with netCDF4.Dataset("upload", memory=content) as file:
            return _group(file, job)
    except (PermissionError, RuntimeError) as error:
        # The library's words for reading past the end of a file in memory.
        raise ValueError("it is cut short" if "not permitted" in str(error) else error) from None


def _group(group: Any, job: Job) -> dict[str, Any]:
    members = {name: value for name, value in vars(group).items() if np.ndim(value) == 0}
    # The edges of each coordinate's cells are no measurements.
    edges = {str(getattr(variable, "bounds", "")) for variable in group.variables.values()}
    for name, variable in group.variables.items():
        if name not in edges:
            job.spend(int(variable.size))
            members[name] = _variable(variable)
    return members | {name: _group(inner, job) for name, inner in group.groups.items()}


def _variable(variable: Any) -> Variable:
    values: Any = np.ma.asarray(variable[...])
    if values.dtype.kind in "fiu":
        values = np.ma.filled(values.astype(np.float64), np.nan)
    elif values.dtype == "S1" and values.ndim:
        # Classic files spell text along a last dimension.
        values = netCDF4.chartostring(np.ma.filled(values, b""))
    unit = getattr(variable, "units", None)
    dims = variable.dimensions[: values.ndim]
    return Variable(np.asarray(values), None if unit is None else str(unit), dims)
