"""Files that each hold one channel of a run."""

import pytest

from blade.core.base.errors import InputError
from blade.core.files import ReadOptions, read_files
from tests.support.reading import account, read, runs_of, workbook, zipped

T, A, B = [0, 0.5, 1, 1.5], [1.5, 2, 4, 3], [5, 3.5, 8, 6]


def column(name, values, times=T):
    return (f"t,{name}\n" if name else "") + "".join(f"{t},{v}\n" for t, v in zip(times, values, strict=True))


def scope(source, values):
    settings = ["Sample Interval,0.5", f"Source,{source}", "Vertical Units,V", "Horizontal Units,s"]
    return "".join(f"{own},,{t},{v},\n" for own, t, v in zip(settings, T, values, strict=True))


def together(files, **options):
    return read_files([(name, text.encode()) for name, text in files.items()], ReadOptions(**options))


@pytest.mark.parametrize(
    ("files", "options", "names"),
    [
        ({"a.csv": column("x", A), "b.csv": column("y", B)}, {}, "x y"),
        ({"a.csv": scope("CH1", A), "b.csv": scope("CH2", B)}, {}, "CH1 CH2"),
        ({"a.csv": scope("CH1", A), "b.csv": scope("CH2", B)}, {"states": ["V"], "inputs": ["U"]}, "V U"),
        ({"a.csv": scope("CH1", A), "b.csv": scope("CH2", B)}, {"columns": ["V=CH1", "U=CH2"]}, "V U"),
        ({"s_ch1.csv": column("Volt", A), "s_ch2.csv": column("Volt", B)}, {}, "ch1 ch2"),
        ({"s_ch1.csv": column("", A), "s_ch2.csv": column("", B)}, {}, "ch1 ch2"),
        ({"hare.csv": column("n", A), "lynx.csv": column("n", B)}, {"groups": "variables"}, "hare lynx"),
        ({"hare.csv": column("n", A), "lynx.csv": column("n", B)}, {"states": ["hare,lynx"]}, "hare lynx"),
        ({"a.csv": "x\n1.5\n2\n4\n3\n", "b.csv": "y\n5\n3.5\n8\n6\n"}, {"step": 0.5}, "x y"),
    ],
)
def test_files_are_channels_of_one_run(files, options, names):
    expected = [{"t": T} | dict(zip(names.split(), (A, B), strict=True))]
    assert runs_of(together(files, **options)) == runs_of(read(zipped(files), **options)) == expected


def test_report_says_which_channel_took_which_name():
    reading = together({"b.csv": scope("CH2", B), "a.csv": scope("CH1", A)}, states=["V"], inputs=["U"])
    assert "V (CH2), U (CH1)" in account(reading) and reading.measurements[0].values == {"V": B, "U": A}


def test_files_with_the_same_column_stay_runs():
    reading = together({"cold.csv": column("n", A), "warm.csv": column("n", B)})
    assert [run.label for run in reading.measurements] == ["cold.csv", "warm.csv"]
    assert "`groups=variables`" in account(reading)
    assert len(together({"a.csv": scope("CH1", A), "b.csv": scope("CH1", B)}).measurements) == 2
    assert (
        len(together({"a.csv": scope("CH1", A), "b.csv": scope("CH2", B)}, groups="runs").measurements) == 2
    )


def test_asking_for_the_shared_column_keeps_runs_whatever_the_files_are_called():
    files = {"channel1.csv": column("n", A), "channel2.csv": column("n", B)}
    assert runs_of(together(files, states=["n"])) == [{"t": T, "n": A}, {"t": T, "n": B}]


def test_channels_of_several_runs_are_paired_by_their_titles():
    files = {"F1CH1.csv": scope("CH1", A), "F2CH2.csv": scope("CH2", A)}
    files |= {"F2CH1.csv": scope("CH1", B), "F1CH2.csv": scope("CH2", B)}
    reading = together(files)
    assert runs_of(reading) == [{"t": T, "CH1": A, "CH2": B}, {"t": T, "CH1": B, "CH2": A}]
    assert [run.label for run in reading.measurements] == ["F1", "F2"]
    del files["F1CH2.csv"]
    with pytest.raises(InputError, match="different columns"):
        together(files)


def test_slower_channel_is_merged_in_time():
    reading = together({"a.csv": column("x", A), "b.csv": column("y", [7, 9], [0.25, 1.5])})
    assert runs_of(reading) == [
        {"t": [0, 0.25, 0.5, 1, 1.5], "x": [1.5, None, 2, 4, 3], "y": [None, 7, None, None, 9]}
    ]
    assert [column.missing for column in reading.report.columns] == [0, 1, 3]


def test_channels_that_share_no_time_need_a_choice():
    with pytest.raises(InputError, match="`groups=variables`"):
        together({"a.csv": column("x", A), "b.csv": column("y", B, [10, 11, 12, 13])})


def test_sheets_are_merged_when_the_states_span_them():
    book = workbook(a=[["t", "x"], *zip(T, A, strict=True)], b=[["t", "y"], *zip(T, B, strict=True)])
    assert runs_of(read(book, states=["x", "y"])) == [{"t": T, "x": A, "y": B}]


def test_reference_pair(reference_data):
    names = [f"tektronix_pair_CH{number}.CSV" for number in (1, 2)]
    [run] = runs_of(
        read_files([(name, (reference_data / "instruments" / name).read_bytes()) for name in names])
    )
    assert {name: (len(own), own[0]) for name, own in run.items()} == {
        "t": (2500, -0.0025),
        "CH1": (2500, 4.2),
        "CH2": (2500, -76),
    }
