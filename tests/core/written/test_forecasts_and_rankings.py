"""A written model's posterior in forecasts, rankings, stopping rules and storage."""

import numpy as np
import pytest

from benchmarks.models.enzyme import campaign
from blade.core import InputError, fit
from blade.core.acquisition import DesignState, rank
from blade.core.forecast import ForecastRequest, run_forecast
from blade.core.settings import CampaignSettings
from blade.store.posterior_packing import pack_posterior, unpack_posterior
from tests.core.written.problems import (
    DECAY,
    ORAL_DOSE,
    QUICK,
    SQUARE,
    TIMES,
    concentration,
    decay,
    dosed_run,
    fit_doses,
)


@pytest.fixture(scope="module")
def dosed():
    return fit_doses(dosed_run(np.random.default_rng(0)))


def test_a_forecast_takes_the_models_own_start_and_shows_hidden_states(dosed):
    truth = concentration(TIMES, dose=3)
    found = dosed.forecast({}, TIMES, inputs={"dose": 3}, reference={"conc": truth})
    assert found.picp > 0.8 and found.mean["conc"] == pytest.approx(truth, rel=0.05)
    assert found.mean["gut"][:3] == pytest.approx(3 * np.exp(-1.5 * TIMES[:3]), rel=0.1)


def test_a_forecast_may_set_any_state(dosed):
    found = dosed.forecast({"gut": 0, "conc": 5}, [10, 20], inputs={"dose": 4})
    assert found.mean["conc"] == pytest.approx([5, 5 / np.e], rel=0.06)
    with pytest.raises(InputError, match="gives its value at t = 0"):
        dosed.forecast({"conc": 5}, [10, 20], inputs={"dose": 4})


def test_a_forecast_is_of_a_new_run_and_survives_storage():
    random = np.random.default_rng(0)
    model = {**ORAL_DOSE, "parameters": ORAL_DOSE["parameters"] | {"ke": {"varies": "by_run"}}}
    runs = [dosed_run(random, ke=0.1 * np.exp(0.3 * z)) for z in np.linspace(-1.5, 1.5, 6)]
    result, request = fit_doses(runs, model, inference=QUICK), ForecastRequest(t=[0, 24], inputs={"dose": 4})
    found = run_forecast(result.settings, result._posterior(), request)
    assert found.lower["conc"][1] < runs[-1]["conc"][-1] and runs[0]["conc"][-1] < found.upper["conc"][1]
    assert (
        run_forecast(result.settings, unpack_posterior(pack_posterior(result._posterior())), request) == found
    )


def test_a_forecast_spans_the_rivals_and_counts_blow_ups():
    result = fit(
        decay(4, noise=0) | {"t": [0, 0.01, 0.02, 0.03], "x": [10, 9.9, 9.95, 9.8]}, models=[DECAY, SQUARE]
    )
    assert result.model.models[0].probability < 0.7
    assert result.forecast({"x": -10}, duration=50).blown_up == pytest.approx(200, abs=80)


@pytest.mark.parametrize("strategy", ["information", "uncertainty"])
def test_the_largest_dose_teaches_most(dosed, strategy):
    design = {"bounds": {"dose": [1, 9]}, "burst": {"duration": 24, "samples": 10}}
    acquisition = {"strategy": strategy, "initial_points": 1}
    settings = CampaignSettings(**dict(dosed.settings) | {"design": design, "acquisition": acquisition})
    ranking = rank(settings, dosed.measurements, dosed._posterior(), DesignState(), 2)
    assert ranking.points[0].point == {"dose": 9} and len(ranking.points) == 2


def test_points_are_chosen_where_rivals_disagree():
    x = np.linspace(0.95, 1.05, 8)
    rivals = [{**model, "initial": {}} for model in (DECAY, SQUARE)]
    result = fit({"x": x, "x_t": np.random.default_rng(0).normal(-1, 0.2, 8)}, models=rivals, inference=QUICK)
    sections = {
        "design": {"pool": {"x": [0.1, 1, 3]}},
        "acquisition": {"initial_points": 0, "strategy": "uncertainty"},
    }
    settings = CampaignSettings(**dict(result.settings) | sections)
    assert rank(settings, result.measurements, result._posterior(), DesignState(), 1).points[0].point == {
        "x": 3
    }


def test_the_enzyme_campaign_stops_on_the_true_mechanism():
    model, reason = campaign(seed=1, inference=QUICK, stopping={"probability": 0.95, "budget": 10})
    assert reason == "probability" and model.models[0].name == "non-competitive"
