"""Layouts in the manner of common instruments and programs, with made-up values."""

import pytest

from tests.support.reading import read, runs_of

T, A, B = (
    [0.0, 0.25, 0.5, 0.75, 1.0, 1.25],
    [1.5, -2.25, 3.5, 4.75, 0.5, 2.5],
    [7.5, 8.25, 6.5, 5.5, 9.75, 3.5],
)


def rows(pattern, comma=False):
    text = "".join(
        pattern.format(t=t, a=a, b=b, i=i) + "\n" for i, (t, a, b) in enumerate(zip(T, A, B, strict=True))
    )
    return text.replace(".", ",") if comma else text


def labview(columns, data, step="0.25", headings=""):
    return (
        "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\n"
        "***End_of_Header***\t\n\t\n"
        f"Channels\t2\t\t\nY_Unit_Label\tVolts\tAmps\t\nX0\t0\t0\t\n"
        f"Delta_X\t{step}\t{step}\t\n***End_of_Header***\n"
        f"{columns}\tComment\n{data}{headings}"
    )


LAYOUTS = {
    "numbered channels over units": (
        "x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t:+E},{a:+E},{b:+E}"),
        ["c1", "c2"],
    ),
    "source row over units": (
        "Record Length,Analog:6\nSample Interval,CH1:0.25 CH2:0.25\nVertical Units,CH1:V CH2:V,,\n"
        "Source,CH1,CH2\nSecond,Volt,Volt\n" + rows("{t},{a},{b}"),
        ["CH1", "CH2"],
    ),
    "settings for each channel": (
        "Model,DPO\nHorizontal Units,s,\nVertical Units,V,V\nVertical Offset,0,0\n"
        "Vertical Scale,1,2\n,,\nLabel,,\n"
        "TIME,CH1,CH2\n" + rows("{t},{a},{b}"),
        ["CH1", "CH2"],
    ),
    "index with start and increment": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0.0e+00,2.5e-01\n" + rows("{i},{a},{b},"),
        ["CH1", "CH2"],
    ),
    "units in brackets, then a gap": (
        "Time;Channel A;Channel B\n(ms);(V);(mV)\n\n" + rows("{t};{a};{b}", True),
        ["Channel_A", "Channel_B"],
    ),
    "four header rows": (
        '"TOA5","Station","CR1000","1234","Std.32"\n"TIMESTAMP","RECORD","AirT","RH"\n'
        '"TS","RN","Deg C","%"\n"","","Avg","Smp"\n' + rows('"2024-05-01 10:00:{t:05.2f}",{i},{a},{b}'),
        ["AirT", "RH"],
    ),
    "logger with a # column": (
        '"Plot Title: 77"\n'
        '"#","Date Time, GMT+02:00","Temp, °C (LGR S/N: 77)","RH, % (LGR S/N: 77)","Stopped"\n'
        + rows("{i},05/21/24 10:00:{t:05.2f} AM,{a},{b},"),
        ["Temp_C", "RH"],
    ),
    "video tracker": ("mass_A\nt\tx\ty\n" + rows("{t:E}\t{a:E}\t{b:E}"), ["x", "y"]),
    "phone sensors": (
        '"Time (s)","Acceleration x (m/s^2)","Acceleration y (m/s^2)"\n' + rows("{t:E},{a:E},{b:E}"),
        ["Acceleration_x", "Acceleration_y"],
    ),
    "three rows of names": (
        "Vernier Format 2\nrun.cmbl 5/1/2024 10:00:00 .\nLatest\n"
        "Time\tPosition\tVelocity\nt\tx\tv\ns\tm\tm/s\n\n" + rows("{t}\t{a}\t{b}"),
        ["x", "v"],
    ),
    "settings touching headerless data": (
        "".join(
            f"{setting},{line}\n"
            for setting, line in zip(
                ["Length,6,Points", *[",,"] * 5], rows("{t},{a},{t},{b}").split(), strict=True
            )
        ),
        ["c5", "c7"],
    ),
    "circuit simulator": ("time\tV(out)\tI(R1)\n" + rows("{t:e}\t{a:e}\t{b:e}"), ["V_out", "I_R1"]),
    "finite elements": (
        "% Model:              cell.mph\n% Date:               May 1 2024, 10:00\n"
        "% Time (s)               Temperature (K)          Heat flux (W/m^2)\n" + rows("{t:<25}{a:<25}{b}"),
        ["Temperature", "Heat_flux"],
    ),
    "molecular dynamics": (
        '# made by gmx\n@    title "Energies"\n@ s0 legend "Potential"\n'
        + rows("  {t:10f}  {a:12f}  {b:12f}"),
        ["c2", "c3"],
    ),
    "potentiostat": (
        "EC ASCII FILE\nNb header lines : 4\n\nmode\ttime/s\tEwe/V\t<I>/mA\tcycle number\n"
        + rows("2\t{t}\t{a}\t{b}\t1", True),
        ["Ewe", "I"],
    ),
    "plate reader": (
        "Plate,Plate 1\nDate,5/1/2024\n\nTime,T° 600,A1,A2\n"
        + rows("0:00:{t:05.2f},37.0,{a},{b}")
        + "\nResults\nMax V,0.4,0.5,0.6\n",
        ["A1", "A2"],
    ),
    "plate reader by rows": (
        "Mode,Absorbance\n\nCycle Nr.,1,2,3,4,5,6\n"
        + "\n".join(
            f"{name}," + ",".join(map(str, row)) for name, row in (("Time [s]", T), ("A1", A), ("A2", B))
        ),
        ["A1", "A2"],
    ),
    "serial monitor": (
        "Starting sensor...\nready\nmillis, left, right\n" + rows("{t}, {a}, {b}"),
        ["left", "right"],
    ),
    "names in every row": (rows("time={t}, left={a}, right={b}"), ["left", "right"]),
    "names in every row, with colons": (rows("t: {t}\tleft: {a}\tright: {b}"), ["left", "right"]),
    "LabVIEW with one X column": (labview("X_Value\tU\tI", rows("{t}\t{a}\t{b}"), step="1"), ["U", "I"]),
    "LabVIEW with no X column": (labview("X_Value\tU\tI", rows("\t{a}\t{b}")), ["U", "I"]),
    "LabVIEW with an X for each": (labview("X_Value\tU\tX_Value\tI", rows("{t}\t{a}\t{t}\t{b}")), ["U", "I"]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(layout):
    text, (first, second) = LAYOUTS[layout]
    assert runs_of(read(text)) == [{"t": T, first: A, second: B}]


def test_settings_beside_headerless_data_give_the_names_and_units():
    settings = [
        "Record Length,6",
        "Sample Interval,0.25",
        "Source,CH2",
        "Vertical Units,V",
        "Horizontal Units,s",
        ",",
    ]
    lines = [
        f"{setting},,{line}" for setting, line in zip(settings, rows("{t},{a},").splitlines(), strict=True)
    ]
    reading = read("\n".join(lines))
    assert runs_of(reading) == [{"t": T, "CH2": A}] and reading.system.units == {"CH2": "V", "t": "s"}


@pytest.mark.parametrize(("start", "lengths"), [("1.5", [12]), ("0", [6, 6])])
def test_labview_segments_continue_or_restart(start, lengths):
    again = f"\t\nChannels\t2\nX0\t{start}\t{start}\n***End_of_Header***\nX_Value\tU\tI\tComment\n" + rows(
        "\t{a}\t{b}"
    )
    reading = read(labview("X_Value\tU\tI", rows("\t{a}\t{b}"), headings=again))
    assert [len(run.t) for run in reading.measurements] == lengths
    assert reading.system.units == {"U": "Volts", "I": "Amps", "t": "s"}


@pytest.mark.parametrize(
    ("name", "runs", "count", "first", "last"),
    [
        (
            "instruments/labview_decimal_comma.lvm",
            1,
            10,
            [0, 0.914018, 1.204792],
            [3.515625e-4, 0.680572, 1.212775],
        ),
        (
            "instruments/labview_comments_latin1.lvm",
            1,
            9,
            [0, 1.833787, 5.479238, 0],
            [9.723275, 1.717152, 5.407475, 89.8217],
        ),
        ("instruments/tektronix_tds2022c.CSV", 1, 2500, [-2.5e-7, -0.08], [2.498e-7, 4.96]),
        ("instruments/rigol_ds2072a.csv", 1, 1400, [-3.5e-3, 0.016], [3.495e-3, 0.32]),
        ("instruments/ball_drops.xls", 22, 44, [0, 47.698946, 0.6391648], [2.8366667, 12.16372, -24.118548]),
        ("falling_balls.csv", 22, 44, [0, 47.698946, 0.6391648], [2.8366667, 12.16372, -24.118548]),
        ("lynx_hare.csv", 1, 21, [1900, 30, 4], [1920, 24.7, 8.6]),
        ("pendulum_multiarm.csv", 1, 5501, [0, -1.618429, 1.848254], [55, 0.03229727, -1.928]),
    ],
)
def test_reference_files(reference_data, name, runs, count, first, last):
    found = runs_of(read((reference_data / name).read_bytes()))
    assert (len(found), len(found[0]["t"])) == (runs, count)
    assert [column[0] for column in found[0].values()] == pytest.approx(first, rel=1e-6)
    assert [column[-1] for column in found[0].values()] == pytest.approx(last, rel=1e-6)


@pytest.mark.parametrize(("name", "shape"), [("burgers", (101, 256)), ("kuramoto_sivashinsky", (251, 1024))])
def test_reference_fields(reference_data, name, shape):
    [field] = read((reference_data / f"{name}.npz").read_bytes()).measurements
    assert (len(field.values["u"]), len(field.values["u"][0])) == (len(field.t), len(field.x)) == shape
