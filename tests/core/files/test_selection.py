"""A time window, a choice of runs, and options that have no effect."""

import json

import pytest

from blade.core import InputError
from blade.core import read as read_data
from blade.core.files import ReadOptions, read_pool
from tests.support.reading import account, campaign, read, refusal, runs_of

RUNS = [("golf", 1), ("golf", 2), ("tennis", 1)]
DROPS = "ball,Drop,t,h\n" + "".join(
    f"{ball},{drop},{t},{10 * at - t * t}\n" for at, (ball, drop) in enumerate(RUNS) for t in range(5 - at)
)
LABELS = ["golf, Drop 1", "golf, Drop 2", "tennis, Drop 1"]


@pytest.mark.parametrize(
    ("label", "chosen"),
    [
        (["golf, Drop 2"], [1]),
        (["GOLF"], [0, 1]),
        (["drop 1"], [0, 2]),
        (["2"], [1]),
        (["#3", "#1"], [0, 2]),
        (["tennis,2"], [1, 2]),
    ],
)
def test_runs_are_chosen_by_label(label, chosen):
    reading = read(DROPS, label=label)
    assert [run.label for run in reading.measurements] == [LABELS[at] for at in chosen]
    assert runs_of(reading) == [runs_of(read(DROPS))[at] for at in chosen]
    assert f"leave out {3 - len(chosen)} of the 3 runs" in account(reading)


@pytest.mark.parametrize("label", ["glof", "golf, Drop 9", "#4"])
def test_unknown_label_is_refused(label):
    assert refusal(DROPS, label=[label]).field == "label"


def test_runs_without_labels_are_chosen_by_number():
    reading = read("t,x\n" + "0,1\n1,2\n2,4\n" + "0,5\n1,7\n2,6\n", label=["2"])
    assert (runs_of(reading), reading.report.runs[0].label) == ([{"t": [0, 1, 2], "x": [5, 7, 6]}], "2")


def test_window_cuts_each_run_and_keeps_its_times():
    reading = read(DROPS, start=3, end=4)
    assert runs_of(reading) == [{"t": [3, 4], "h": [-9, -16]}, {"t": [3], "h": [1]}]
    assert "left out: 'tennis, Drop 1'" in account(reading)
    assert [(rows.reason, rows.count) for rows in reading.report.skipped] == [("outside the time window", 9)]


def test_window_is_in_the_time_that_the_report_shows():
    text = "t (min),x\n0,1\n1,3\n2,2\n"
    assert read(text, campaign(["x"], units={"t": "s"}), start=60).measurements[0].t == [60, 120]
    assert read("time,x\n10:00:00,1\n10:00:05,3\n10:00:10,2\n", end=5).measurements[0].t == [0, 5]
    assert read_data([1.0, 3, 2, 5, 4], t=0.1, end=0.3).report.rows == 4


def test_window_of_a_field_and_of_points():
    field = "t,x,u\n" + "".join(f"{t},{x},{t * x}\n" for t in range(3) for x in range(5))
    assert read(field, start=1).measurements[0].t == [1, 2]
    points = "run,t,x,x_t\n" + "".join(f"{run},{t},{t + run},{t * t}\n" for run in (1, 2) for t in range(3))
    assert [point.values["x"] for point in read(points, states=["x"], start=1, label=["2"]).measurements] == [
        3,
        4,
    ]
    assert refusal("x,x_t\n1,2\n3,5\n", end=1).field == "end"


def test_empty_window_is_refused():
    assert "t runs from 0 to 4" in refusal(DROPS, start=9).reason
    with pytest.raises(InputError, match="before it starts"):
        read_data({"t": [0, 1], "x": [1, 2]}, start=2, end=1)


TEXT = "t,x\n0,1\n1,3\n2,2\n"


@pytest.mark.parametrize(
    ("content", "option", "value"),
    [
        (TEXT, "axes", "xt"),
        (TEXT, "groups", "runs"),
        (TEXT, "groups", "variables"),
        (TEXT, "time_format", "day_first"),
        (TEXT, "decimal", "comma"),
        (TEXT, "missing", ["-1"]),
        (TEXT, "start", 0),
        (TEXT, "label", ["1"]),
        (TEXT.encode("utf-16"), "encoding", "cp1252"),
        ("x,x_t\n1,2\n3,5\n", "step", 0.1),
        ("k,x,x_t\na,1,2\nb,3,5\n", "run", ["k"]),
        (json.dumps({"t": [0, 1], "x": [1, 3]}), "header", 2),
        (json.dumps({"t": [0, 1], "x": [1, 3]}), "delimiter", "tab"),
    ],
)
def test_option_with_no_effect_says_so(content, option, value):
    reading = read(content, **{option: value})
    assert reading.report.notes[0].startswith(f"`{option}=") and "had no effect" in reading.report.notes[0]
    assert reading.measurements == read(content).measurements


def test_options_that_take_effect_are_not_questioned():
    text = "Log\nwhen;k;x\n" + "".join(f"0{d}/02/2024;{k};{d},5\n" for k in "ab" for d in (1, 2, 3, 4))
    options = {"time": "when", "run": ["k"], "order": 1, "header": 2, "encoding": "cp1252", "end": 2}
    options |= {"delimiter": "semicolon", "decimal": "comma", "time_format": "day_first", "label": ["a"]}
    notes = read(text + "05/02/2024;b;lost\n", missing=["lost", "gone"], **options).report.notes
    assert [note for note in notes if "no effect" in note] == [
        "`missing=gone` had no effect: no cell holds that mark."
    ]


def test_pool_and_arrays_report_idle_options_too():
    assert "`order=2` had no effect" in read_pool(TEXT.encode(), "", ReadOptions(order=2)).report.notes[0]
    reading = read_data({"t": [0, 1, 2], "x": [1, -1, 3]}, missing=-1, sheet="a")
    assert runs_of(reading) == [{"t": [0, 2], "x": [1, 3]}]
    assert reading.report.notes == ["`sheet=a` had no effect: there are no sheets."]
