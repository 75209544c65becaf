"""HDF5 files, through h5py."""

import io
import re
from typing import Any

import h5py
import numpy as np

from blade.core.files.formats.isolated.protocol import Job, Refusal, Variable

_UNIT = ("units", "unit", "Units", "Unit")
_COLUMN_NAMES = re.compile(r"(col(umn)?|channel|field)?[ _]?(names|labels)|columns|channels|header", re.I)


def read(content: bytes, job: Job) -> dict[str, Any]:
    # Several links may lead to one dataset, so values are counted as they are reached.
    with open_checked(content, Job(job.cells_left, job.max_bytes)) as file:
        return _group(file, (), job)


def open_checked(content: bytes, job: Job) -> Any:
    """The file, once it is known to be within the limits and to lead to no other file."""
    file = h5py.File(io.BytesIO(content), "r")
    links: dict[str, Any] = {}
    file.visititems_links(links.__setitem__)
    for name, link in links.items():
        if isinstance(link, h5py.ExternalLink):
            raise _link_refusal(name)
    objects = {name: file[name] for name, link in links.items() if isinstance(link, h5py.HardLink)}
    datasets = {name: item for name, item in objects.items() if isinstance(item, h5py.Dataset)}
    known = {file.id, file["/"].id, *(item.id for item in objects.values())}
    for name, dataset in datasets.items():
        if dataset.is_virtual or dataset.external:
            raise _link_refusal(name)
        job.spend((dataset.size or 0) * len(dataset.dtype.names or [""]))
        # A reference could reach a dataset that no link names, and that was not checked.
        is_references = h5py.check_ref_dtype(dataset.dtype) is not None
        if is_references and any(ref and file[ref].id not in known for ref in np.ravel(dataset[()])):
            raise ValueError(f"{name} refers to a hidden object")
    return file


def _link_refusal(name: str) -> Refusal:
    return Refusal(
        f"{name[:80]!r} takes its data from another file, and such links are never followed; "
        "save a copy that holds the data itself"
    )


def _group(group: Any, ancestors: tuple[Any, ...], job: Job) -> dict[str, Any]:
    if "pandas_type" in group.attrs:
        return _pandas_frame(group, job)
    members: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    for name in group:
        job.spend(100)
        item = group.get(name)
        if isinstance(item, h5py.Group) and item not in (*ancestors, group):
            members[name] = _group(item, (*ancestors, group), job)
        elif isinstance(item, h5py.Dataset) and item.shape is not None:
            members |= _dataset(item, name, job)
            # A rate that differs from one dataset to the next is not the group's.
            for key, value in _settings(item).items():
                settings[key] = value if settings.get(key, value) == value else None
    return _settings(group) | settings | members


def _settings(item: Any) -> dict[str, Any]:
    """Attributes that are single values, such as a sample rate, or names for a matrix's columns."""
    settings = {}
    for name in item.attrs:
        try:
            value = np.asarray(item.attrs[name])
        except (OSError, TypeError):
            continue
        if value.size == 1 and value.dtype.kind in "fiuSU":
            settings[name] = value.item()
        elif value.ndim == 1 and value.dtype.kind in "SUO" and _COLUMN_NAMES.fullmatch(name):
            settings[name] = value.tolist()
    return settings


def _dataset(dataset: Any, name: str, job: Job) -> dict[str, Any]:
    job.spend(dataset.size)
    values = np.asarray(dataset[()])
    if values.dtype.names:
        return {name: {field: _decoded(values[field]) for field in values.dtype.names}}
    if values.dtype.hasobject and h5py.check_string_dtype(dataset.dtype) is None:
        # Rows of unequal length, or references.
        return {name: list(values.ravel())} if h5py.check_vlen_dtype(dataset.dtype) else {}
    settings = _settings(dataset)
    if values.dtype.kind in "fiu":
        values = _unpacked(values, settings)
    unit = next((_text(settings[key]) for key in _UNIT if key in settings), None)
    dims = [_dimension(dataset, name, axis) for axis in range(values.ndim)]
    return {name: Variable(_decoded(values), unit, tuple(dims) if all(dims) else None)}


def _unpacked(values: Any, settings: dict[str, Any]) -> Any:
    """By the CF conventions, which many HDF5 writers share with NetCDF."""
    for key in ("_FillValue", "missing_value"):
        if key in settings:
            values = np.where(values == settings[key], np.nan, values)
    if "scale_factor" in settings or "add_offset" in settings:
        values = values * float(settings.get("scale_factor", 1)) + float(settings.get("add_offset", 0))
    return values


def _dimension(dataset: Any, name: str, axis: int) -> str:
    if dataset.is_scale and dataset.ndim == 1:
        return name
    dimension = dataset.dims[axis]
    return str((dimension[0].name or "").rpartition("/")[2] if len(dimension) else dimension.label)


def _pandas_frame(group: Any, job: Job) -> dict[str, Any]:
    """pandas keeps a frame's index in `axis1`, and its columns in one block for each type."""
    if _text(group.attrs["pandas_type"]) != "frame" or "axis1" not in group or "axis0" not in group:
        raise Refusal(
            f"pandas saved {group.name[:80]!r} in a form that needs pickled objects, which could run code; "
            "save a DataFrame with format='fixed' and a plain index, or as Parquet"
        )
    columns: dict[str, Any] = {}
    for block in range(int(group.attrs["nblocks"])):
        names, stored = [_text(n) for n in group[f"block{block}_items"][()]], group[f"block{block}_values"]
        if stored.dtype.hasobject or stored.ndim != 2:
            raise Refusal(
                f"pandas pickled the column {names[0][:80]!r}, which could run code; save it as Parquet"
            )
        job.spend(stored.size)
        columns |= dict(zip(names, _pandas_values(stored, "value_type").T, strict=True))
    index, name = _pandas_values(group["axis1"], "kind"), _text(group["axis1"].attrs.get("name", ""))
    # `N.` is a pickled None.
    name = name if name not in ("", "N.") else "t" if index.dtype.kind in "fMm" else "index"
    return {name: _decoded(index)} | {label: columns[label] for label in map(_text, group["axis0"][()])}


def _pandas_values(dataset: Any, attribute: str) -> Any:
    kind = re.match(r"(datetime64|timedelta64)(?:\[(\w+))?", _text(dataset.attrs.get(attribute, "")))
    return dataset[()].view(f"{kind[1]}[{kind[2] or 'ns'}]") if kind else dataset[()]


def _decoded(values: Any) -> Any:
    if values.dtype.kind not in "SO":
        return values
    return np.array([_text(item) for item in values.ravel()], dtype=str).reshape(values.shape)


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
