"""Any table, saved in any dialect, reads back exactly or is refused; and no bytes crash the reader."""

import csv
import io
import json
from contextlib import suppress

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from blade.core.base.errors import InputError
from blade.core.files import ReadOptions, read_file, read_pool
from blade.core.files.notation.names import tidy, valid_name
from blade.core.files.notation.numbers import parse_number
from blade.core.files.tables.columns import SENTINELS
from blade.core.measurements import Measurement
from blade.core.measurements.admission import admit
from blade.core.settings import SystemSettings
from tests.support.reading import campaign, read, runs_of

MEASUREMENT = TypeAdapter(Measurement)
finite = st.floats(allow_nan=False, allow_infinity=False)
values = st.one_of(
    st.integers(-900, 5000).map(float), st.floats(-900, 5000).map(lambda v: round(v, 3)), finite
).filter(lambda value: value not in SENTINELS)


def examples(count):
    return settings(
        max_examples=count, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
    )


@st.composite
def experiments(draw):
    names = draw(
        st.lists(
            st.sampled_from(["x", "y", "hare", "Höhe", "S", "T", "NA", "V"]),
            min_size=1,
            max_size=4,
            unique=True,
        )
    )
    runs = []
    for _ in range(draw(st.integers(1, 3))):
        length, step = draw(st.integers(4, 9)), draw(st.sampled_from([0.5, 1.0]))
        columns = st.lists(values, min_size=length, max_size=length)
        run = {"t": [step * index for index in range(length)]} | {name: draw(columns) for name in names}
        if len(names) > 1 and draw(st.booleans()):
            run[draw(st.sampled_from(names))][draw(st.integers(0, length - 1))] = None
        runs.append(run)
    return names, runs


@st.composite
def dialects(draw):
    return {
        "delimiter": draw(st.sampled_from(",;\t| ")),
        "decimal": draw(st.sampled_from(["point", "comma"])),
        "encoding": draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])),
        "ending": draw(st.sampled_from(["\n", "\r\n", "\r"])),
        "quoting": draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        "time": draw(st.sampled_from(["t", "Time", "TIME", "Time (s)", "Zeit t / s"])),
        "title": draw(
            st.sampled_from([[], [["My experiment"], []], [["Gain", "10"], ["Date", "2024-05-01"]]])
        ),
        "missing": draw(st.sampled_from(["NA", "NaN", "#N/A", ""])),
        "units": draw(st.booleans()),
        "label": draw(st.booleans()),
        "note": draw(st.booleans()),
    }


def save(names, runs, dialect):
    def cell(value):
        if value is None:
            return dialect["missing"] or ("NA" if dialect["delimiter"] == " " else "")
        return repr(value).removesuffix(".0").replace(".", "," if dialect["decimal"] == "comma" else ".")

    def row(label, cells, note):
        return [label] * dialect["label"] + cells + [note] * dialect["note"]

    rows = [*dialect["title"], row("trial", [dialect["time"], *names], "note")]
    rows += [row("-", ["[s]", *(["[m]"] * len(names))], "-")] * dialect["units"]
    for number, run in enumerate(runs):
        rows += [
            row(str(number), list(map(cell, own)), "all well") for own in zip(*run.values(), strict=True)
        ]
    text = io.StringIO()
    style = {
        "delimiter": dialect["delimiter"],
        "quoting": dialect["quoting"],
        "lineterminator": dialect["ending"],
    }
    csv.writer(text, **style).writerows(rows)
    return text.getvalue().encode(dialect["encoding"])


@examples(150)
@given(experiments(), dialects())
def test_any_dialect_reads_back_exactly_or_names_the_option_that_settles_it(experiment, dialect):
    names, runs = experiment
    content, known = save(names, runs, dialect), campaign(names)
    try:
        reading = read(content, known)
    except InputError as error:
        assert error.field == "decimal", error
        reading = read(content, known, decimal=dialect["decimal"])
    assert runs_of(reading) == runs


def check_reading_or_refusal(content, options):
    with suppress(InputError):
        read_pool(content, "data", options).report.model_dump_json()
    try:
        reading = read_file(content, "data", options)
        inferred = reading.settings()
    except InputError as error:
        assert error.field and error.reason
        return
    reading.report.model_dump_json()
    assert reading.measurements and reading.report.summary()
    for measurement in reading.measurements:
        # The reader builds measurements without validating them, so they must be valid as they are.
        assert MEASUREMENT.validate_python(measurement.model_dump()).model_dump() == measurement.model_dump()
        if not inferred.system.space:
            admit(inferred, measurement)


WORDS = [
    "t",
    "time",
    "Date",
    "x",
    "x",
    "y",
    "u",
    "x_t",
    "u_t",
    "u_x",
    "x_err",
    "run",
    "value",
    "channel",
    "s",
    "(m)",
]
WORDS += [
    "",
    "",
    "NA",
    "#",
    '"',
    "Run 1",
    "t=1",
    "year",
    "month",
    "dt",
    "Mean",
    "on",
    "12:30",
    "1/2/2024",
    "2024-02-30",
]
WORDS += ["2024-05-01", "10:00:00", "1e308", "-1e308", "1,234", "3 V", "5e-324", "\0", "=1+1"]
cells = st.one_of(st.sampled_from(WORDS), st.integers(0, 5).map(str))
some_options = st.fixed_dictionaries(
    {},
    optional={
        "states": st.just(["x"]),
        "time": st.sampled_from(["#1", "#2"]),
        "step": st.sampled_from([0.5, 1e308]),
        "header": st.integers(0, 3),
        "groups": st.sampled_from(["runs", "variables"]),
        "space": st.just("#2"),
        "axes": st.just("xt"),
        "order": st.just(2),
    },
)


@st.composite
def odd_tables(draw):
    width, delimiter = draw(st.integers(1, 7)), draw(st.sampled_from(",;\t "))
    rows = [draw(st.lists(st.sampled_from(WORDS[:16]), min_size=width, max_size=width))]
    rows += [
        [str(row * (column + 1) % 7) for column in range(width)] for row in range(draw(st.integers(0, 9)))
    ]
    for _ in range(draw(st.integers(0, 6))):
        row, column = draw(st.integers(0, len(rows) - 1)), draw(st.integers(0, width))
        if draw(st.integers(0, 3)):
            rows[row][column : column + 1] = draw(st.lists(cells, max_size=2))
        else:
            cell = draw(cells)
            for own in rows[1:]:
                own[column : column + 1] = [cell]
    return "\n".join(delimiter.join(row) for row in rows).encode()


@examples(300)
@given(odd_tables(), st.one_of(st.just({}), some_options))
def test_odd_table_is_read_or_refused(content, options):
    check_reading_or_refusal(content, ReadOptions(**options))


series = st.lists(st.one_of(st.integers(0, 5), st.none(), cells), min_size=3, max_size=3)
trees = st.recursive(
    st.one_of(st.just([0, 1, 2]), series, cells, st.integers(0, 3)),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS[:14]), inner, max_size=4)
    ),
    max_leaves=8,
)


@examples(150)
@given(trees, st.one_of(st.just({}), some_options))
def test_any_json_is_read_or_refused(tree, options):
    check_reading_or_refusal(json.dumps({"t": [0, 1, 2], "data": tree}).encode(), ReadOptions(**options))


@examples(100)
@given(
    st.sampled_from(
        [b"", b"PK\3\4", b"\x1f\x8b", b"\x93NUMPY\1\0", b"\xff\xfe", b"LabVIEW Measurement\nX_Value\t"]
    ),
    st.binary(),
)
def test_any_bytes_are_read_or_refused(signature, content):
    check_reading_or_refusal(signature + content, ReadOptions())


@examples(200)
@given(finite, st.sampled_from(["{!r}", "{:.17e}", "{:,}"]), st.sampled_from(["point", "comma"]))
def test_number_reads_back(value, pattern, mark):
    text = pattern.format(value).translate(str.maketrans(".,", ",.") if mark == "comma" else {})
    assert parse_number(text, mark) == value


@examples(200)
@given(st.text())
def test_any_header_gives_a_valid_name(header):
    name = valid_name(tidy(header), "tx")
    if name not in ("t", "x"):
        assert SystemSettings(states=[name], space=["x"]).states == [name]
