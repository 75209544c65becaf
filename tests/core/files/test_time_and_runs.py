import numpy as np
import pytest

from tests.support.reading import account, campaign, read, refusal, runs_of, workbook, zipped

FIRST = {"t": [0, 1, 2, 3], "x": [1.5, 2.5, 2.0, 0.5], "y": [9.5, 7.5, 8.0, 6.5]}
SECOND = {"t": [0, 1, 2], "x": [4.5, 3.5, 5.0], "y": [0.25, 0.75, 0.5]}


def rows(run, pattern="{},{},{}"):
    return "".join(pattern.format(*row) + "\n" for row in zip(*run.values(), strict=True))


def beside(pattern):
    second = {name: [*values, ""] for name, values in SECOND.items()}
    return "".join(pattern.format(*row) + "\n" for row in zip(*FIRST.values(), *second.values(), strict=True))


def cells(run):
    return [list(run), *map(list, zip(*run.values(), strict=True))]


def interleaved():
    lines = rows(FIRST, "a,{},{},{}") + rows(SECOND, "b,{},{},{}")
    return "".join(sorted(lines.splitlines(keepends=True), key=lambda line: line.split(",")[1]))


TWO_RUNS = {
    "run column": "run,t,x,y\n" + rows(FIRST, "1,{},{},{}") + rows(SECOND, "2,{},{},{}"),
    "label column": "ball,t,x,y\n" + rows(FIRST, "golf,{},{},{}") + rows(SECOND, "tennis,{},{},{}"),
    "numbered labels": "mouse,t,x,y\n" + rows(FIRST, "7,{},{},{}") + rows(SECOND, "3,{},{},{}"),
    "label written once": "ball,t,x,y\ngolf"
    + rows(FIRST, ",{},{},{}")
    + "tennis"
    + rows(SECOND, ",{},{},{}"),
    "interleaved": "ball,t,x,y\n" + interleaved(),
    "restarting clock": "t,x,y\n" + rows(FIRST) + rows(SECOND),
    "blank line": "t x y\n" + rows(FIRST, "{} {} {}") + "\n\n" + rows(SECOND, "{} {} {}"),
    "titled blocks": "Run 1\nt,x,y\n" + rows(FIRST) + "\nRun 2\nt,x,y\n" + rows(SECOND),
    "blocks in another order": "t,x,y\n" + rows(FIRST) + "t,y,x\n" + rows(SECOND, "{0},{2},{1}"),
    "side by side": "t,x,y,t,x,y\n" + beside("{},{},{},{},{},{}"),
    "with a gap and titles": "A,,,,B,,\nt,x,y,,t,x,y\n" + beside("{},{},{},,{},{},{}"),
    "numbered columns": "t1,x1,y1,t2,x2,y2\n" + beside("{},{},{},{},{},{}"),
    "saved again by pandas": "t,x,y,t.1,x.1,y.1\n" + beside("{},{},{},{},{},{}"),
    "tagged headers": "Run 1: Time (s),Run 1: x (m),Run 1: y,Run 2: Time (s),Run 2: x (m),Run 2: y\n"
    + beside("{},{},{},{},{},{}"),
    "tags after the units": "Time (s) Run #1,x (m) Run #1,y Run #1,Time (s) Run #2,x (m) Run #2,y Run #2\n"
    + beside("{},{},{},{},{},{}"),
    "one clock": "t,x,y,x,y\n" + beside("{0},{1},{2},{4},{5}"),
    "one clock, tagged": "t,x_trial1,x_trial2,y_trial1,y_trial2\n" + beside("{0},{1},{4},{2},{5}"),
    "sheets": workbook(about=[["Notes"]], one=cells(FIRST), two=cells(SECOND), hidden=cells(FIRST)),
    "archive": zipped({"1.csv": "t,x,y\n" + rows(FIRST), "2.csv": "Time;X;Y\n" + rows(SECOND, "{};{};{}")}),
}


@pytest.mark.parametrize("form", TWO_RUNS)
@pytest.mark.parametrize("settings", [None, campaign(["x", "y"])], ids=["inferred", "campaign"])
def test_two_runs(form, settings):
    assert runs_of(read(TWO_RUNS[form], settings)) == [FIRST, SECOND]


def test_runs_are_labelled_and_can_be_selected():
    assert [run.label for run in read(TWO_RUNS["label column"]).report.runs] == ["golf", "tennis"]
    assert runs_of(read(TWO_RUNS["label written once"], select=["ball=Tennis"])) == [SECOND]
    assert runs_of(read(TWO_RUNS["run column"], select=["run=1"])) == [FIRST]
    assert runs_of(read(TWO_RUNS["sheets"], sheet=["two"])) == [SECOND]
    assert "did you mean 'golf'" in refusal(TWO_RUNS["label column"], select=["ball=gulf"]).reason


def test_status_column_does_not_split_runs():
    lines = [f"{t % 10},{np.sin(t):.3f},{'ok' if t % 7 < 4 else 'warm'}" for t in range(30)]
    assert [len(run.t) for run in read("t,x,status\n" + "\n".join(lines)).measurements] == [10, 10, 10]


def test_whole_numbered_state_is_no_run_label():
    lines = [f"{t},{count},{t * 0.3 + count}" for count in (1, 2) for t in range(8)]
    lines[3] = "3,2,0.77"
    assert read("t,n_cells,x\n" + "\n".join(lines)).system.states == ["n_cells", "x"]


def test_many_short_runs_with_uneven_clocks():
    random = np.random.default_rng(0)
    times = np.sort(random.uniform(0, 0.1, (300, 8)) + np.arange(8) * 0.2).ravel()
    reading = read("t,x\n" + "".join(f"{t},{np.cos(t)}\n" for t in times))
    assert [len(run.t) for run in reading.measurements] == [8] * 300


@pytest.mark.parametrize("seed", range(20))
def test_rows_out_of_order_are_one_run(seed):
    random = np.random.default_rng(seed)
    order = random.permutation(12 + 10 * seed) if seed % 2 else np.arange(100)
    for first, second in random.integers(0, len(order), (seed // 2 + 1, 2)):
        order[[first, second]] = order[[second, first]]
    reading = read("t,x\n" + "".join(f"{t},{t * t}\n" for t in order))
    assert [run.t for run in reading.measurements] == [list(range(len(order)))]


def test_constant_of_a_run_is_left_out_or_made_an_input():
    text = "t,x,y,mass\n" + rows(FIRST, "{},{},{},0.5") + rows(SECOND, "{},{},{},1.5")
    assert runs_of(read(text)) == [FIRST, SECOND] and "constant in each run" in account(read(text))
    assert runs_of(read(text, inputs=["mass"])) == [FIRST | {"mass": 0.5}, SECOND | {"mass": 1.5}]


def test_channels_with_their_own_clocks_are_merged():
    reading = read("Time,a,Time,b\n0,1,0.5,7\n1,2,1,8\n2,4,2.5,6\n3,3,,\n")
    assert runs_of(reading) == [
        {"t": [0, 0.5, 1, 2, 2.5, 3], "a": [1, None, 2, 4, None, 3], "b": [None, 7, 8, None, 6, None]}
    ]


@pytest.mark.parametrize("header", ["t,x,x", "t1,x1,t2,x2"])
def test_repeated_column_may_be_a_run_or_a_variable(header):
    text = header + "\n" + rows(FIRST, "{0},{1},{2}" if header == "t,x,x" else "{0},{1},{0},{2}")
    assert refusal(text).field == "groups"
    assert [run["x"] for run in runs_of(read(text, groups="runs"))] == [FIRST["x"], FIRST["y"]]
    [merged] = runs_of(read(text, groups="variables"))
    assert list(merged.values()) == list(FIRST.values())


def test_titles_over_repeated_names_may_be_variables():
    text = ",Hare,,Lynx,\nt,count,mass,count,mass\n" + rows(FIRST, "{0},{1},{2},{2},{1}")
    assert refusal(text).field == "groups"
    states = read(text, groups="variables").system.states
    assert states == ["count_Hare", "mass_Hare", "count_Lynx", "mass_Lynx"]


def test_rows_of_one_time_may_be_replicates_or_differ_in_an_input():
    text = "t,k,x\n" + "".join(f"{t},{k},{k * t + 1}\n" for t in range(6) for k in (0.5, 1.5))
    assert [run["k"] for run in runs_of(read(text, inputs=["k"]))] == [0.5, 1.5]
    text = text.replace(",0.5,", ",,").replace(",1.5,", ",,")
    assert "`groups=runs`" in refusal(text).reason
    assert [run["x"][-1] for run in runs_of(read(text, groups="runs"))] == [3.5, 8.5]


def test_sheets_with_other_columns_need_a_choice():
    book = workbook(a=cells({"t": FIRST["t"], "x": FIRST["x"]}), b=cells({"t": FIRST["t"], "y": FIRST["y"]}))
    assert refusal(book).field == "sheet"
    assert runs_of(read(book, groups="variables")) == [FIRST]
    assert read(book, states=["y"]).system.states == ["y"]


def test_sheets_in_other_units_are_converted():
    book = workbook(a=[["t (s)", "x (m)"], [0, 1], [1, 2]], b=[["t (min)", "x (cm)"], [0, 50], [1, 25]])
    assert runs_of(read(book))[1] == {"t": [0, 60], "x": [0.5, 0.25]}


def test_times_that_mostly_repeat_are_refused():
    text = "t,x\n" + "".join(f"{n // 4},{np.sin(n):.4f}\n" for n in range(20))
    assert "line 2 and line 3" in refusal(text).reason
    assert read(text, step=0.25).measurements[0].t == [n / 4 for n in range(20)]


@pytest.mark.parametrize(
    ("stamps", "times", "unit"),
    [
        (
            ["2024-02-28T23:59:59.5Z", "2024-02-29T00:00:00.001Z", "2024-03-01T00:00:00Z"],
            [0, 0.501, 86400.5],
            "s",
        ),
        (
            ["2024-03-31 01:59:00+01:00", "2024-03-31 03:00:00+02:00", "2024-03-31 03:01:00+02:00"],
            [0, 60, 120],
            "s",
        ),
        (["12/31/2023 11:59 PM", "1/1/2024 12:00 AM", "1/1/2024 12:00 PM"], [0, 60, 43260], "s"),
        (["01.02.2024 10:00:00,5", "01.02.2024 10:00:01,0", "02.02.2024 10:00:00,5"], [0, 0.5, 86400], "s"),
        (["12/01/24", "13/01/24", "01/02/24"], [0, 1, 20], "d"),
        (["30-Jan-2024", "1 February 2024", "Mar 1, 2024"], [0, 2, 31], "d"),
        (["2024-01", "2024-02", "2024-03"], [0, 31, 60], "d"),
        (["20240130", "20240131", "20240201"], [0, 1, 2], "d"),
        (["45352", "45353", "45355.5"], [0, 86400, 302400], "s"),
        (["23:59:58", "23:59:59", "00:00:01"], [0, 1, 3], "s"),
        (["23:30:00", "24:00:00", "48:00:00"], [0, 1800, 88200], "s"),
        (["00:59.5", "01:00.0", "01:02.5"], [0, 0.5, 3], "s"),
    ],
)
def test_timestamps(stamps, times, unit):
    reading = read("Date;x\n" + "".join(f"{stamp};{n * n}\n" for n, stamp in enumerate(stamps)))
    assert (reading.measurements[0].t, reading.system.units["t"]) == (times, unit)


@pytest.mark.parametrize(
    ("stamps", "choices"),
    [
        (["01/02/2024", "01/03/2024"], {"day_first": 29, "month_first": 1}),
        (["10:30", "10:45"], {"hours_minutes": 900, "minutes_seconds": 15}),
    ],
)
def test_ambiguous_timestamps_are_refused_until_settled(stamps, choices):
    text = f"time,x\n{stamps[0]},1\n{stamps[1]},2\n"
    error = refusal(text)
    assert error.field == "time_format" and stamps[0] in error.reason
    for choice, last in choices.items():
        assert read(text, time_format=choice).measurements[0].t == [0, last]


@pytest.mark.parametrize(
    ("text", "times"),
    [
        (
            "Date,Time,x\n2024-05-01,23:00:00,1\n2024-05-02,01:00:00,2\n2024-05-03,01:00:00,4\n",
            [0, 7200, 93600],
        ),
        ("Date,Time,x\n2024-05-01,10:00,1\n2024-05-01,10:30,2\n2024-05-01,11:30,4\n", [0, 1800, 5400]),
        ("date time x\n2024-05-01 10:00:00 1\n2024-05-01 10:00:05 2\n2024-05-01 10:00:07 4\n", [0, 5, 7]),
        (
            "stamp,Elapsed (s),x\n2024-05-01 10:00:00,0.1,1\n"
            "2024-05-01 10:00:00,0.6,2\n2024-05-01 10:00:01,1.1,4\n",
            [0.1, 0.6, 1.1],
        ),
        ("year,month,day,x\n2023,12,31,1\n2024,1,1,2\n2024,2,1,4\n", [0, 1, 32]),
        (
            "timestamp,x\n1700000000.25,1\n1700000000.5,2\n1700000001,4\n",
            [1700000000.25, 1700000000.5, 1700000001],
        ),
        ("Sampling rate: 4 Hz\nx\n1\n2\n4\n", [0, 0.25, 0.5]),
        ("dt = 0.5 s\nsample,x\n0,1\n1,2\n2,4\n", [0, 0.5, 1]),
        ("generation,x\n5,1\n10,2\n15,4\n", [5, 10, 15]),
        ("x,age (h)\n1,0\n2,2\n4,4\n", [0, 2, 4]),
    ],
)
def test_other_ways_of_giving_time(text, times):
    assert runs_of(read(text)) == [{"t": times, "x": [1, 2, 4]}]


def test_timestamps_take_the_campaigns_unit_of_time():
    text = "when,x\n2024-05-01,1\n2024-05-03,2\n"
    assert read(text, campaign(["x"], units={"t": "h"})).measurements[0].t == [0, 48]


@pytest.mark.parametrize("header", ["t,T,h", "time,T (K),h (m)", "Time (s),T,h"])
def test_temperature_and_height_are_not_time(header):
    assert read(f"{header}\n0,1,5\n1,2,6\n2,3,8\n").system.states == ["T", "h"]


def test_runs_keep_their_labels():
    text = "well,Subject,t,x\n" + "".join(
        f"{w},{n},{t},{t * n}\n" for w, n in (("A1", 3), ("B2", 4)) for t in range(3)
    )
    assert [run.label for run in read(text).measurements] == ["A1, Subject 3", "B2, Subject 4"]
    assert read("t,x\n0,1\n1,2\n").measurements[0].label is None
