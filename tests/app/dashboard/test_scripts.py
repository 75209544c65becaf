"""How the page reads and writes numbers."""

import numpy as np
import pytest

CALL = """async ([module, name, values]) => {
  const functions = await import(`/dashboard/assets/${module.includes('/') ? '' : 'lib/'}${module}.js`);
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


def test_expressions_may_be_typed_as_the_page_prints_them(call):
    variables = ["theta", "theta_t", "Omega", "μ", "φ", "phi"]
    typed = {
        "sin(θ)·θ_t² − 1e3×Ω": "sin(theta)*theta_t^2 - 1e3*Omega",
        "mu*π ≤ φ+phi": "μ*pi <= φ+phi",
        "ω+a_θ": "ω+a_θ",
    }
    assert {text: call("typed", "respell", text, variables) for text in typed} == typed
    assert call("typed", "parseList", "min(x, 1), y;z") == ["min(x, 1)", "y", "z"]


def test_messages_name_controls_and_patches_can_be_undone(call):
    message = "Raise library.degree, or set sensors.θ.range and design.bounds.x.0."
    named = "Raise “Polynomial degree”, or set “Range of θ” and “Bounds of x”."
    assert call("settings", "nameControls", message) == named
    before, after = {"a": {"b": 1, "c": [2]}, "d": 3}, {"a": {"c": [2], "e": {"f": 4}}, "d": 3}
    patch = call("settings", "difference", before, after)
    assert patch == {"a": {"b": None, "e": {"f": 4}}}
    assert call("settings", "inverse", patch, before) == {"a": {"b": 1, "e": None}}


def test_samples_a_whole_period_apart_do_not_pass_for_a_smooth_forecast(call):
    t = np.array(call("panels/forecast-times", "forecastTimes", 0, 600))

    def finer(values):
        band = {"x": values.tolist()}
        result = {"t": t.tolist(), "mean": band, "lower": band, "upper": band}
        return call("panels/forecast-times", "finerCount", result)

    assert finer(np.cos(2 * np.pi * t))["count"] > 4000
    assert finer(np.cos(t / 10)) is finer(np.sign(t - 300.5)) is finer(0 * t) is None


def test_a_driven_forecast_keeps_the_times_of_its_run(call):
    assert call("panels/forecast-times", "recordedTimes", [7, 5, 5.5, 5], 2) == [5, 5.5, 7]
    longer = call("panels/forecast-times", "recordedTimes", [5, 5.5, 7], 4)
    assert longer[:3] == [5, 5.5, 7] and longer[-1] == 9 and 0 < np.diff(longer[2:]).max() < 0.01


def test_constants_are_typed_as_a_list(call):
    constants = {"K": {}, "n": {"value": 2}, "c": {"bounds": [-0.5, None]}}
    assert call("model-text", "parseConstants", "K; n = 2, c=-0.5..") == constants
    assert call("model-text", "constantsText", constants) == "K, n=2, c=-0.5.."
    assert "K=0.1..5" in call("model-text", "parseConstants", "K 2")
