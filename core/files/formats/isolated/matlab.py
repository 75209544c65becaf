"""MATLAB files: versions 4 to 7 through SciPy, and 7.3 through pymatreader."""

import io
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from blade.core.files.formats.isolated.protocol import Job

# Version 7.3 saves a table, a datetime or another object as a few integers that start with this one.
_OBJECT_MARK = 0xDD000000


def read(content: bytes, job: Job) -> Any:
    variables = _version_73(content, job) if content.startswith(b"MATLAB 7.3") else _earlier(content)
    return _tree({name: value for name, value in variables.items() if name[:1].isalpha()}, "", job)


def _earlier(content: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    stream: Any = io.BytesIO(content)
    return dict(loadmat(stream, simplify_cells=True))


def _version_73(content: bytes, job: Job) -> dict[str, Any]:
    from pymatreader import read_mat

    from blade.core.files.formats.isolated.hdf5 import open_checked

    with open_checked(content, Job(job.cells_left, job.max_bytes)) as file:
        names = [name for name in file if not name.startswith("#")]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.mat")
        path.write_bytes(content)
        return dict(_sorted(read_mat(path, variable_names=names)))


def _sorted(value: Any) -> Any:
    """pymatreader gives names in an order that changes from one call to the next."""
    if isinstance(value, dict):
        return {name: _sorted(value[name]) for name in sorted(value)}
    return [_sorted(item) for item in value] if isinstance(value, list) else value


def _tree(value: Any, name: str, job: Job) -> Any:
    if isinstance(value, dict):
        return {key: _tree(inner, key, job) for key, inner in value.items()}
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        return [_tree(item, name, job) for item in (value if isinstance(value, list) else value.ravel())]
    array = np.asarray(value)
    if array.dtype.hasobject or (array.dtype == np.uint32 and array.size and array.flat[0] == _OBJECT_MARK):
        job.notes.append(
            f"{name[:80]!r} is a MATLAB object, such as a table, and was not read; save it as plain arrays."
        )
        return None
    job.spend(array.size)
    return array
