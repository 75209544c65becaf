"""Runs that are integrated side by side, against closed forms."""

import numpy as np
import pytest

from blade.core.model.simulator import Simulator
from blade.core.model.step_control import BLOWN_UP, SOLVED, Course
from blade.core.settings import CampaignSettings

T = np.array([0, 0.1, 0.1, 0.7, 2.0, 5.0])


def simulated(rate, values, u=(1.0,)):
    """x from 1, in a run at each u: (sets, runs, times, value and slope by k), and each set's outcome."""
    entry = {"equations": {"x_t": rate}, "initial": {"x": 1}, "parameters": {"k": {}}}
    settings = CampaignSettings(system={"states": ["x"], "inputs": ["u"]}, models=[entry])
    (model,) = settings.written_models().values()
    inputs = np.tile(np.repeat(u, len(T)), (3, 1, 1))
    course = Course(np.tile(T, len(u)), inputs, np.ones(1), np.zeros((0, 1)), 0.0, 1e-9)
    runs = np.array([[len(T) * run, len(T) * (run + 1), 1] for run in range(len(u))])
    parameters = np.tile(np.array(values, float)[:, None, None], (1, len(u), 1))
    readings, outcomes, _ = Simulator(model, [model.channels["x"]], 1)(parameters, course, runs)
    return readings.reshape(len(values), len(u), len(T), 2), outcomes


def test_slow_and_stiff_runs_share_the_lanes():
    k, u = np.geomspace(0.1, 1e6, 11), np.array([0.0, 1.0, -2.0])
    found, outcomes = simulated("k*exp(u)*(t - x)", k, u)
    rate = (k[:, None] * np.exp(u))[..., None]
    decay = np.exp(-rate * T)
    assert (outcomes == SOLVED).all()
    assert found[..., 0] == pytest.approx(T - 1 / rate + (1 + 1 / rate) * decay, abs=1e-6)
    by_log_rate = (1 - decay) / rate - (rate + 1) * T * decay
    assert found[..., 1] * k[:, None, None] == pytest.approx(by_log_rate, abs=1e-4)


def test_a_run_that_blows_up_leaves_the_others_as_they_would_be_alone():
    k = np.tile([1.0, 0.05, 0.1], 7)
    found, outcomes = simulated("k*u*x^2", k)
    assert outcomes.tolist() == [BLOWN_UP, SOLVED, SOLVED] * 7
    assert np.isfinite(found[::3, 0, :4]).all() and np.isnan(found[::3, 0, 4:]).all()
    assert found[-1, 0, :, 0] == pytest.approx(1 / (1 - 0.1 * T))
    assert found[-1] == pytest.approx(simulated("k*u*x^2", [0.1])[0][0], rel=1e-12)
