import csv
import io

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from blade.core.export import coefficients_csv, measurements_csv, model_latex, model_python
from blade.core.measurements import Field, Point, Trajectory
from tests.core.export.models import model_of
from tests.support.reading import campaign, read


def module_of(settings, *equations, ranges=None):
    namespace = {}
    exec(model_python(settings, model_of(settings, *equations), ranges), namespace)
    return namespace


def solved(module, start, end, *arguments):
    return solve_ivp(module["rhs"], (0, end), start, args=arguments, rtol=1e-10, atol=1e-12).y[:, -1]


@pytest.mark.parametrize(
    ("a", "b"),
    [
        ("x", "y"),
        ("lambda", "lambda_"),
        ("µ", "μ"),
        ("np", "state"),
        ("温度", "None"),
        ("rhs", "equations"),
        ("pi", "sin"),
    ],
)
def test_python_module_integrates_under_any_names(a, b):
    module = module_of(campaign([a, b]), {b: 2.0}, {a: -2.0})
    assert solved(module, [1, 0], 1.0) == pytest.approx([np.cos(2), -np.sin(2)])


def test_python_module_keeps_the_meaning_of_each_term():
    terms = {"1": -0.5, "x/(1+y)": 2.0, "x-y": -3.0, "-x^2": 1e-9, "sqrt(abs(y))": 4.0}
    x, y = np.array([1.5, -2.0]), np.array([0.5, -3.0])
    x_t, y_t = module_of(campaign(["x", "y"]), terms, {})["equations"](x, y)
    assert x_t == pytest.approx(
        -0.5 + 2 * x / (1 + y) - 3 * (x - y) - 1e-9 * x**2 + 4 * np.abs(y) ** 0.5, rel=1e-14
    )
    assert y_t.tolist() == [0, 0]


@pytest.mark.parametrize("root", ["sqrt(h)", "h^0.4"])
def test_python_module_drains_a_tank_and_leaves_it_empty(root):
    solution = solve_ivp(module_of(campaign(["h"]), {root: -1.0})["rhs"], (0, 5), [1], rtol=1e-8, atol=1e-10)
    assert solution.success and solution.y[0, -1] == pytest.approx(0, abs=1e-6)


def test_python_module_lets_friction_hold_a_mass_still():
    module = module_of(campaign(["x"], order=2), {"sign(x_t)": -1.0}, ranges={"x_t": (-1, 1)})
    solution = solve_ivp(module["rhs"], (0, 3), [0, 1], rtol=1e-6, atol=1e-9)
    assert solution.y[:, -1] == pytest.approx([0.5, 0], abs=1e-4) and solution.nfev < 10_000


def test_python_module_takes_time_where_a_term_has_it():
    module = module_of(campaign(["x"]), {"cos(t)*sign(max(min(x,-1),2))": 1.0})
    assert solved(module, [0], 1.0) == pytest.approx([np.sin(1)])
    assert module["equations"](5, 0) == 1


def test_python_module_of_order_two_takes_constant_and_varying_inputs():
    module = module_of(campaign(["h"], order=2, inputs=["in"]), {"1": -10.0, "in": 1.0})
    assert solved(module, [0, 1], 2.0, 4.0) == pytest.approx([2 - 12, 1 - 12])
    assert solved(module, [0, 1], 2.0, lambda t: 10 + 6 * t) == pytest.approx([2 + 8, 1 + 12])


def test_python_module_of_a_pde_integrates_on_a_periodic_grid():
    module = module_of(campaign(["u", "v"], space=["z"]), {"u_z": -1.0, "u_zz": 0.1}, {"1": 2.0})
    z = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    u, v = solved(module, np.concatenate([np.sin(z), 0 * z]), 1.0, 2 * np.pi).reshape(2, -1)
    assert u == pytest.approx(np.exp(-0.1) * np.sin(z - 1), abs=1e-8)
    assert v == pytest.approx(2)


def test_python_module_of_a_plane_has_the_derivatives_and_positions_that_growth_added():
    module = module_of(campaign(["u"], space=["x", "y"]), {"u_xy": 2.0, "u_yyy": 1.0, "y": 3.0})
    x, y = np.meshgrid(np.arange(8) * np.pi / 4, 1 + np.arange(6) * np.pi / 6, indexing="ij")
    u = np.sin(x) * np.sin(2 * y)
    rate = module["rhs"](0.0, u.ravel(), (2 * np.pi, np.pi), u.shape, origin=(0, 1)).reshape(u.shape)
    assert rate == pytest.approx((4 * np.cos(x) - 8 * np.sin(x)) * np.cos(2 * y) + 3 * y)


def test_latex_is_aligned_and_needs_no_unicode_for_greek():
    settings = campaign(["θ", "Ω"])
    latex = model_latex(model_of(settings, {"Ω": 1.5}, {"sin(θ)": -2e-7}))
    assert latex.startswith("\\begin{align*}\n  {\\theta}_{t} &= 1.50\\,{\\Omega} \\\\\n")
    assert "10^{-7}\\,\\sin\\left({\\theta}\\right)\n\\end{align*}" in latex


def cells(text, delimiter=","):
    return list(csv.reader(io.StringIO(text.removeprefix("\ufeff")), delimiter=delimiter))


def test_coefficients_keep_every_digit_and_no_term_is_a_formula():
    rows = cells(coefficients_csv(model_of(campaign(["x"]), {"x": -1 / 3, "-x^3": 2.0})))
    assert rows[0] == ["target", "term", "coefficient", "std", "low", "high", "inclusion"]
    assert [(row[1], float(row[2])) for row in rows[1:]] == [("x", -1 / 3), ("'-x^3", 2)]


@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=A1", " =A1", "a;=A1", 'a",=A1', "a\n=A1"]
)
@pytest.mark.parametrize("delimiter", ",;")
def test_no_text_in_measurements_is_a_formula(text, delimiter):
    point = Point(values={"x": 1.0, "x_t": 2.0, text: text})
    rows = cells(measurements_csv(campaign(["x"], units={"x": text}), {"id": point}), delimiter)
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for row in rows for cell in row)
    assert delimiter == ";" or [len(row) for row in rows] == [5, 5]


RUN = Trajectory(
    t=[0, 0.1, 0.3], values={"x": [1 / 3, None, -2e-9], "y": [4, 5, 7], "k": 2.5}, uncertainty={"y": 0.5}
)
GRID = [[float(row * column) for column in range(7)] for row in range(3)]


@pytest.mark.parametrize(
    ("settings", "measurements"),
    [
        (
            campaign(["x", "y"], inputs=["k"], units={"x": "µm", "t": "s"}),
            [RUN, RUN.model_copy(update={"t": [5, 6, 7]})],
        ),
        (
            campaign(["x", "y"], inputs=["k"]),
            [RUN.model_copy(update=notes) for notes in ({"held": ["k"]}, {"continues": True}, {})],
        ),
        (campaign(["held"]), [Trajectory(t=[0, 1, 2], values={"held": [1.0, 0.0, 3.0]})]),
        (campaign(["x"]), [Point(values={"x": float(n), "x_t": -0.1 * n}) for n in range(3)]),
        (campaign(["u"], space=["z"]), [Field(t=[0, 1, 2], x=list(range(7)), values={"u": GRID})] * 2),
    ],
    ids=["runs", "held and continued runs", "a state called held", "points", "fields"],
)
def test_exported_measurements_read_back(settings, measurements):
    text = measurements_csv(settings, {f"id{number}": own for number, own in enumerate(measurements)})
    # The reader labels a run by its id.
    assert [own.model_dump(exclude={"label"}) for own in read(text, settings).measurements] == [
        own.model_dump(exclude={"label"}) for own in measurements
    ]


def test_a_download_keeps_its_held_inputs_when_its_headers_are_capitalised():
    settings, run = campaign(["x", "y"], inputs=["k"]), RUN.model_copy(update={"held": ["k"]})
    headers, _, rows = measurements_csv(settings, {"a": run}).partition("\n")
    assert read(f"{headers.replace('held', 'Held')}\n{rows}", settings).measurements[0].held == ["k"]


def test_labels_are_exported_as_text_and_still_read_back():
    settings = campaign(["x", "y"], inputs=["k"])
    runs = {
        "a": RUN.model_copy(update={"label": "=A1"}),
        "b": RUN.model_copy(update={"label": "7"}),
        "c": RUN,
    }
    text = measurements_csv(settings, runs)
    assert [row["label"] for row in csv.DictReader(io.StringIO(text))][::3] == ["'=A1", "7", ""]
    assert [own.values for own in read(text, settings).measurements] == [RUN.values] * 3
