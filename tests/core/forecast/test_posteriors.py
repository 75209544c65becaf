"""What a forecast takes from the posterior besides one model's draws."""

from dataclasses import replace

import numpy as np
import pytest

from blade.core.forecast import ForecastRequest, run_forecast
from blade.core.inference.posterior import Posterior, WeightedModel
from blade.core.model.library import build_library
from blade.core.simulation import FILMS, OdeSystem

TANK = OdeSystem(equations={"x_t": {"u": 1.0}}, inputs=("u",))
CERTAIN = WeightedModel(TANK.model, 1.0, np.ones((10, 1)))
POSTERIOR = Posterior((CERTAIN,), build_library(TANK.settings()), ())


def forecast(posterior, sensors=None, **request):
    request = ForecastRequest(initial={"x": 0}, t=[0, 1, 2], inputs={"u": [0, 2, 2]}, **request)
    return run_forecast(TANK.settings(seed=0, sensors=sensors or {}), posterior, request)


@pytest.mark.parametrize(
    ("fitted", "stated", "asked", "held"),
    [
        ((), None, None, False),
        (("u",), None, None, True),
        ((), True, None, True),
        (("u",), True, False, False),
    ],
)
def test_an_input_is_held_as_asked_or_stated_or_fitted(fitted, stated, asked, held):
    posterior, hold = replace(POSTERIOR, held_inputs=fitted), {} if asked is None else {"u": asked}
    found = forecast(posterior, {"u": {"hold": stated}}, hold=hold, draws=2)
    assert found.mean["x"] == pytest.approx([0, 0, 2] if held else [0, 1, 3], abs=1e-6)


def test_rival_models_share_the_draws_by_their_probability():
    rival = WeightedModel(OdeSystem(equations={"x_t": {"1": 1.0}}).model, 0.25, np.full((10, 1), 3.5))
    found = forecast(replace(POSTERIOR, models=(replace(CERTAIN, probability=0.75), rival)), draws=100)
    assert [band["x"][-1] for band in (found.lower, found.mean, found.upper)] == pytest.approx([3, 4, 7])


def test_a_new_run_has_coefficients_of_its_own():
    found = forecast(replace(POSTERIOR, models=(replace(CERTAIN, spreads=np.full((10, 1), 0.1)),)))
    assert found.upper["x"][-1] - found.lower["x"][-1] == pytest.approx(3 * 2 * 0.196, rel=0.15)


def test_leaving_the_measured_range_is_a_warning():
    assert forecast(replace(POSTERIOR, ranges={"x": (0, 3), "u": (0, 2)}), draws=2).warnings == []
    [warning] = forecast(replace(POSTERIOR, ranges={"x": (0, 2), "u": (0, 2)}), draws=2).warnings
    assert (warning.code, warning.terms) == ("extrapolation", ["x"]) and "t = 2" in warning.message


def test_a_fields_velocity_is_held_to_no_range():
    string, x = FILMS["string"].system, np.linspace(0, 2 * np.pi, 16, endpoint=False)
    drawn = WeightedModel(string.model, 1.0, np.tile(string.parameters, (2, 1)))
    ranges = {"u": (-0.5, 0.5), "u_t": (-0.5, 0.5)}
    request = ForecastRequest(initial={"u": np.sin(x).tolist(), "u_t": 0}, x=x.tolist(), t=[0, 1], draws=2)
    found = run_forecast(string.settings(seed=0), replace(POSTERIOR, models=(drawn,), ranges=ranges), request)
    assert [warning.terms for warning in found.warnings] == [["u"]]
