import numpy as np
import pandas as pd
import pytest

from blade.core import InputError, read
from tests.support.reading import account, runs_of

xr = pytest.importorskip("xarray")

T, X = [0.0, 0.5, 1.0], [0.0, 0.2, 0.4]
A = np.array([[1.0, 4, 2], [7, 5, 9]])


def test_dataset_with_runs_units_and_a_parameter():
    data = xr.Dataset(
        {
            "c": (("subject", "time"), A, {"units": "mM"}),
            "dose": ("subject", [10, 20]),
            "gain": ("n", [1, 2]),
        },
        {"time": T, "subject": ["Ann", "Bo"]},
    )
    reading = read(data, inputs="dose")
    assert runs_of(reading) == [{"t": T, "c": [1, 4, 2], "dose": 10}, {"t": T, "c": [7, 5, 9], "dose": 20}]
    assert [run.label for run in reading.measurements] == ["Ann", "Bo"]
    assert reading.system.units == {"c": "mM"} and "'gain' has other dimensions" in account(reading)


def test_input_that_all_runs_share():
    data = xr.Dataset({"c": (("run", "t"), A), "u": ("t", [0, 1, 0])}, {"t": T})
    assert runs_of(read(data, inputs="u")) == [{"t": T, "c": row, "u": [0, 1, 0]} for row in A.tolist()]


def test_dimension_of_variables_or_of_runs():
    data = xr.DataArray(A, {"kind": ["hare", "lynx"], "time": pd.date_range("2024-01-01", periods=3)})
    assert runs_of(read(data)) == [{"t": [0, 1, 2], "hare": [1, 4, 2], "lynx": [7, 5, 9]}]
    assert [run.label for run in read(data, groups="runs").measurements] == ["hare", "lynx"]
    named = data.rename("count")
    assert len(read(named).measurements) == 2 and "`groups=variables`" in account(read(named))
    assert read(named, states="lynx").measurements[0].values == {"lynx": [7, 5, 9]}


def test_field_is_told_by_its_dimensions_even_if_square():
    values = np.arange(9.0).reshape(3, 3) ** 2
    [field] = read(xr.DataArray(values, {"x": X, "t": T}), states="h").measurements
    assert (field.t, field.x, field.values) == (T, X, {"h": values.T.tolist()})


def test_dimensions_without_coordinates():
    runs = read(xr.DataArray(A, dims=("run", "time"), name="c"), t=0.5)
    assert runs_of(runs) == [{"t": T, "c": row} for row in A.tolist()]
    assert runs_of(read(xr.DataArray(A.T), t=T, states=["a", "b"])) == [
        {"t": T, "a": [1, 4, 2], "b": [7, 5, 9]}
    ]
    with pytest.raises(InputError, match="no column is clearly time"):
        read(xr.DataArray(A, dims=("run", "time"), name="c"))
    with pytest.raises(InputError, match="'x' has no positions"):
        read(xr.DataArray(A, {"t": T}, ("x", "t"), name="u"))


def test_list_and_tree_of_datasets_are_runs():
    runs = {name: xr.Dataset({"c": ("t", row)}, {"t": T}) for name, row in zip("ab", A, strict=True)}
    expected = [{"t": T, "c": row} for row in A.tolist()]
    assert runs_of(read(list(runs.values()))) == runs_of(read(xr.DataTree.from_dict(runs))) == expected


def test_field_in_a_plane_is_read_by_the_names_of_its_dimensions():
    data = xr.DataArray(np.arange(27.0).reshape(3, 3, 3), {"t": T, "x": X, "y": X}, name="u")
    (field,) = read(data.transpose("y", "t", "x")).measurements
    assert field.grid("u").tolist() == data.values.tolist()
    assert len(read(data, run="y").measurements) == 3
