import dataclasses

import numpy as np
import pytest

from blade.core.acquisition import DesignState, rank
from blade.core.acquisition.experiments import Experiments
from blade.core.acquisition.hypotheses import hypotheses_of
from blade.core.acquisition.predictor import Predictor
from blade.core.acquisition.schedule import Schedule
from blade.core.acquisition.tracks import Track
from blade.core.inference.discovery import discover
from blade.core.measurements import Trajectory
from blade.core.simulation import ODE_SYSTEMS, OdeSystem, burst_instrument
from tests.core.acquisition.campaigns import STRATEGIES, fitted, measure, settings_for

IDLE = DesignState()
NO_INITIAL_DESIGN = {"initial_points": 0}


def known(system, settings, states, state_noise=0.01):
    """Data at `states`, and a posterior that is all but certain of the true coefficients."""
    data = measure(states, system, noise=0)
    posterior = fitted(settings, data, system=system, noise=1e-3)
    noise = dict.fromkeys(system.states, state_noise) if state_noise else {}
    return data, dataclasses.replace(posterior, state_noise=noise)


def test_a_runs_information_matches_the_closed_form_for_a_decay():
    system = OdeSystem(equations={"x_t": {"x": -2.0}})
    settings = settings_for(
        "information", system, pool={"x": [1.0, 3.0]}, burst={"duration": 1, "samples": 400}
    )
    _, posterior = known(system, settings, [{"x": x} for x in (0.0, 1.0, 2.0)])
    schedule = Schedule(settings.design.burst, traces_path=True)
    (leader,) = hypotheses_of(settings, posterior)
    predictions = Predictor(settings, posterior, [leader], schedule, {})(
        Experiments({"x": np.array([1.0, 3])})
    )
    rows = Track.of(leader, predictions.responses[0][0][0], schedule.shares).rows
    t = np.linspace(0, 1, 400)
    slopes = np.array([np.exp(-2 * t), -2 * t * np.exp(-2 * t)]) / 0.01
    information = 1 / np.linalg.inv(slopes @ slopes.T)[1, 1]
    assert rows[0, 0] ** 2 == pytest.approx(information * np.array([1, 9]), rel=0.06)


@pytest.mark.parametrize("strategy", ["uncertainty", "information"])
@pytest.mark.parametrize("state_noise", [0.01, None])
def test_the_run_is_scored_and_not_just_its_start(strategy, state_noise):
    # Both runs drift upward: the one from -2.2 back over the data, the one from 2 ever farther from it.
    system = OdeSystem(equations={"x_t": {"1": 3.0, "x": 0.3}})
    options = {"pool": {"x": [-2.2, 2.0]}, "library": {"degree": 1}, "acquisition": NO_INITIAL_DESIGN}

    def first(**burst):
        settings = settings_for(strategy, system, **options, **burst)
        data = known(system, settings, [{"x": x} for x in np.linspace(-1, 1, 9)], state_noise)
        return rank(settings, *data, IDLE, 1).points[0].point["x"]

    assert first() == -2.2
    assert first(burst={"duration": 0.8, "samples": 50}) == 2


@pytest.mark.parametrize("strategy", STRATEGIES[:4])
def test_a_run_predicted_to_blow_up_is_not_chosen(strategy):
    system = OdeSystem(equations={"x_t": {"x^2": 1.0}}, bounds={"x": (-2, 20)})
    burst = {"duration": 1, "samples": 50}
    settings = settings_for(strategy, system, burst=burst, acquisition=NO_INITIAL_DESIGN)
    points = rank(settings, *known(system, settings, [{"x": x} for x in (-1.0, 0.0, 1.0)]), IDLE, 3).points
    assert all(point.point["x"] < 1 and point.parts["completion"] == 1 for point in points)


@pytest.mark.parametrize("duration", [1e-9, 1e3, 1e300])
@pytest.mark.parametrize("strategy", ["hybrid", "information"])
def test_any_duration_gives_finite_scores(duration, strategy):
    system = OdeSystem(equations={"x_t": {"sqrt(x)": -50.0, "x^2": 1.0}}, bounds={"x": (0, 30)})
    burst = {"duration": duration, "samples": 50}
    settings = settings_for(strategy, system, burst=burst, acquisition=NO_INITIAL_DESIGN)
    points = rank(settings, *known(system, settings, [{"x": x} for x in range(6)]), IDLE, 5).points
    assert len(points) == 5
    assert all(np.isfinite([point.score, *point.parts.values()]).all() for point in points)


def test_information_beats_random_bursts_on_a_driven_second_order_system():
    def error_bar(strategy):
        acquisition = {"strategy": strategy, "initial_points": 4}
        instrument = burst_instrument(ODE_SYSTEMS["driven-pendulum"], 0.02, seed=0, acquisition=acquisition)
        settings, runs, posterior = instrument.system.settings(**instrument.campaign), [], None
        for count in (4, 10):
            points = rank(settings, runs, posterior, IDLE, count).points
            runs += [Trajectory(**instrument.measure(point.point)) for point in points]
            found = discover(settings, runs)
            posterior = found.posterior
        return found.model.metrics.total_error_bar

    assert error_bar("information") < 0.6 * error_bar("random")
