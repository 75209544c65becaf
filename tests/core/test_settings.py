import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from blade.core.base.errors import InputError, from_validation
from blade.core.measurements import Measurement
from blade.core.measurements.admission import admit
from blade.core.model.expressions import differentiate, evaluate, parse_expression
from blade.core.model.library import build_library
from blade.core.results.formatting import rounded
from blade.core.settings import CampaignSettings

ODE = {"system": {"states": ["x", "y"]}}
PDE = {"system": {"states": ["u"], "space": ["x"]}}


def refusal(build):
    with pytest.raises((ValidationError, InputError)) as caught:
        build()
    return str(
        caught.value if isinstance(caught.value, InputError) else from_validation(caught.value.errors())[0]
    )


@pytest.mark.parametrize(
    ("sections", "expected"),
    [
        ({"libary": {}}, "libary: unknown field; did you mean 'library'?"),
        ({"system": {"states": ["x", "x"]}}, "system.states: 'x' is declared twice"),
        ({"system": {"states": ["x_t"]}}, "system.states: 'x_t' reads as a derivative"),
        ({"system": {"states": ["t"]}}, "system.states: 't' is reserved"),
        ({"library": {"terms": ["sin(z)"]}}, "library.terms: in 'sin(z)', 'z' is no variable"),
        ({"library": {"spatial_order": 4}}, "library.spatial_order: it applies to a PDE"),
        (
            {"library": {"degree": 2, "exclude": {"x_t": ["x^5"]}}},
            "library.exclude.x_t: 'x^5' is not in the library",
        ),
        ({"library": {"require": {"x": ["x"]}}}, "library.require: 'x' is no target"),
        ({"design": {"bounds": {"x": [2, 1], "y": [0, 1]}}}, "design.bounds.x: [2, 1] is reversed"),
        ({"design": {"bounds": {"x": [0, 1]}}}, "design.bounds: 'y' is missing"),
        ({"design": {"pool": {"x": [], "y": []}}}, "design.pool: it is empty"),
        ({"design": {"pool": {"x": [1, 2], "y": [1]}}}, "design.pool.y: it has 1 values"),
        (
            {"design": {"pool": {"x": [float("nan")], "y": [1]}}},
            "design.pool.x: a pool column is a list of finite",
        ),
        ({"inference": {"threshold": 0.1}}, "inference.threshold: evidence selection uses none"),
        ({"inference": {"temperatures": [2, 1]}}, "inference.temperatures: they must start at 1"),
        (
            {"inference": {"prior_parameters": {"scale": 1}}},
            "inference.prior_parameters.scale: the horseshoe",
        ),
        ({"stopping": {"cost_budget": 5}}, "stopping.cost_budget: it needs design.cost"),
    ],
)
def test_bad_settings_name_their_field(sections, expected):
    assert refusal(lambda: CampaignSettings(**ODE | sections)).startswith(expected)


@pytest.mark.parametrize(
    ("campaign", "measurement", "expected"),
    [
        (ODE, {"kind": "point", "values": {"x": 1, "y": 1, "x_t": 1}}, "values.y_t: it is missing"),
        (ODE, {"kind": "point", "values": {"X": 1}}, "values: 'X' is unknown here; did you mean 'x'?"),
        (
            ODE,
            {"kind": "trajectory", "t": [0, 1], "values": {"x": [1, float("inf")]}},
            "values.x.1: NaN and infinity",
        ),
        (
            ODE,
            {"kind": "trajectory", "t": [0, 1], "values": {"x": [1]}},
            "values.x: it has 1 values but t has 2",
        ),
        (PDE, {"kind": "field", "t": [0], "x": [0, 1], "values": {"u": [[1], [2]]}}, "indexed [t][x]"),
        (
            PDE,
            {"kind": "field", "t": [0], "x": [0, 1], "values": {"u": [[1, 2]]}},
            "x: 2 positions are too few",
        ),
    ],
)
def test_bad_measurements_name_their_field(campaign, measurement, expected):
    settings = CampaignSettings(**campaign)
    assert expected in refusal(lambda: admit(settings, TypeAdapter(Measurement).validate_python(measurement)))


def test_filled_in_settings_are_valid_again():
    settings = CampaignSettings(**ODE, inference={"sampler": "mala", "prior": "laplace"})
    assert CampaignSettings(**settings.model_dump()) == settings


def test_the_papers_pde_library():
    names = ["1", "u", "u_x", "u_xx", "u^2", "u*u_x", "u*u_xx", "u_x^2", "u_x*u_xx", "u_xx^2"]
    assert build_library(CampaignSettings(**PDE)).names == names


def test_terms_have_one_spelling_in_any_script():
    settings = CampaignSettings(
        system={"states": ["µ", "lambda"]},
        library={"degree": 1, "fourier": 1, "terms": ["lambda * µ**2", "sin( µ )"]},
    )
    fourier = ["sin(µ)", "cos(µ)", "sin(lambda)", "cos(lambda)"]
    assert build_library(settings).names == ["1", "µ", "lambda", *fourier, "µ^2*lambda"]


@pytest.mark.parametrize(
    "text", ["x^3*y", "x/(1+x)", "-exp(-x)*log(x)", "sqrt(abs(x-3))", "tanh(x)^y", "y^x", "cos(x)-sin(2*x)"]
)
def test_derivatives_match_differences(text):
    expression, x, y = parse_expression(text, "xy"), np.array([0.4, 1.7]), np.array([1.3, 2.0])
    rise = evaluate(expression, {"x": x + 1e-6, "y": y}) - evaluate(expression, {"x": x - 1e-6, "y": y})
    assert evaluate(differentiate(expression, "x"), {"x": x, "y": y}) == pytest.approx(rise / 2e-6, rel=1e-6)


@pytest.mark.parametrize(
    ("value", "std", "text"),
    [
        (0.99812, 0.004, "0.998"),
        (7.5e-11, 1e-11, "7.50e-11"),
        (123456.0, 9000, "123000"),
        (64.0571, 0.02, "64.06"),
        (100, 5, "100"),
    ],
)
def test_numbers_keep_their_significant_digits(value, std, text):
    assert rounded(value, std) == text
