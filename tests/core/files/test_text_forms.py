"""One table, saved in many ways, must read the same."""

import bz2
import gzip
import lzma

import pytest

from tests.support.reading import account, campaign, read, refusal, runs_of, zipped

T, X, Y = [0.0, 0.5, 1.0, 1.5, 2.0], [1.25, -2.5, 1234.5, 4.0, 0.125], [10.0, 20.0, 15.5, 7.0, 3.0]
RUN = {"t": T, "x": X, "y": Y}


def rows(pattern="{},{},{}", comma=False):
    cells = [[str(v).replace(".", ",") if comma else v for v in row] for row in zip(T, X, Y, strict=True)]
    return "".join(pattern.format(*row, i=index) + "\n" for index, row in enumerate(cells, start=1))


CLEAN = "t,x,y\n" + rows()
LINES = CLEAN.splitlines(keepends=True)
FORMS = {
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "padded with NUL": CLEAN + "\0" * 500,
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "coloured by a terminal": CLEAN.replace("15.5", "\x1b[31m15.5\x1b[0m"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "bzip2 at its fastest": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped({"a/run.csv": CLEAN, "__MACOSX/a/._run.csv": b"\0\5\26\7", "photo.png": b"\x89PNG"}),
    "semicolons and decimal commas": "t;x;y\n" + rows("{};{};{}", comma=True),
    "declared separator": "sep=;\nt;x;y\n" + rows("{};{};{}"),
    "quoted decimal commas": "t,x,y\n" + rows('"{}","{}","{}"', comma=True),
    "tabs and decimal commas": "t\tx\ty\n" + rows("{}\t{}\t{}", comma=True),
    "spaces and decimal commas": "t x y\n" + rows("{} {} {}", comma=True),
    "tabs for alignment": "t\t\tx\t\t\ty\n" + rows("{}\t{}\t{}"),
    "aligned, with units": "  t (s)    x (m)   y (m/s)\n" + rows("{:>7} {:>8} {:>9}"),
    "single spaces, with units": "t (s) x [m] y / V\n" + rows("{} {} {}"),
    "commented header": "# made by a script\n# t x y\n" + rows("{:e} {:e} {:e}"),
    "commented header with commas": "#t,x,y\n" + rows(),
    "markdown": "| t | x | y |\n|---|---|---|\n" + rows("| {} | {} | {} |"),
    "spaces after commas": 't, "x", "y"\n' + rows("{}, {}, {}"),
    "each line quoted": "".join(f'"{line.strip()}"\n' for line in LINES),
    "trailing delimiters": "t,x,y\n" + rows("{},{},{},"),
    "empty first column": ",t,x,y\n" + rows(",{},{},{}"),
    "pandas index": ",t,x,y\n" + rows("{i},{},{},{}"),
    "R row names": '"t" "x" "y"\n' + rows('"{i}" {} {} {}'),
    "row counter": "No.,t,x,y\n" + rows("{i},{},{},{}"),
    "time last": "x,y,t\n" + rows("{1},{2},{0}"),
    "title and settings": "Run of 3 May\nOperator,Kim\nGain,10\nOffsets,1,2\n2024-05-03\n\n" + CLEAN,
    "more settings than rows": "".join(f"Setting {n},{n}.5\n" for n in range(40)) + CLEAN,
    "settings beside": "t,x,y,,Gain,10\n" + LINES[1].strip() + ",,Offset,0.5\n" + "".join(LINES[2:]),
    "row of units": "t,x,y\ns,m,m/s\n" + rows(),
    "row of unknown units": "t,x,y\nticks,pelts,pelts\n" + rows(),
    "row of dashes for units": "t,x,y\n[s],-,-\n" + rows(),
    "descriptions over the names": "Clock,Prey,Predator\nt,x,y\n" + rows(),
    "rule under the header": "t    x    y\n---  ---  ---\n" + rows("{}  {}  {}"),
    "line break in a header": '"t\n(s)","x\n(m)",y\n' + rows(),
    "symbols after descriptions": "Zeit t / s;Weg x / m;Kraft y / N\n" + rows("{};{};{}", comma=True),
    "full-width brackets": "t（s）,x（m）,y\n" + rows(),
    "units in the cells": "t,x,y\n" + rows("{} s,{}m,{} %"),
    "text columns": "who,t,x,y,note\n" + rows('Kim,{},{},{},"fine, thanks {i}"'),
    "stray quote": "t,x,y,note\n" + rows('{},{},{},"2 inch'),
    "a note on one row": "".join([*LINES[:2], LINES[2].strip() + ",door opened\n", *LINES[3:]]),
    "comments between rows": "".join(
        [*LINES[:3], "# paused, lunch\n", "#0.7,9,9\n", "\n", ",,\n", *LINES[3:]]
    ),
    "commented-out second row": "".join([*LINES[:2], "#0.2,9,9\n", *LINES[2:]]),
    "repeated header": "".join([*LINES[:3], LINES[0], *LINES[3:]]),
    "totals": CLEAN + "Mean,247.475,11.1\n,1237.375,55.5\n\nExported by Logger 2.1\n",
    "totals under a label column": "who,t,x,y\n" + rows("Kim,{},{},{}") + "Total,5,1237.375,55.5\n",
    "a second small table": CLEAN + "\nslope,intercept,r2\n0.4,1.2,0.99\n",
    "repeated row": CLEAN + LINES[-1],
    "newest first": "".join([LINES[0], *reversed(LINES[1:])]),
    "shuffled": "".join(LINES[i] for i in (0, 3, 1, 5, 2, 4)),
    "cut off while writing": CLEAN + "2.5,3",
    "grouped thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "grouped with points": ("t;x;y\n" + rows("{};{};{}", comma=True)).replace("1234", "1.234"),
    "grouped with spaces": ("t;x;y\n" + rows("{};{};{}", comma=True)).replace("1234", "1\xa0234"),
    "typeset minus": CLEAN.replace("-", "−"),
    "Fortran exponents": "t x y\n" + rows("{:E} {:E} {:E}").replace("E", "D"),
    "a variable in each row": "\n".join(f"{k}," + ",".join(map(str, v)) for k, v in RUN.items()),
    "a value in each row": "t,channel,value\n" + rows("{0},x,{1}\n{0},y,{2}"),
    "one channel after the other": "t,channel,value\n" + rows("{0},x,{1}") + rows("{0},y,{2}"),
    "a clock for each channel": "t,x,t,y\n" + rows("{0},{1},{0},{2}"),
    "named clocks": "t_x,x,t_y,y\n" + rows("{0},{1},{0},{2}"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("settings", [None, campaign(["x", "y"])], ids=["inferred", "campaign"])
def test_form_reads_as_the_clean_file(form, settings):
    assert runs_of(read(FORMS[form], settings)) == [RUN]


@pytest.mark.parametrize(
    "header", ["TIME,X,Y", "Time (s),X (m),Y [m]", "time_s,x_m,y_m", "Zeit,Weg x,Kraft y", "t,x(raw),y(raw)"]
)
def test_campaign_finds_its_columns_under_other_spellings(header):
    assert runs_of(read(header + "\n" + rows(), campaign(["x", "y"]))) == [RUN]


@pytest.mark.parametrize(
    ("encoding", "header", "states", "unit"),
    [
        ("cp1252", "t;Höhe (µm);Größe", ["Höhe", "Größe"], "µm"),
        ("cp850", "t;Höhe (°C);Länge", ["Höhe", "Länge"], "°C"),
        ("mac-roman", "t;Höhe (°C);Länge", ["Höhe", "Länge"], "°C"),
        ("cp1251", "Время, с;Температура (K);Давление", ["Температура", "Давление"], "K"),
        ("cp932", "時間;温度 (K);圧力の値", ["温度", "圧力の値"], "K"),
    ],
)
def test_legacy_code_page_is_guessed_and_reported(encoding, header, states, unit):
    reading = read((header + "\n" + rows("{};{};{}")).encode(encoding))
    assert (reading.system.states, reading.system.units[states[0]]) == (states, unit)
    assert f"read as {encoding}" in account(reading)


def test_encoding_option_overrides_the_guess():
    assert read(("t;θ;y\n" + rows("{};{};{}")).encode("cp1253"), encoding="cp1253").system.states == [
        "θ",
        "y",
    ]


def test_names_are_made_valid_and_distinct():
    reading = read("time,2 theta,flow-rate,t,a_t,flow rate\n" + rows("{0},{1},{2},{1},{2},{1}"), time="time")
    assert reading.system.states == ["c2_theta", "flow_rate", "t2", "at", "flow_rate2"]


def test_column_numbers_are_no_sample_unless_they_keep_step():
    assert runs_of(read("0,1,2\n" + rows(), states=["x,y"])) == [RUN]
    assert runs_of(read("0,1,2\n1,5,3\n2,4,9\n"))[0]["t"] == [0, 1, 2]


def test_headerless_columns_take_the_wanted_names_in_order():
    assert read(rows()).system.states == ["c2", "c3"]
    assert runs_of(read(rows(), states=["x,y"])) == [RUN]
    assert runs_of(read(rows(), campaign(["x", "y"]))) == [RUN]
    assert runs_of(read(rows(), columns=["y=#3"], states=["y"])) == [{"t": T, "y": Y}]


@pytest.mark.parametrize(
    "mark", ["", "NA", "nan", "#DIV/0!", "-", "inf", "1e999", "OVERLOAD", "-9999", "1_0"]
)
def test_missing_value_is_null_and_counted(mark):
    reading = read(CLEAN.replace("15.5", mark))
    assert runs_of(reading)[0]["y"] == [10, 20, None, 7, 3]
    assert [column.missing for column in reading.report.columns] == [0, 0, 1]


def test_text_among_numbers_is_named_with_its_line():
    assert "'12O' on line 4" in account(read(CLEAN.replace("15.5", "12O")))


def test_missing_option_adds_marks():
    assert runs_of(read(CLEAN, missing=["7"]))[0]["y"] == [10, 20, 15.5, None, 3]


def test_blank_cell_of_an_aligned_table_stays_in_its_column():
    text = "    t        x      y\n" + rows("{:>5} {:>8} {:>6}").replace("-2.5", "    ")
    assert runs_of(read(text)) == [RUN | {"x": [1.25, None, 1234.5, 4, 0.125]}]


@pytest.mark.parametrize(
    "text", [CLEAN.replace("1234.5", "1,234.5"), CLEAN.replace(",", " ").replace("1234.5 ", "")]
)
def test_row_that_does_not_line_up_is_skipped_and_reported(text):
    reading = read(text)
    assert runs_of(reading)[0]["t"] == [0, 0.5, 1.5, 2]
    assert [(rows.lines, "line up" in rows.reason) for rows in reading.report.skipped] == [([4], True)]


def test_every_line_is_accounted_for():
    report = read("Title\n\n" + CLEAN.replace("1.0,", "?,") + "\n# end\n").report
    assert {rows.reason: rows.lines for rows in report.skipped} == {
        "above the table": [1],
        "no time": [6],
        "below the table": [10],
    }
    assert report.rows == 4


def test_units_are_converted_to_the_campaigns():
    reading = read("t (ms),x (mV),y\n" + rows(), campaign(["x", "y"], units={"t": "s", "x": "V"}))
    assert runs_of(reading)[0]["t"] == pytest.approx([t / 1000 for t in T])
    assert runs_of(reading)[0]["x"] == pytest.approx([x / 1000 for x in X])
    assert "multiplied by 0.001" in account(reading)


def test_cell_in_another_unit_is_converted():
    text = "t,x\n" + rows("{0},{2} V").replace("15.5 V", "15500 mV")
    assert runs_of(read(text))[0]["x"] == Y


def test_header_option_settles_a_misleading_line():
    text = "t,x,y\nleft,middle,right\n" + rows()
    assert read(text, header=2).system.states == ["middle", "right"]
    assert read(text, header=0).system.states == ["c2", "c3"]


@pytest.mark.parametrize(
    ("text", "option", "choices"),
    [
        ("t;x\n1;1,234\n2;2,500\n3;3,125\n", "decimal", {"comma": 1.234, "point": 1234}),
        ("t;x\n1;1.234\n2;2.500\n3;3.125\n", "decimal", {"comma": 1234, "point": 1.234}),
        ("t\tx\n1\t1.234\n2\t987\n3\t3.125\n", "decimal", {"comma": 1234, "point": 1.234}),
        ('t,x\n1,"1,234"\n2,987\n3,"3,125"\n', "decimal", {"comma": 1.234, "point": 1234}),
    ],
)
def test_ambiguous_number_is_refused_until_settled(text, option, choices):
    error = refusal(text)
    assert error.field == option and "line 2" in error.reason
    for choice, first in choices.items():
        assert f"`{option}={choice}`" in error.reason
        assert runs_of(read(text, **{option: choice}))[0]["x"][0] == first


def test_ambiguous_number_in_an_unused_column_does_no_harm():
    assert runs_of(read("t;x;n\n1;5;1,234\n2;6;2,500\n3;8;3,125\n", states=["x"]))[0]["x"] == [5, 6, 8]


@pytest.mark.parametrize(
    ("content", "options", "field", "cause"),
    [
        (b"", {}, "file", "empty"),
        (CLEAN.replace("\n", ""), {}, "file", "--data-binary"),
        ("t,x,y\n", {}, "file", "no table"),
        ("Dear all,\nthe run failed.\n", {}, "file", "no table"),
        (bytes(range(256)) * 4, {}, "file", "binary"),
        ('{"t": [1, 2}', {}, "file", "JSON"),
        (b"\x89HDF\r\n", {}, "file", "HDF5"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], {}, "file", "can't be opened"),
        (CLEAN.encode("utf-16")[:-1], {}, "encoding", "not valid utf-16"),
        ("t,x,y\n" + rows(comma=True), {}, "delimiter", "decimal marks"),
        ("x,y\n" + rows("{1},{2}"), {}, "time", "`step=NUMBER`"),
        ("x,y\n1,5\n2,3\n4,8\n8,1\n16,2\n", {}, "time", "`time=COLUMN`"),
        (CLEAN, {"states": ["z"]}, "states", "no column is named 'z'"),
        (CLEAN, {"states": ["x"], "inputs": ["x"]}, "inputs", "twice"),
        (CLEAN, {"states": ["x"], "time": "x"}, "time", "can't serve"),
        (CLEAN, {"header": 99}, "header", "no line 99"),
        (CLEAN, {"sheet": ["a"]}, "sheet", "no sheets"),
        (FORMS["text columns"], {"states": ["who"]}, "states", "text such as 'Kim'"),
        ("t,x\n" + rows("{0},{2} V").replace("15.5 V", "3 A"), {}, "file", "one unit"),
    ],
)
def test_refusal_names_the_cause(content, options, field, cause):
    error = refusal(content, **options)
    assert error.field == field and cause in error.reason


def test_unit_that_no_factor_converts_is_refused():
    assert "°F" in refusal("t,x (°F)\n0,1\n1,2\n", campaign(["x"], units={"x": "°C"})).reason
