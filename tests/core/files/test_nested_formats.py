"""HDF5, MATLAB 7.3, NetCDF, TDMS, Parquet and JSON, each written by a library of that format."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

from blade.core.files import FileTooLarge, read_file
from blade.core.files.formats import isolation
from tests.support.reading import account, campaign, read, refusal, runs_of, saved, workbook, zipped

T, X = [0.0, 0.5, 1.0, 1.5], [-1.0, -0.5, 0.0, 0.5, 1.0, 1.5]
RUN = {"t": T, "x": [1.5, 2, 4, 3], "y": [5, 3.5, 8, 6]}
OTHER = {"t": T[:3], "x": [7, 6.5, 2], "y": [1, 9, 4.5]}
FRAME = pd.DataFrame(RUN)
U = np.sin(np.array(X) + 2 * np.array(T)[:, None])


def labels(reading):
    return [run.label for run in reading.measurements]


def records(run):
    return pd.DataFrame(run).to_dict("records")


JSON_RUN = {
    "columns": json.dumps(RUN, indent=1),
    "lines": FRAME.to_json(orient="records", lines=True),
    "with a wrapper": json.dumps({"meta": {"gains": [1, 2], "by": "Kim"}, "data": records(RUN)}),
    "nested values": json.dumps([{"t": r.pop("t"), "values": r} for r in records(RUN)]),
    "rows under a header": json.dumps([list(RUN), *FRAME.to_numpy().tolist()]),
    "lines of lists": "".join(f"{row}\n" for row in FRAME.to_numpy().tolist()),
    "a vector in each line": "\n".join(json.dumps({"t": t, "q": q}) for t, *q in FRAME.to_numpy().tolist()),
    "numbers as text": json.dumps(FRAME.astype(str).to_dict("records")),
    "a step": json.dumps({"dt": 0.5, "x": RUN["x"], "y": RUN["y"]}),
    "named channels": json.dumps({"t": T, "channels": [{"name": n, "data": RUN[n]} for n in "xy"]}),
    "a clock for each channel": json.dumps({n: {"time": T, "value": RUN[n]} for n in "xy"}),
    "a measurement": json.dumps([{"kind": "trajectory", "t": T, "values": {"x": RUN["x"], "y": RUN["y"]}}]),
    "UTF-16 in gzip": gzip.compress(json.dumps(RUN).encode("utf-16")),
} | {
    f"pandas {form}": FRAME.to_json(orient=form) for form in ("records", "columns", "index", "split", "table")
}


@pytest.mark.parametrize("form", JSON_RUN)
def test_json_as_a_run(form):
    assert runs_of(read(JSON_RUN[form], campaign(["x", "y"]))) == [RUN]
    assert [list(run.values()) for run in runs_of(read(JSON_RUN[form]))] == [list(RUN.values())]


@pytest.mark.parametrize(
    ("tree", "expected"),
    [
        ({"cold": RUN, "warm": OTHER}, ["cold", "warm"]),
        ({"runs": [RUN | {"label": "A1"}, OTHER | {"label": "A2"}]}, ["A1", "A2"]),
        ([{"trial": 4, "data": records(RUN)}, {"trial": 7, "data": records(OTHER)}], ["trial 4", "trial 7"]),
        ({name: [RUN[name], OTHER[name]] for name in RUN}, ["run{1}", "run{2}"]),
        ([r | {"well": w} for w, run in (("A", RUN), ("B", OTHER)) for r in records(run)], ["A", "B"]),
    ],
)
def test_json_as_runs(tree, expected):
    reading = read(json.dumps(tree))
    assert (runs_of(reading), labels(reading)) == ([RUN, OTHER], expected)


def test_groups_that_share_a_clock_are_runs_or_variables_by_their_names():
    first, second = {"x": RUN["x"]}, {"x": RUN["y"]}
    runs = [{"t": T} | first, {"t": T} | second]
    assert runs_of(read(json.dumps({"t": T, "run1": first, "run2": second}))) == runs
    text = json.dumps({"t": T, "accel": first, "gyro": second})
    assert runs_of(read(text)) == [{"t": T, "accel_x": RUN["x"], "gyro_x": RUN["y"]}]
    assert "`groups=runs`" in account(read(text)) and runs_of(read(text, groups="runs")) == runs


def test_each_run_keeps_its_own_step_and_parameter():
    tree = {f"run{n}": {"dt": n, "dose": 5 * n, "x": [1, 3, 2]} for n in (1, 2)}
    assert runs_of(read(json.dumps(tree), inputs=["dose"])) == [
        {"t": [0, 1, 2], "x": [1, 3, 2], "dose": 5},
        {"t": [0, 2, 4], "x": [1, 3, 2], "dose": 10},
    ]
    del tree["run2"]["dt"]
    assert refusal(json.dumps(tree)).field == "step"


def test_json_field_with_quoted_numbers():
    frames = [{"t": str(t), "u": [*map(str, row)]} for t, row in zip(T, U.tolist(), strict=True)]
    [field] = read(json.dumps({"x": [*map(str, X)], "frames": frames})).measurements
    assert (field.t, field.x, field.values) == (T, X, {"u": U.tolist()})


def test_json_lines_with_gaps_and_a_last_line_cut_short():
    reading = read('{"t":0,"x":1,"y":2}\n{"t":1,"x":null,"y":5}\n{"t":2,"x":3}\n{"t":3,"x"')
    assert runs_of(reading) == [{"t": [0, 1, 2], "x": [1, None, 3], "y": [2, 5, None]}]
    assert [(rows.reason, rows.lines) for rows in reading.report.skipped] == [
        ("the last line is cut short", [4])
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"t":0,"x":1}\n{"t":1,x}\n{"t":2,"x":3}\n', "line 2"),
        ('{"t":[0,1],"x":[1,2],"x":[3,4]}', "'x' twice"),
        ("[" * 100_000, "nested"),
        ('{"a":' * 100 + "[1,2]" + "}" * 100, "nested"),
        ("[" * 60 + "1,2" + "]" * 60, "nested"),
        ('{"rate": 5}', "no arrays"),
    ],
    ids=range(6),
)
def test_bad_json_names_the_cause(text, cause):
    assert cause in refusal(text).reason


def test_text_that_only_starts_like_json_or_parquet():
    assert runs_of(read("[1] Log\nt,x\n0,1\n1,3\n")) == [{"t": [0, 1], "x": [1, 3]}]
    assert read("PAR1,PAR2,t\n5,1,0\n7,3,1\n").system.states == ["PAR1", "PAR2"]


def hdf5(fill):
    h5py = pytest.importorskip("h5py")

    def save(stream):
        with h5py.File(stream, "w") as file:
            fill(file)

    return saved(save)


def test_hdf5_groups_are_runs_with_units_scaling_and_links():
    def fill(file):
        for name, scale in (("cold", 0.5), ("warm", 2)):
            group = file.create_group(f"experiment/{name}")
            group.attrs["dose"] = scale
            group["x"] = np.array([2, 6, -1, 4], dtype=np.int16)
            group["x"].attrs.update(units="mm", scale_factor=scale, _FillValue=-1)
            group["itself"] = group
        file["experiment/cold/time"] = T
        file["experiment/warm/time"] = file["experiment/cold/time"]

    reading = read(hdf5(fill), inputs=["dose"])
    assert runs_of(reading) == [
        {"t": T, "x": [1, 3, None, 2], "dose": 0.5},
        {"t": T, "x": [4, 12, None, 8], "dose": 2},
    ]
    assert (labels(reading), reading.system.units) == (["cold", "warm"], {"x": "mm"})


def test_hdf5_matrix_with_its_names_and_rate_in_attributes():
    def fill(file):
        file["data"] = FRAME[["y", "x"]].to_numpy()
        file["data"].attrs.update(columns=["y", "x"], sample_rate=2.0)

    assert runs_of(read(hdf5(fill))) == [RUN]


def test_hdf5_table_is_chosen_by_sheet():
    def fill(file):
        for name, run in (("a", RUN), ("b", OTHER)):
            file[name] = np.rec.fromarrays([np.array(own, float) for own in run.values()], names=list(run))

    assert runs_of(read(hdf5(fill), sheet=["b"])) == [OTHER]


def test_hdf5_with_a_group_for_each_time():
    def fill(file):
        file["x"] = X
        for step, (time, row) in enumerate(zip(T, U, strict=True), start=8):
            file[f"step{step}/u"] = row
            file[f"step{step}"].attrs["time"] = time

    [field] = read(hdf5(fill)).measurements
    assert (field.t, field.x, field.values) == (T, X, {"u": U.tolist()})


def test_hdf5_as_pandas_saves_it():
    def fill(file):
        group = file.create_group("frame")
        group.attrs.update(pandas_type="frame", nblocks=1)
        group["axis0"] = group["block0_items"] = [b"x", b"y"]
        group["axis1"] = (np.array(T) * 1e9).astype(np.int64)
        group["axis1"].attrs.update(kind="datetime64", name="N.")
        group["block0_values"] = FRAME[["x", "y"]].to_numpy()

    assert runs_of(read(hdf5(fill))) == [RUN]


@pytest.mark.parametrize("kind", ["link", "storage", "virtual"])
def test_hdf5_never_reads_another_file(kind, tmp_path):
    h5py = pytest.importorskip("h5py")
    other = tmp_path / "other.h5"
    other.write_bytes(hdf5(lambda file: file.create_dataset("x", data=RUN["x"])))

    def fill(file):
        file["t"] = T
        if kind == "link":
            file["x"] = h5py.ExternalLink(str(other), "x")
        elif kind == "storage":
            file.create_dataset("x", (4,), "u1", external=[(str(other), 0, 4)])
        else:
            layout = h5py.VirtualLayout((4,), "f8")
            layout[:] = h5py.VirtualSource(str(other), "x", (4,))
            file.create_virtual_dataset("x", layout)

    assert "'x' takes its data from another file" in refusal(hdf5(fill)).reason


def test_matlab_73_with_a_turned_field_and_with_runs(tmp_path):
    storage = pytest.importorskip("hdf5storage")
    pytest.importorskip("pymatreader")
    field = {"t": np.array(T), "x": np.array(X), "u": U.T + 1e-9j, "note": "first try"}
    storage.savemat(str(tmp_path / "field.mat"), field, store_python_metadata=False)
    reading = read((tmp_path / "field.mat").read_bytes())
    assert (reading.report.format, reading.measurements[0].values) == ("MATLAB 7.3", {"u": U.tolist()})
    runs = np.empty(2, dtype=[(name, object) for name in RUN])
    for name in RUN:
        runs[name] = [np.array(RUN[name], float), np.array(OTHER[name], float)]
    storage.savemat(str(tmp_path / "runs.mat"), {"runs": runs}, store_python_metadata=False)
    assert runs_of(read((tmp_path / "runs.mat").read_bytes())) == [RUN, OTHER]


def netcdf(path, form, fill):
    with pytest.importorskip("netCDF4").Dataset(path, "w", format=form) as file:
        fill(file)
    return path.read_bytes()


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_netcdf_square_field_by_its_dimensions(form, tmp_path):
    values = np.arange(36.0).reshape(6, 6)

    def fill(file):
        for name, axis in (("time", np.arange(6) + 100), ("depth", X)):
            file.createDimension(name, 6)
            file.createVariable(name, "f8", name)[:] = axis
        file["time"].units = "hours since 2024-01-31 00:00:00"
        field = file.createVariable("c", "i2", ("depth", "time"))
        field.units, field.scale_factor = "mM", 0.5
        # The last time is never written, and so holds the default fill value.
        field[:, :5] = values[:, :5]

    reading = read(netcdf(tmp_path / "a.nc", form, fill))
    [field] = reading.measurements
    assert (field.t, field.x) == (list(range(6)), X)
    assert field.values == {"c": [*values.T[:5].tolist(), [None] * 6]}
    assert reading.system.units == {"c": "mM", "t": "hours"}


def tdms(*channels):
    nptdms = pytest.importorskip("nptdms")

    def save(stream):
        with nptdms.TdmsWriter(stream) as writer:
            for group, name, values, properties in channels:
                writer.write_segment([nptdms.ChannelObject(group, name, np.array(values, float), properties)])

    return saved(save)


def test_tdms_groups_are_runs_timed_by_their_waveforms():
    timing = {"wf_increment": 0.5, "wf_start_offset": 0.0, "unit_string": "V"}
    reading = read(tdms(*((g, n, run[n], timing) for g, run in (("a", RUN), ("b", OTHER)) for n in "xy")))
    assert (runs_of(reading), labels(reading)) == ([RUN, OTHER], ["a", "b"])
    assert reading.system.units == {"x": "V", "y": "V", "t": "s"}


def test_tdms_channels_with_their_own_rates_and_starts():
    start = np.datetime64("2024-01-31T10:00:00")
    fast = ("log", "x", [1, 3, 2, 5, 4], {"wf_increment": 1.0, "wf_start_time": start})
    slow = ("log", "y", [7, 9], {"wf_increment": 2.0, "wf_start_time": start + np.timedelta64(1, "s")})
    expected = {"t": [0, 1, 2, 3, 4], "x": [1, 3, 2, 5, 4], "y": [None, 7, None, 9, None]}
    assert runs_of(read(tdms(fast, slow))) == [expected]


def test_tdms_time_channel_wins_over_a_default_waveform_and_a_cut_is_noted():
    content = tdms(*(("log", name, RUN[name], {"wf_increment": 1.0}) for name in RUN), ("end", "z", X, {}))
    reading = read(content[:-48], states=["x", "y"])
    assert runs_of(reading) == [RUN] and "cut short" in account(reading)


def test_parquet_with_an_index_labels_and_nulls():
    pytest.importorskip("pyarrow")
    frame = pd.concat([FRAME.assign(well="A"), pd.DataFrame(OTHER).assign(well="B")])
    frame.index = pd.Timestamp("2024-01-31", tz="Europe/Paris") + pd.to_timedelta(
        frame.pop("t").to_numpy(), "s"
    )
    frame = frame.astype({"well": "category"}).assign(n=pd.array([4, None, 6, 1, 2, 9, 3], dtype="Int64"))
    reading = read(frame.to_parquet())
    assert runs_of(reading) == [RUN | {"n": [4, None, 6, 1]}, OTHER | {"n": [2, 9, 3]}]
    assert labels(reading) == ["A", "B"]


def test_parquet_with_a_run_in_each_row():
    pytest.importorskip("pyarrow")
    assert runs_of(read(pd.DataFrame([RUN, OTHER]).to_parquet())) == [RUN, OTHER]


@pytest.mark.parametrize("form", ["HDF5", "NetCDF", "Parquet", "JSON"])
def test_declared_size_is_limited(form, tmp_path):
    def fill(file):
        file.createDimension("t", 10**9)
        file.createVariable("x", "f8", "t", zlib=True)

    if form == "Parquet":
        pytest.importorskip("pyarrow")
    content = {
        "HDF5": lambda: hdf5(lambda file: file.create_dataset("x", (10**6, 10**6), "f8", chunks=True)),
        "NetCDF": lambda: netcdf(tmp_path / "a.nc", "NETCDF4", fill),
        "Parquet": lambda: pd.DataFrame({"x": np.zeros(10**5)}).to_parquet(),
        "JSON": lambda: json.dumps([{f"k{n}": 1} for n in range(1000)]).encode(),
    }[form]()
    with pytest.raises(FileTooLarge, match="1,000,000 bytes"):
        read_file(content, max_bytes=1_000_000)


@pytest.mark.parametrize(
    ("content", "extra"),
    [
        (b"\x89HDF\r\n\x1a\n", "hdf5"),
        (b"MATLAB 7.3 MAT-file".ljust(126) + b"IM", "hdf5"),
        (b"CDF\x01", "netcdf"),
        (b"PAR1\x15", "parquet"),
    ],
)
def test_missing_library_names_its_extra(content, extra, monkeypatch):
    monkeypatch.setattr(isolation, "find_spec", lambda name: None)
    assert f"pip install 'blade-discovery[{extra}]'" in refusal(content).reason


def test_archive_holds_files_of_any_format():
    book = workbook(log=[list(RUN), *FRAME.to_numpy().tolist()])
    members = {
        "a.xlsx": book,
        "b.json": json.dumps(OTHER),
        "setup.json": '{"gain": 2}',
        "rig.png": b"\x89PNG",
    }
    reading = read(zipped(members))
    assert (runs_of(reading), labels(reading)) == ([RUN, OTHER], ["a.xlsx log", "b.json"])
    assert "'rig.png' in the archive" in account(reading) and "'setup.json' in the archive" in account(
        reading
    )
    assert "in 'b.json'" in refusal(zipped({"b.json": '{"t": [1,'})).reason
