import datetime
import gzip
import io
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from blade.core.files import FileTooLarge, read_file
from tests.support.reading import account, campaign, npz, read, refusal, runs_of, saved, workbook, zipped

T, X = np.arange(4) * 0.5, np.linspace(-1, 1, 7)
STATES = np.array([[1.0, 5], [2, 3], [4, 8], [3, 6]])
RUN = {"t": T.tolist(), "x": STATES[:, 0].tolist(), "y": STATES[:, 1].tolist()}
U = np.sin(X + 2 * T[:, None])


def mat(format="5", **arrays):
    return saved(lambda stream: savemat(stream, arrays, format=format, do_compression=True))


RECORDS = {
    "columns": npz(**RUN, seed=3, notes=np.zeros((3, 9))),
    "matrix": npz(t=T, data=STATES),
    "turned matrix": npz(time=T[:, None], y=STATES.T),
    "matrix with names": npz(t=T, data=STATES[:, ::-1], names=["y", "x"]),
    "matrix with a step": npz(data=STATES, dt=0.5),
    "bare matrix": saved(lambda stream: np.save(stream, np.column_stack([T, STATES]))),
    "record array": saved(lambda stream: np.save(stream, np.rec.fromarrays(RUN.values(), names=list(RUN)))),
    "MATLAB": mat(**RUN),
    "MATLAB 4": mat(format="4", **RUN),
    "MATLAB structure": mat(result=RUN | {"operator": "Kim"}),
}


@pytest.mark.parametrize("form", RECORDS)
def test_arrays_as_a_run(form):
    assert runs_of(read(RECORDS[form], campaign(["x", "y"]), name="data.mat")) == [RUN]


@pytest.mark.parametrize(
    "content",
    [npz(t=T, data=np.stack([STATES, STATES])), mat(runs=np.array([RUN, RUN], dtype=object))],
    ids=["third axis", "cells"],
)
def test_arrays_as_several_runs(content):
    assert runs_of(read(content, states=["x", "y"])) == [RUN, RUN]


@pytest.mark.parametrize(
    "content",
    [
        npz(t=T, x=X, u=U),
        npz(**dict(zip("tx", np.meshgrid(T, X), strict=True)), u=U.T),
        npz(x=X, u=U, dt=0.5),
        mat(t=T[:, None], x=X[None], usol=U.T + 1e-12j),
    ],
    ids=["plain", "mesh", "step", "turned and complex"],
)
@pytest.mark.parametrize("settings", [None, campaign(["u"], space=["x"])], ids=["inferred", "campaign"])
def test_arrays_as_a_field(content, settings):
    [field] = read(content, settings).measurements
    assert (field.t, field.x, list(field.values.values())) == (T.tolist(), X.tolist(), [U.tolist()])


def test_square_field_needs_its_axes():
    square = np.arange(49.0).reshape(7, 7)
    content = npz(t=X + 1, x=X, u=square)
    assert refusal(content).field == "axes"
    assert read(content, axes="xt").measurements[0].values["u"] == square.T.tolist()
    mesh = npz(**dict(zip("tx", np.meshgrid(X + 1, X), strict=True)), u=square)
    assert read(mesh).measurements[0].values["u"] == square.T.tolist()


@pytest.mark.parametrize("states", [[], ["u"]])
def test_complex_field_is_two_fields(states):
    [field] = read(npz(t=T, x=X, u=U + 2j * U), states=states).measurements
    assert field.values == {"u_re": U.tolist(), "u_im": (2 * U).tolist()}


def test_negligible_imaginary_part_is_dropped_with_a_note():
    reading = read(npz(t=T, x=X, u=U + 5e-6j))
    assert reading.measurements[0].values == {"u": U.tolist()} and "at most 5e-06" in account(reading)


def test_nothing_is_unpickled(tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    objects = np.array([Marker()], dtype=object)
    assert "pickled" in account(read(npz(**RUN, extra=objects)))
    assert "pickled" in refusal(npz(extra=objects)).reason
    assert not (tmp_path / "ran").exists()


def test_workbook_with_dates_text_numbers_and_an_offset():
    start = datetime.datetime(2024, 5, 1, 23, 59)
    rows = [
        [None, start + datetime.timedelta(minutes=n), value] for n, value in enumerate([1.5, "2,5", None, 4])
    ]
    reading = read(workbook(log=[[], [None, "Cooling"], [None, "Time", "T (°C)"], *rows]), name="old.xls")
    assert runs_of(reading) == [{"t": [0, 60, 180], "T": [1.5, 2.5, 4]}]
    assert [(rows.sheet, rows.lines) for rows in reading.report.skipped] == [("log", [2]), ("log", [6])]


def test_open_document_sheet():
    def row(*cells):
        kinds = (f'office:value-type="float" office:value="{cell}"' for cell in cells)
        return "<table:table-row>" + "".join(f"<table:table-cell {k}/>" for k in kinds) + "</table:table-row>"

    rows = "".join(row(*cells) for cells in zip(*RUN.values(), strict=True))
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<office:document-content><table:table table:name="a">{rows}</table:table>'
        "</office:document-content>",
    }
    assert runs_of(read(zipped(members), states=["x,y"])) == [RUN]


def test_workbook_with_durations():
    rows = [[datetime.timedelta(hours=hours), hours**2] for hours in (0.5, 12, 30)]
    assert read(workbook(log=[["Time", "od"], *rows])).measurements[0].t == [0, 41400, 106200]


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(b"0,0\n" * 300_000),
        zipped({"a.csv": "0,0\n" * 150_000, "b.csv": "0,0\n" * 150_000}),
        npz(t=np.zeros(200_000)),
        mat(t=np.zeros(200_000)),
        b"," * 5_000 + b"\n1" * 5_000,
        workbook(wide=[[1] * 400, *([[]] * 400), [1]]),
    ],
    ids=["gzip", "zip", "npz", "mat", "one wide line", "sparse sheet"],
)
def test_unpacked_size_is_limited(content):
    with pytest.raises(FileTooLarge, match="1,000,000 bytes"):
        read_file(content, max_bytes=1_000_000)


def test_sheet_with_a_cell_in_the_far_corner_is_refused():
    with zipfile.ZipFile(io.BytesIO(workbook(a=[[1], [2]]))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    members[sheet] = members[sheet].replace(b'<row r="2"><c r="A2"', b'<row r="1048576"><c r="XFD1048576"')
    with pytest.raises(FileTooLarge):
        read_file(zipped(members))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (npz(**RUN)[:-40], "can't be opened"),
        (mat(**RUN)[:-10], "can't be opened"),
        (RECORDS["bare matrix"].replace(b"(4, 3), }    ", b"(40000, 3), }"), "shorter than its header"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "can't be opened"),
        (b"MATLAB 7.3 MAT-file".ljust(126) + b"IM", "MATLAB 7.3"),
    ],
    ids=["npz", "mat", "npy", "xls", "v7.3"],
)
def test_damaged_file_is_refused(content, cause):
    assert cause in refusal(content).reason
