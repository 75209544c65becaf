"""Fields in a plane or a volume, from long tables and from arrays."""

import itertools

import numpy as np
import pytest
import xarray as xr

from blade.core import InputError
from blade.core import read as read_data
from blade.core.measurements.admission import admit
from tests.support.reading import account, campaign, npz, read, refusal

T, X, Y, Z = np.arange(3) / 2, np.arange(8.0), np.arange(7) / 4, np.arange(9.0) - 4
AXES = {"t": T, "x": X, "y": Y}
U = np.sqrt(np.arange(3.0 * 8 * 7)).reshape(3, 8, 7)
VOLUME = U[..., None] + Z


def table(header, axes=(T, X, Y), values=U, order=None):
    cells = sorted(np.ndindex(values.shape), key=lambda cell: [cell[at] for at in order or ()])
    rows = ([*map(np.take, axes, cell), values[cell]] for cell in cells if not np.isnan(values[cell]))
    return f"{header}\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def assert_holds(reading, values=U, name="u"):
    (field,) = reading.measurements
    np.testing.assert_array_equal(field.grid(name), values)
    admit(reading.settings(), field)


@pytest.mark.parametrize(
    ("header", "space"),
    [
        ("t,x,y,u", "xy"),
        ("time (s),X (mm),Z (mm),u", "xz"),
        ("t,x_pos,y_pos,u", "xy"),
        ("t,lon,lat,u", "xy"),
        ("t,r,theta,u", "xy"),
    ],
)
@pytest.mark.parametrize("order", [None, (2, 1, 0)])
def test_long_table_on_a_plane(header, space, order):
    reading = read(table(header, order=order))
    assert reading.system.space == list(space)
    assert_holds(reading)


def test_columns_in_any_order_and_with_any_names():
    turned = U.transpose(0, 2, 1)
    assert_holds(read(table("t,y,x,u", (T, Y, X), turned)))
    assert_holds(read(table("t,y,x,u", (T, Y, X), turned), campaign(["u"], space=["x", "y"])))
    assert_holds(read(table("t,across,up,u"), space="across, up"))
    assert "`space=x,up`" in account(read(table("t,x,up,u", (T, X, np.arange(7)))))


def test_long_table_in_a_volume_and_a_cut_through_it():
    text = table("t,x,y,z,u", (T, X, Y, Z), VOLUME)
    assert_holds(read(text), VOLUME)
    assert_holds(read(text, select=["z=1"]), U + 1)
    assert "`run=z`" in refusal(text, campaign(["u"], space=["x", "y"])).reason


def test_an_obstacle_is_missing_values():
    holed = U.copy()
    holed[:, 2:5, 3:5] = np.nan
    masked = np.ma.masked_array(U, np.isnan(holed))
    for reading in (read(table("t,x,y,u", values=holed)), read_data(masked, **AXES)):
        assert_holds(reading, holed)
        assert "18 missing" in account(reading)
    assert_holds(read(npz(u=np.nan_to_num(holed, nan=-1), **AXES), missing=["-1"]), holed)


@pytest.mark.parametrize("content", [table("t,x,y,u"), npz(u=U, **AXES)], ids=["table", "arrays"])
def test_a_second_axis_is_runs_only_when_told_so(content):
    for given in ({"space": "x"}, {"settings": campaign(["u"], space=["x"])}):
        assert "`run=y`" in refusal(content, **given).reason
    assert '["x", "y"]' in refusal(content, campaign(["u"])).reason
    assert read(content, run=["y"]).measurements[1].values["u"] == U[:, :, 1].tolist()
    assert read(content, select=["y=0.5"]).measurements[0].values["u"] == U[:, :, 2].tolist()
    assert "no column holds z" in refusal(content, campaign(["u"], space=["x", "y", "z"])).reason


def test_a_short_axis_is_refused_for_what_it_is():
    reading = read(table("t,x,y,u", values=U[..., :3]))
    assert "`run=y`" in account(reading)
    with pytest.raises(InputError, match="y: 3 positions are too few"):
        admit(reading.settings(), reading.measurements[0])


def test_scattered_positions_are_refused():
    text = "t,x,y,u\n" + "".join(f"{t},{n / 7},{n * 3 % 7},{t * n}\n" for t in range(3) for n in range(7))
    assert "form no grid" in refusal(text).reason


def test_points_with_derivatives_in_two_directions():
    reading = read("u,u_x,u_y,u_t\n1,2,3,4\n5,7,6,9\n")
    assert (reading.system.space, reading.spatial_order) == (["x", "y"], 1)
    assert admit(reading.settings(), reading.measurements[1]).values["u_y"] == 6


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_arrays_in_any_order(order):
    assert_holds(read(npz(u=U.transpose(order), **AXES)))
    cube = U[:, :3, :3]
    meshes = np.meshgrid(T, X[:3], Y[:3], indexing="ij")
    arrays = {name: own.transpose(order) for name, own in zip("txyu", [*meshes, cube], strict=True)}
    np.testing.assert_array_equal(read(npz(**arrays)).measurements[0].grid("u"), cube)


def test_square_arrays_say_which_way_they_were_read():
    square, axes = U[:, :7], {**AXES, "x": X[:7]}
    assert "`axes=tyx`" in account(read(npz(u=square, **axes)))
    assert_holds(read(npz(u=square.transpose(0, 2, 1), **axes), axes="tyx"), square)
    images = dict(zip("xy", np.meshgrid(X[:7], Y), strict=True))
    assert_holds(read_data(square.transpose(0, 2, 1), T, **images), square)
    assert_holds(read(npz(u=np.ones((8, 8, 7)), t=X, x=X, y=Y), states=["u"]), 1)
    assert refusal(npz(u=np.ones((7, 7, 7)), t=Y, x=Y, y=Y)).field == "axes"
    assert "a letter for each" in refusal(npz(u=U, **AXES), axes="xt").reason


@pytest.mark.parametrize(
    "values", [U[:, :5], U[:2], {"u": U, "v": U[:, :, :6]}, U[0], U[..., None, None] * [1, 2]]
)
def test_arrays_that_dont_match_their_axes(values):
    if np.ndim(values) == 5:
        values = np.broadcast_to(values, (3, 8, 7, 2, 2))
    with pytest.raises(InputError, match=r"doesn't match its axes: t has 3, x has 8, y has 7"):
        read_data(values, **AXES)


def test_arrays_are_not_copied_and_keep_their_type():
    counts = U.astype(np.uint16)
    (field,) = read_data({"u": counts, "v": U}, **AXES, start=0.5).measurements
    assert np.shares_memory(field.values["u"], counts) and np.shares_memory(field.values["v"], U)
    assert field.t == [0.5, 1] and field.grid("u").tolist() == counts[1:].tolist()
    assert_holds(read_data(VOLUME, 0.5, X, Y, Z), VOLUME)


def test_an_axis_may_be_a_step_but_not_missing_or_a_single_position():
    assert read_data(U, 0.5, 1, 0.25).measurements == read_data(U, **AXES).measurements
    for axes, cause in (({"y": Y}, "x: give it too"), ({"x": X, "y": Y[:1]}, "y: one value is too few")):
        with pytest.raises(InputError, match=cause):
            read_data(U, T, **axes)


def test_steady_columns_are_no_states_and_a_component_is_no_derivative():
    rows = xr.DataArray(U, AXES, name="u").to_dataframe().reset_index()
    rows["v_x"] = rows.x * rows.y
    assert read_data(rows).system.states == ["u"]
    assert_holds(read_data(rows, inputs="v_x"), np.broadcast_to(np.outer(X, Y), U.shape), "vx")


def test_inputs_that_are_fields_steady_fields_series_or_numbers():
    given = {"a": 2 * U, "b": U[1], "c": T + 1, "d": 4.0, "e": Y + 1}
    reading = read_data({"u": U, **given}, **AXES, inputs=list(given))
    assert reading.system.states == ["u"] and reading.measurements[0].values["b"].shape == (1, 8, 7)
    for name, values in (given | {"c": (T + 1)[:, None, None]}).items():
        assert_holds(reading, np.broadcast_to(values, U.shape), name)
    assert "`inputs=b`" in account(read_data({"u": U, "b": U[1]}, **AXES))


def test_runs_components_and_complex_parts():
    for data in ([U, U + 1], np.stack([U, U + 1])):
        assert [field.grid("u")[0, 0, 0] for field in read_data(data, **AXES).measurements] == [0, 1]
    pair = np.stack([U, -U], axis=-1)
    assert_holds(read_data(pair, **AXES, states=["u", "v"]), -U, "v")
    assert "`groups=runs`" in account(read_data(pair, **AXES))
    assert_holds(read_data(U - 1j * U, **AXES, states=["psi"]), -U, "psi_im")
    nearly_real = read_data(U + 1e-13j, **AXES)
    assert nearly_real.system.states == ["u"] and "was dropped" in account(nearly_real)


def dataset(name, values, unit="mm", x=X):
    coordinates = {"time": T, "x": ("x", x, {"units": unit}), "y": Y}
    return xr.Dataset({name: (("time", "x", "y"), values, {"units": unit})}, coordinates)


def test_several_sets_are_channels_or_runs_in_one_unit():
    both = read_data([dataset("u", U), dataset("v", -U)], states=["u", "v"])
    assert_holds(both, -U, "v")
    assert both.report.preview["y"][:2] == [0, 0.25] and both.system.units["x"] == "mm"
    first, second = read_data([dataset("u", U), dataset("u", U, "cm")]).measurements
    assert second.x == pytest.approx(10 * X) and second.grid("u") == pytest.approx(10 * first.grid("u"))
    with pytest.raises(InputError, match="differ in 'x'"):
        read_data([dataset("u", U), dataset("v", U, x=X + 0.5)], states=["u", "v"])


def test_netcdf_and_matlab_files(tmp_path):
    from scipy.io import savemat

    dataset("u", U).transpose("time", "y", "x").to_netcdf(tmp_path / "heat.nc")
    savemat(tmp_path / "heat.mat", {"u": U.transpose(1, 2, 0), "t": T[:, None], "x": X, "y": Y})
    for name in ("heat.nc", "heat.mat"):
        assert_holds(read_data(tmp_path / name))


def test_a_measured_velocity_is_left_out_with_its_reason():
    reading = read_data({"u": U, "u_t": U}, **AXES, order=2)
    (field,) = reading.measurements
    assert "velocity is found from its snapshots" in account(reading) and list(field.values) == ["u"]
    with pytest.raises(InputError, match=r"values\.u_t: a field's velocity"):
        admit(reading.settings(), field.model_copy(update={"values": {"u": U, "u_t": U}}))
