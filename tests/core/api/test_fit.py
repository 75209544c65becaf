import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from blade.core import InputError, fit, read
from tests.support.oscillator import TIMES, as_csv, is_true, states

X = states()
COLUMNS = {"t": TIMES, "x": X[:, 0], "y": X[:, 1]}
FRAME = pd.DataFrame(COLUMNS)
STAMPS = pd.Timestamp("2024-05-01", tz="Europe/Oslo") + pd.to_timedelta(TIMES, unit="s")
NAMED = {"states": ["x", "y"]}


@pytest.fixture(scope="module")
def result():
    return fit(COLUMNS)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (X, {"t": TIMES, **NAMED}),
        (X.tolist(), {"t": TIMES.tolist(), **NAMED}),
        (X, {"t": 0.05, **NAMED}),
        (X, {"t": TIMES[:, None], **NAMED}),
        ({"x": X[:, 0], "y": list(X[:, 1])}, {"t": TIMES}),
        (FRAME, {}),
        (FRAME.set_index("t"), {}),
        (pd.DataFrame(X, index=TIMES, columns=["x", "y"]), {}),
        (pd.DataFrame(X, index=STAMPS, columns=["x", "y"]), {}),
        (pd.DataFrame(X, index=STAMPS.tz_localize(None), columns=["x", "y"]), {}),
        (FRAME.assign(t=pd.to_timedelta(TIMES, unit="s"), note="fine").convert_dtypes(), {}),
        (pd.DataFrame(X), {"t": TIMES, **NAMED}),
    ],
)
def test_every_way_in_gives_the_same_run(data, options):
    [run] = read(data, **options).measurements
    assert run.t == pytest.approx(TIMES, abs=1e-6)
    assert run.values == {"x": X[:, 0].tolist(), "y": X[:, 1].tolist()}


def test_missing_values_may_be_nan_none_or_masked():
    masked = np.ma.array([1, 2, 3], mask=[0, 1, 0])
    columns = {
        "t": [0, 1, 2],
        "a": [1, np.nan, 3],
        "b": [1, None, 3],
        "c": masked,
        "d": [1, pd.NA, 3],
        "e": [1, 2, 4],
    }
    assert [read(columns).measurements[0].values[name] for name in "abcd"] == [[1, None, 3]] * 4


def test_arrays_are_taken_as_they_are():
    columns = {"t": [0, 1, 2, 3], "n": [5, 6, 7, 8], "x": [1, -999, 3, 2]}
    assert read(columns, states=["n", "x"]).measurements[0].values == {
        "n": [5, 6, 7, 8],
        "x": [1, -999, 3, 2],
    }
    assert read(np.array([[0.0, 1], [1, 3], [2, 2]]), t=0.1).system.states == ["x1", "x2"]
    assert read(np.arange(9.0).reshape(3, 3) ** 2, t=[0, 1, 2]).measurements[0].values["x1"] == [0, 9, 36]


def test_several_runs_as_arrays_frames_or_paths(tmp_path):
    other = states((0.0, 3.0), TIMES[:120], seed=1)
    for number in (0, 1):
        (tmp_path / f"{number}.csv").write_text(as_csv(start=(1.0, number), seed=number))
    assert is_true(fit([X, other], t=[TIMES, TIMES[:120]], **NAMED).coefficients)
    assert [len(run.t) for run in read([X, other], t=0.05).measurements] == [201, 120]
    assert [run.t[0] for run in read([X, other], t=0.05).measurements] == [0, 0]
    assert len(read([FRAME, FRAME.assign(t=TIMES + 20)]).measurements) == 2
    assert [run.label for run in read(sorted(tmp_path.iterdir())).report.runs] == ["0.csv", "1.csv"]


def test_field():
    t, x = np.linspace(0, 2, 64), np.linspace(0, 2 * np.pi, 64, endpoint=False)
    u = sum(np.exp(-0.1 * k**2 * t[:, None]) * np.sin(k * (x - t[:, None]) + k) for k in (1, 2, 3))
    u += 1e-3 * np.random.default_rng(0).normal(size=u.shape)
    assert is_true(fit(u, t=t, x=x).coefficients, {"u_t": {"u_x": -1, "u_xx": 0.1}})
    assert read({"t": t, "x": x, "c": u}).measurements[0].values["c"] == u.tolist()


def test_second_order_from_one_series():
    assert is_true(fit(X[:, 0], t=TIMES, states="x", order=2).coefficients, {"x_tt": {"x": -4, "x_t": -0.4}})


def test_coefficients_draws_and_repeatability(result):
    assert is_true(result.coefficients)
    assert result.draws["y_t"]["x"].mean() == pytest.approx(result.coefficients["y_t"]["x"])
    assert fit(read(COLUMNS)).model == result.model != fit(COLUMNS, seed=1).model


def test_forecast_follows_the_system(result):
    times = np.linspace(0, 3, 16)
    truth = states((0.5, 1.0), times, noise=0)[:, 0]
    forecast = result.forecast({"x": np.float64(0.5), "y": 1}, times, draws=50, reference={"x": truth})
    assert forecast.mean["x"] == pytest.approx(truth, abs=0.01)
    assert (forecast.lower["x"][1:] < forecast.upper["x"][1:]).all() and forecast.mpiw < 0.02


def test_result_prints_renders_and_exports(result):
    assert all(equation.text in repr(result) for equation in result.model.equations)
    assert "y<sub>t</sub> = " in result._repr_html_()
    assert result.to_csv().count("\n") == 4 and "&=" in result.to_latex()
    namespace = {}
    exec(result.to_python(), namespace)
    assert namespace["rhs"](0, [1, 0]) == pytest.approx([0, -4], abs=0.05)


def test_units_stay_text_in_a_notebook():
    html = fit(FRAME.rename(columns={"t": "t (s)", "x": "x (<img src=a>)"}))._repr_html_()
    assert "<img" not in html and "&lt;img src=a&gt;" in html


def test_too_little_data_is_a_result_without_a_model():
    result = fit({"t": [0, 1], "x": [1, 2]})
    assert (result.status, result.coefficients) == ("insufficient_data", {})
    assert "No model" in repr(result) and "No model" in result._repr_html_()
    with pytest.raises(InputError, match="no model"):
        result.to_python()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (X, {}, "time"),
        (np.column_stack([np.exp(TIMES / 9), X]), {}, "time"),
        (X, {"t": TIMES[:-1]}, "shape"),
        (X.T[:, :150], {"t": TIMES}, "shape"),
        (X, {"t": TIMES, "states": ["x", "y", "z"]}, "no column"),
        ({"t": TIMES, "x": X[1:, 0]}, {}, "shape"),
        ({"x": [[1, 2], [3]]}, {}, "unequal"),
        ([X, X], {"t": [TIMES] * 3}, "3 lists"),
        (COLUMNS, {"t": TIMES}, "already"),
        (COLUMNS, {"decimals": "comma"}, "did you mean 'decimal'"),
        (COLUMNS, {"terms": ["sin(z)"]}, "'z' is no variable"),
        (COLUMNS, {"degree": 11}, "library.degree"),
        (COLUMNS, {"uncertainty": {"x": 0}}, "positive"),
        ({"t": TIMES} | {f"v{n}": X[:, 0] + n for n in range(20)}, {"degree": 9}, "limit"),
        ("no such file.csv", {}, "can't be read"),
        (None, {}, "data"),
        ([], {}, "no arrays"),
    ],
)
def test_bad_call_names_the_cause(data, options, message):
    with pytest.raises(InputError, match=message):
        fit(data, **options)


def test_settings_and_the_reader_load_no_heavy_numerics():
    code = "import sys, blade.core.settings; from blade.core import fit, read; "
    code += "print({'scipy', 'numba'} & {*sys.modules})"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
