"""Tables that could pass for something else."""

import numpy as np
import pandas as pd
import pytest

from blade.core import InputError
from blade.core import read as read_data
from blade.core.files import read_file
from blade.core.measurements.admission import admit
from tests.support.reading import account, read, refusal, runs_of


def test_third_axis_with_no_positions_is_runs_with_a_note():
    reading = read_data(np.sqrt(np.arange(90.0)).reshape(3, 6, 5), t=np.arange(3.0), x=np.arange(6.0))
    assert len(reading.measurements) == 5 and "second direction in space" in account(reading)
    with pytest.raises(InputError, match="third axis, of length 8"):
        read_data(np.ones((3, 6, 8)), t=np.arange(3.0), x=np.arange(6.0))


def test_paths_and_fields_named_y_are_no_plane():
    path = "t,x,y,u\n" + "".join(f"{t},{t % 2},{t % 3},{t * t}\n" for t in range(12))
    assert read(path).system.states == ["x", "y", "u"]
    field = "t,x,y\n" + "".join(f"{t},{x},{(t + 1) * x % 4}\n" for t in range(4) for x in range(6))
    assert read(field).system.states == ["y"]


def test_one_derivative_of_two_is_not_dropped_in_silence():
    text = "t,x,y,dx/dt\n0,1,2,3\n1,4,3,5\n2,2,7,1\n"
    assert read(text).report.kind == "trajectory" and "none for y_t" in account(read(text))
    runs = "run,t,x,x_t\n" + "".join(f"{run},{t},{t * t},{2 * t}\n" for run in (1, 2) for t in range(3))
    assert read(runs).report.kind == "trajectory" and "for points, set `states=x`" in account(read(runs))
    assert read(text, states=["x"], inputs=["y"]).report.kind == "point"
    assert "no column holds y_t" in refusal("x,y,dx/dt\n1,2,3\n4,3,5\n2,7,1\n", states=["x,y"]).reason


@pytest.mark.parametrize("rows", [20, 40, 60])
@pytest.mark.parametrize("first", [0, 1])
def test_forty_columns_take_forty_names(rows, first):
    values, names = np.random.default_rng(0).random((rows, 40)), [f"x{first + n}" for n in range(40)]
    expected = dict(zip(names, values.T.tolist(), strict=True))
    assert read_data(values, t=0.1, states=names).measurements[0].values == expected
    assert read_data(pd.DataFrame(values, columns=names), t=0.1).measurements[0].values == expected


def test_wells_are_not_taken_for_forty_states():
    wells = {f"{row}{column}": [1.0, 3, 2] for row in "ABCD" for column in range(1, 11)}
    with pytest.raises(InputError, match="40 columns"):
        read_data(wells, t=1)


@pytest.mark.parametrize("header", ["rownames", "Nummer", ",Unnamed: 0,Unnamed: 0.1"])
def test_row_numbers_are_no_state(header):
    counts = header.count(",") + 1
    text = f"{header},t,x\n" + "".join(f"{n + 1}," * counts + f"{n / 2},{n * n}\n" for n in range(12))
    assert read(text).system.states == ["x"]


def test_rising_temperature_named_like_a_clock_is_a_state():
    text = "time,t1,t2,x\n" + "".join(f"{t},{20 + t**0.5},{1000 * t},{t % 3}\n" for t in range(9))
    assert read(text).system.states == ["t1", "x"]


def test_labels_beside_a_matrix_label_its_rows():
    data = {"t": [0, 1, 2] * 2, "labels": list("aaabbb"), "data": np.sqrt(np.arange(12)).reshape(6, 2)}
    assert [run.label for run in read_data(data).measurements] == ["a", "b"]


def test_step_of_an_input_logged_twice_starts_no_run():
    text = "t,T,Q\n0,20,0\n0,20,50\n" + "".join(f"{t},{20 + t * t},50\n" for t in range(1, 9))
    assert runs_of(read(text, inputs=["Q"]))[0]["Q"] == [0] + [50] * 9


@pytest.mark.parametrize("condition", ["simulationConditionId", "medium"])
def test_one_value_to_a_row_with_columns_that_describe_the_variable(condition):
    text = f"observableId\t{condition}\tmeasurement\ttime\tnoiseParameters\tdatasetId\n" + "".join(
        f"{name}\t{run}\t{scale * t + len(run)}\t{t}\t{scale}\t{run}_{name}\n"
        for run in ("low", "high")
        for name, scale in (("A", 2), ("B", 5))
        for t in range(3)
    )
    assert runs_of(read(text)) == [
        {"t": [0, 1, 2], "A": [3, 5, 7], "B": [3, 8, 13]},
        {"t": [0, 1, 2], "A": [4, 6, 8], "B": [4, 9, 14]},
    ]


def test_rows_under_one_time_are_not_lost():
    text = "t,x\n" + "".join(f"{t},{t}.5\n,{t}.25\n" for t in range(4))
    assert refusal(text).field == "groups"
    assert [run["x"][-1] for run in runs_of(read(text, groups="runs"))] == [3.5, 3.25]


def plate(form, mode, body):
    settings = [
        "Plate:",
        "Plate1",
        "1.3",
        form,
        "Kinetic",
        *mode,
        "Raw",
        "FALSE",
        "2",
        "90",
        "90",
        "",
        "",
        "",
    ]
    lines = [["##BLOCKS= 1"], [*settings, "2", "340 420 ", "1", "2", "96"], *body, ["~End"]]
    return "".join("\t".join(line) + "\r\n" for line in lines).encode("utf-16")


BY_PLATE = [
    ["", "Temperature(¡C)", "1", "2", "", "1", "2"],
    *(["0:00", "30", "", "", "", "", ""], ["", "", "1.125", "2.125", "", "5", "6"], [""]),
    *(["1.00:01:30", "31", "", "", "", "", ""], ["", "", "3.125", "4.125", "", "7", "8"], [""]),
    *(["", "", "1", "2", ""], ["", "", "", ""], ["", "", "99", "99"]),
]
BY_WELL = [
    ["Time", "Temperature(¡C)", "B1", "B2"],
    *(["00:00:00", "30", "1,125", "2,125"], ["24:01:30", "31", "3,125", "4,125"], [""]),
    *(["00:00:00", "30", "5", "6"], ["24:01:30", "31", "7", "8"], [""]),
    *(["", "", "B1", "B2"], ["", "", "99", "99"]),
]


@pytest.mark.parametrize(
    ("content", "letter"),
    [
        (plate("PlateFormat", ["Absorbance"], BY_PLATE), "A"),
        (plate("TimeFormat", ["Fluorescence", "FALSE"], BY_WELL), "F"),
    ],
    ids=["plate", "columns"],
)
def test_softmax_wells_are_runs(content, letter):
    reading = read(content)
    assert [run.label for run in reading.measurements] == ["B1", "B2"]
    assert runs_of(reading)[1] == {"t": [0, 86_490], f"{letter}340": [2.125, 4.125], f"{letter}420": [6, 8]}


def test_lazy_points_are_the_same_points():
    content = ("u,u_x,u_xx,u_t\n" + "".join(f"{n},{n % 7},1,{n % 5}\n" for n in range(600))).encode()
    eager, lazy = read_file(content), read_file(content, lazy=True)
    assert isinstance(eager.measurements, list) and list(lazy.measurements) == eager.measurements
    assert (len(lazy.measurements), lazy.measurements[-1]) == (600, eager.measurements[-1])
    lower = lazy.settings(library={"spatial_order": 1})
    assert lazy.lazy_measurements_for(lower)[599].values == {"u": 599, "u_x": 4, "u_t": 4}


@pytest.mark.parametrize(
    ("name", "states", "runs", "rows", "last"),
    [
        ("records/theoph.csv", "conc", 12, 11, [24.15, 1.17]),
        ("instruments/pandas_index_columns.csv", "T1 T2 Q1", 1, 801, [799, 55.38, 31.53, 50]),
        ("instruments/petab_measurements.tsv", "pSTAT5A_rel pSTAT5B_rel rSTAT5A_rel", 1, 16, [240, 15.43018]),
        ("instruments/softmax_plate_kinetics.txt", "A340 A420", 60, 11, [900]),
    ],
)
def test_reference_files_need_no_option(reference_data, name, states, runs, rows, last):
    reading = read_data(reference_data / name)
    found = runs_of(reading)
    assert (reading.system.states, len(found), {len(run["t"]) for run in found}) == (
        states.split(),
        runs,
        {rows},
    )
    assert [own[-1] for own in found[-1].values()][: len(last)] == pytest.approx(last)


INPUTS = {"silverbox": "u", "emps": "F", "rc_scope": "U", "tclab": "Q1", "theoph": "dose"}
INPUTS |= {"held_input": "u", "dead_time": "u", "feedback": "u", "mistyped_target": "P"}


def test_reference_records_hold_every_value_of_their_columns(reference_data):
    for path in sorted([*reference_data.glob("records/*.csv"), *reference_data.glob("troubles/*.csv")]):
        frame = pd.read_csv(path)
        reading = read_data(path, inputs=INPUTS.get(path.stem))
        assert reading.report.rows == len(frame), path.name
        for column in (column for column in reading.report.columns if column.name):
            runs = [admit(reading.settings(), run) for run in reading.measurements]
            own = [{"t": getattr(run, "t", 0)} | run.values for run in runs]
            values = np.concatenate([np.broadcast_to(run[column.name], np.size(run["t"])) for run in own])
            assert np.allclose(values, frame[column.header], rtol=1e-12, atol=0), (path.name, column.name)


def test_reference_complex_field(reference_data):
    [field] = read_data(reference_data / "records/kdv.mat", states="u").measurements
    assert np.shape(field.values["u"]) == (201, 512) and list(field.values) == ["u"]
