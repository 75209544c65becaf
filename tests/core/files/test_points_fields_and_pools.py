import numpy as np
import pytest

from blade.core.base.errors import InputError
from blade.core.files import ReadOptions, read_pool
from blade.core.measurements.admission import admit
from tests.support.reading import account, campaign, read, refusal, workbook

T, X = [0.0, 0.5, 1.0], [-1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0]
U = [[round(np.sin(x + 2 * t), 4) for x in X] for t in T]


def table(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "header", ["x_t,y_t", "dx/dt,dy/dt", "dxdt,dydt", "x_dot,ydot", "x',y'", "X_T,dY/dt (m/s)"]
)
@pytest.mark.parametrize("settings", [None, campaign(["x", "y"])], ids=["inferred", "campaign"])
def test_derivative_columns_make_points(header, settings):
    reading = read(f"x,y,{header}\n1,2,3,4\n5,7,6,\n,1,1,1\n", settings)
    assert [point.values for point in reading.measurements] == [
        {"x": 1, "y": 2, "x_t": 3, "y_t": 4},
        {"x": 5, "y": 7, "x_t": 6, "y_t": None},
    ]
    assert [(rows.reason, rows.lines) for rows in reading.report.skipped] == [("a variable is missing", [4])]


def test_velocity_column_is_a_target_or_a_variable_by_order():
    text = "t,x,x_t\n0,1,0\n1,2,3\n2,4,1\n"
    assert read(text).report.kind == "point" and "`order=2`" in account(read(text))
    assert read(text, order=2).measurements[0].values == {"x": [1, 2, 4], "x_t": [0, 3, 1]}
    assert read("x,x_t,x_tt\n1,2,3\n4,6,5\n").system.order == 2


def test_points_take_inputs_uncertainties_and_suggestion_ids():
    text = "suggestion_id,x,gain,x_t,x_t_err\nab12,1,7,2,0.5\ncd34,3,8,5,0.25\n"
    first = read(text, inputs=["gain"]).measurements[0]
    assert (first.values, first.uncertainty) == ({"x": 1, "x_t": 2, "gain": 7}, {"x_t": 0.5})
    assert read(text, campaign(["x"], inputs=["gain"])).measurements[0].suggestion_id == "ab12"
    assert first.suggestion_id is None


def test_rates_follow_a_change_of_units():
    settings = campaign(["x"], units={"x": "m", "t": "s"})
    for text in ("x (cm),x_t (cm/min)\n200,6000\n100,0\n", "t (min),x (cm),x_t\n0,200,6000\n1,100,0\n"):
        values = read(text, settings).measurements[0].values
        assert (values["x"], values["x_t"]) == pytest.approx((2, 1))


def test_error_column_gives_a_run_its_uncertainty():
    [run] = read("t,x,x_std\n0,1,0.1\n1,2,0.2\n2,4,0.3\n").measurements
    assert (list(run.values), run.uncertainty) == (["x"], {"x": 0.2})


def test_points_of_a_pde_set_the_spatial_order():
    reading = read("x,t,u,u_x,u_xx,u_xxx,u_t\n0,0,1,2,3,4,5\n1,0,6,8,7,9,0\n")
    assert (reading.system.states, reading.system.space) == (["u"], ["x"])
    assert reading.settings().library.spatial_order == 3
    lower = reading.settings(library={"spatial_order": 2})
    assert "u_xxx" not in admit(lower, reading.measurements_for(lower)[0]).values
    assert "u_xx" in refusal("u,u_x,u_t\n1,2,3\n", campaign(["u"], space=["x"])).reason


LONG = [(t, x, u) for t, row in zip(T, U, strict=True) for x, u in zip(X, row, strict=True)]
BY_TIME = [[t, *row] for t, row in zip(T, U, strict=True)]
FIELDS = {
    "long": table([("t", "x", "u"), *LONG]),
    "long, by position": table([("t", "x", "u"), *sorted(LONG, key=lambda row: -row[1])]),
    "matrix": table([["t", *X], *BY_TIME]),
    "matrix with both axes named": table([["t\\x", *X], *BY_TIME]),
    "matrix with named positions": table([["time", *(f"x={x}" for x in X)], *BY_TIME]),
    "matrix by position": table([["x", *(f"t={t}" for t in T)], *zip(X, *U, strict=True)]),
    "matrix in a workbook": workbook(u=[["Concentration"], [], ["t", *X], *BY_TIME]),
}


@pytest.mark.parametrize("form", FIELDS)
@pytest.mark.parametrize("settings", [None, campaign(["u"], space=["x"])], ids=["inferred", "campaign"])
def test_field(form, settings):
    reading = read(FIELDS[form], settings)
    [field] = reading.measurements
    assert (field.t, field.x, field.values, reading.system.space) == (T, X, {"u": U}, ["x"])


def test_matrix_with_an_empty_corner_needs_its_axes():
    text = table([["", *X], *BY_TIME])
    assert refusal(text).field == "axes"
    assert read(text, axes="tx").measurements[0].values["u"] == U
    assert read(text, axes="xt").measurements[0].t == X


def test_field_with_a_hole_two_runs_or_a_clash():
    assert read(table([("t", "x", "u"), *LONG[1:]])).measurements[0].values["u"][0][0] is None
    twice = [(run, t, x, run * u) for run in (1, 2) for t, x, u in LONG]
    assert len(read(table([("run", "t", "x", "u"), *twice])).measurements) == 2
    assert refusal(table([("t", "x", "u"), *(row[1:] for row in twice)])).field == "run"


def test_sheets_may_be_the_states_of_a_field():
    book = workbook(v=[["t", *X], *([t] + [1] * len(X) for t in T)], u=[["t", *X], *BY_TIME])
    [field] = read(book, campaign(["u", "v"], space=["x"])).measurements
    assert field.values == {"u": U, "v": [[1] * len(X)] * len(T)}


def test_kind_that_the_campaign_cannot_take_is_refused():
    assert refusal("t,u\n0,1\n1,2\n", campaign(["u"], space=["x"])).field == "space"
    assert "system.space" in refusal(FIELDS["matrix"], campaign(["u"])).reason


def pool(text, settings=None, **options):
    return read_pool(text.encode(), "pool", ReadOptions(**options), settings)


def test_pool_keeps_labels_and_skips_incomplete_rows():
    reading = pool(";Well;x (mM);y;due\n0;A1;0,5;2;2024-05-01\n1;A2;;3;2024-05-02\n2;B1;1,5;4;2024-05-03\n")
    assert reading.pool == {
        "Well": ["A1", "B1"],
        "x": [0.5, 1.5],
        "y": [2, 4],
        "due": ["2024-05-01", "2024-05-03"],
    }
    assert reading.report.skipped[0].lines == [3]


def test_pool_for_a_campaign_has_exactly_its_columns():
    settings = campaign(["x"], design={"pool": {"x": [1.0], "well": ["A1"]}})
    assert pool("Well,X,x_t\n7,2,0\n8,3,0\n", settings).pool == {"x": [2, 3], "well": ["7", "8"]}
    with pytest.raises(InputError, match="well"):
        pool("x\n2\n3\n", settings)
