"""How the page reads and writes numbers."""

import numpy as np
import pytest

CALL = """async ([module, name, values]) => {
  const functions = await import(`/dashboard/assets/lib/${module}.js`);
  try { return functions[name](...values); } catch (error) { return error.message; }
}"""


@pytest.fixture
def call(open_page, live_url):
    page = open_page(f"{live_url}/#/new")
    return lambda module, name, *values: page.evaluate(CALL, [module, name, list(values)])


def test_typed_numbers_are_read_one_way_or_refused(call):
    read = {"1,5": 1.5, " −2e-3 ": -0.002, ".5": 0.5, "0,125": 0.125, "1.500": 1.5, "": None}
    assert {text: call("typed", "parseNumber", text) for text in read} == read
    assert "could be 1.500 or 1500" in call("typed", "parseNumber", "1,500")
    for text in ("1 000", "1,234.5", "0x10", "1e999", "Infinity", "3 m"):
        assert "is not a number" in call("typed", "parseNumber", text)
    for text in ("0 1,5\n1 2", "0,1.5\n1,2", "0;1,5\r\n1;2\n", "0, 1.5\n1, 2", "x\tt\n1.5\t0\n2\t1"):
        assert call("typed", "parseColumns", text, ["t", "x"]) == {"t": [0, 1], "x": [1.5, 2]}
    assert "row 2 has 3 values" in call("typed", "parseColumns", "0,1\n0,5,2", ["t", "x"])


def test_estimates_show_their_error_and_never_read_as_zero(call):
    shown = {
        (1.23456e-9, 1e-12): "1.2346e−9",
        (-64.2031, 0.02): "−64.203",
        (123456, 5000): "123500",
        (2, 0): "2.000",
    }
    assert {pair: call("format", "estimate", *pair) for pair in shown} == shown
    assert [call("format", "percent", share) for share in (0, 1e-4, 0.999, 1)] == [
        "0%",
        "<1%",
        ">99%",
        "100%",
    ]


def test_a_starting_velocity_is_that_of_the_least_squares_parabola(call):
    t = np.array([0, 0.1, 0.25, 0.3, 0.4, 0.55, 0.6, 0.7, 0.8])
    x = np.random.default_rng(0).normal(1 + 2 * t - 3 * t**2, 0.01)
    coefficients, covariance = np.polyfit(t, x, 2, cov=True)
    slope = call("series", "initialSlope", np.column_stack([1900 + t, x]).tolist())
    assert slope == pytest.approx([coefficients[1], np.sqrt(covariance[1, 1])])
    assert call("typed", "parseUncertain", "-2e-3 +- 0,5") == {"value": -0.002, "error": 0.5}
