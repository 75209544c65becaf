"""Chosen times, steps, continued runs and rivals. Posteriors are given, so only the ranking is under test."""

import dataclasses
import json

import numpy as np
import pytest

from benchmarks.campaign_loop import Campaign, error_bar
from benchmarks.designs.laws import SYSTEMS, outcome
from benchmarks.designs.reactions import CONSECUTIVE
from blade.core.acquisition import DesignState, Rig, rank
from blade.core.acquisition.continuation import state_after_run
from blade.core.acquisition.hypotheses import hypotheses_of
from blade.core.inference.posterior import Posterior, WeightedModel
from blade.core.measurements import Trajectory
from blade.core.model.library import Library
from blade.core.settings import CampaignSettings
from blade.core.simulation import ODE_SYSTEMS, OdeSystem, burst_instrument
from blade.core.simulation.heater import CONSTANTS, heater_instrument
from tests.core.acquisition.campaigns import STRATEGIES

IDLE = DesignState()
DECAY = {"equations": {"x_t": "-k*x"}, "initial": {"x": 1}, "parameters": {"k": {}}}
MODEL_ONLY = {"initial_points": 0, "alpha": 1}


def believed(settings, *beliefs, noise=0.01, spread=0.05):
    """For each model, its probability and constants, which are known to within `spread`."""
    models, random = [], np.random.default_rng(0)
    for (name, model), (probability, values) in zip(settings.written_models().items(), beliefs, strict=True):
        scores = random.standard_normal((400, len(values)))
        scores = np.linalg.qr(scores - scores.mean(axis=0)).Q * np.sqrt(399)
        laws = dict.fromkeys(settings.system.states, np.array([noise**2, 0, 0]))
        starts = {state: np.full(400, 21.0) for state in model.unknown_starts}
        draws = values * np.exp(spread * scores)
        models.append(WeightedModel(model, probability, draws, name=name, starts=starts, noise=laws))
    library = Library(tuple(settings.variables), tuple(settings.system.targets), (), (), ())
    return Posterior(tuple(models), library, ())


def decay(acquisition=MODEL_ONLY, model=DECAY, stopping=None, **burst):
    design = {"bounds": {}, "burst": {"duration": 10, "samples": 3, "times": "chosen"} | burst}
    return CampaignSettings(
        system={"states": ["x"]},
        models=[model],
        design=design,
        acquisition=acquisition,
        stopping=stopping or {},
    )


def heater(**sections):
    settings = CampaignSettings(**heater_instrument(0, acquisition=MODEL_ONLY, **sections).campaign)
    return settings, believed(settings, (1.0, list(CONSTANTS.values())), noise=0.2)


@pytest.mark.parametrize(("initial", "is_read"), [({"x": 1}, False), ({"x": "k"}, True)])
def test_a_first_run_reads_its_start_only_if_that_is_unknown(initial, is_read):
    (run,) = rank(decay(model=DECAY | {"initial": initial}), [], None, IDLE, 1).points
    assert (run.t[0] == 0) == is_read and run.t[-1] == 10


@pytest.mark.parametrize("seed", range(4))
def test_the_first_two_runs_of_a_written_model_differ_in_all_that_is_set(seed):
    first, second = Campaign(CONSECUTIVE.instrument(seed)).ranking(2).points
    assert {first.point["T"], second.point["T"]} == {20, 90}
    assert {first.point["A0"], second.point["A0"]} == {0.1, 1}


@pytest.mark.parametrize(("rate", "times"), [(0.25, [3.5, 4, 4.5]), (1.0, [0.5, 1, 1.5])])
def test_samples_of_a_decay_crowd_around_its_time_constant(rate, times):
    settings = decay(min_gap=0.5)
    first, second = rank(settings, [], believed(settings, (1.0, [rate])), IDLE, 2).points
    assert first.t == pytest.approx(times, abs=0.21) and first.point == {}
    assert first.reason.startswith("Narrows the error bar of k, from 5% to about 1.")
    assert first.key != second.key


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize(("samples", "gap"), [(6, 2), (7, 1.6), (2, 0), (31, 1 / 3), (20, 0.1)])
def test_chosen_times_can_always_be_run(strategy, samples, gap):
    settings = decay({"strategy": strategy, "initial_points": 1}, samples=samples, min_gap=gap)
    points = rank(settings, [], believed(settings, (1.0, [1.0])), IDLE, 2).points
    assert len(points) == 2
    for one in points:
        assert len(one.t) == samples and one.t[0] >= 0 and one.t[-1] <= 10
        assert np.diff(one.t).min() > max(gap - 1e-9, 0)


def test_samples_avoid_what_the_sensor_cannot_read():
    settings = CampaignSettings(**dict(decay()) | {"sensors": {"x": {"range": [None, 0.1]}}})
    assert rank(settings, [], believed(settings, (1.0, [1.0])), IDLE, 1).points[0].t[0] > np.log(10)


def test_an_unknown_start_takes_a_sample_at_the_start():
    design = {"bounds": {"x": [1, 1]}, "burst": {"duration": 10, "samples": 2, "times": "chosen"}}
    settings = CampaignSettings(**dict(decay()) | {"models": [DECAY | {"initial": {}}], "design": design})
    (point,) = rank(settings, [], believed(settings, (1.0, [1.0])), IDLE, 1).points
    # The minimum of (1 + exp(2 t)) / t^2.
    assert point.t == pytest.approx([0, 1.11], abs=0.2)


def test_the_runs_that_remain_are_those_of_the_closed_form():
    def remaining(mark):
        settings = decay(stopping={"total_error_bar": mark} if mark else {}, min_gap=0.5)
        return rank(settings, [], believed(settings, (1.0, [1.0])), IDLE, 1).remaining

    t = np.array([0.5, 1, 1.5])
    each = np.sum((t * np.exp(-t) / 0.01) ** 2)
    for mark in (1e-4, 1e-6):
        assert remaining(mark) == pytest.approx(np.ceil((1 / mark - 0.05**-2) / each), rel=0.06)
    assert (remaining(0.01), remaining(None), remaining(1e-15)) == (0, None, None)


def test_rivals_are_parted_first_and_then_the_winner_is_narrowed():
    # The rivals differ most at u = 1, but the run that shows k best is the one with u = 0.
    rivals = [
        DECAY | {"name": "plain", "initial": {"x": "2 - u"}},
        DECAY | {"name": "driven", "initial": {"x": "2 - u"}, "equations": {"x_t": "-k*x + 0.01*u"}},
    ]
    design = {"bounds": {"u": {"values": [0, 1]}}, "burst": {"duration": 10, "samples": 3, "times": "chosen"}}
    settings = CampaignSettings(
        system={"states": ["x"], "inputs": ["u"]},
        models=rivals,
        design=design,
        acquisition=MODEL_ONLY,
        stopping={"probability": 0.99},
    )

    def ranked(leading, count):
        posterior = believed(settings, (leading, [1.0]), (1 - leading, [1.0]), spread=0.01)
        return rank(settings, [], posterior, IDLE, count)

    open_, settled = ranked(0.6, 20), ranked(0.99999, 1)
    assert open_.points[0].point == {"u": 1} and open_.points[0].t[0] > 4
    assert open_.points[0].reason.startswith("Tells 'plain' from 'driven'")
    # Each run adds three readings that differ by the noise, and so 1.5 to the log Bayes factor.
    assert open_.remaining == np.ceil(np.log(99 * 0.4 / 0.6) / 1.5) and settled.remaining == 0
    for point in (open_.points[-1], settled.points[0]):
        assert point.point == {"u": 0} and point.t[-1] < 2 and point.reason.startswith("Narrows")


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_steps_keep_to_the_dials_and_constraints_at_every_moment(strategy):
    system = OdeSystem(equations={"x_t": {"x": -1.0, "a": 1.0, "b": 0.5}}, inputs=("a", "b"))
    model = {"equations": {"x_t": "-k*x + g*a + b"}, "initial": {"x": 0}, "parameters": {"k": {}, "g": {}}}
    design = {
        "bounds": {"a": {"low": 0, "high": 1, "step": 0.25}, "b": [0, 1]},
        "constraints": ["a + b <= 1"],
        "cost": "1 + a",
        "burst": {"duration": 6, "samples": 13, "steps": {"a": 2, "b": 3}},
    }
    acquisition = {"strategy": strategy, "initial_points": 1}
    settings = system.settings(models=[model], design=design, acquisition=acquisition, seed=0)
    ranking = rank(settings, [], believed(settings, (1.0, [1.0, 1.0])), IDLE, 3)
    json.dumps(dataclasses.asdict(ranking), allow_nan=False)
    assert len({one.key for one in ranking.points}) == 3 and not ranking.exhausted
    for one in ranking.points:
        a, b = one.inputs["a"], one.inputs["b"]
        assert (one.point, one.t, a["t"], b["t"]) == ({}, None, [0, 3], [0, 2, 4])
        assert set(a["values"]) <= {0, 0.25, 0.5, 0.75, 1}
        assert (np.repeat(a["values"], 3) + np.repeat(b["values"], 2)).max() <= 1
        assert one.cost == pytest.approx(1 + np.mean(a["values"]))


def test_a_profile_that_was_infeasible_is_not_offered_again():
    settings, posterior = heater()
    (banned,) = rank(settings, [], posterior, IDLE, 1).points
    points = rank(settings, [], posterior, DesignState(infeasible=[banned]), 3).points
    assert len(points) == 3 and all(one.inputs != banned.inputs for one in points)


def test_the_hidden_state_at_the_end_of_a_run_is_recovered():
    (settings, posterior), instrument = heater(), heater_instrument(0)
    for levels in ([100, 100], [0, 100]):
        run = Trajectory(**instrument.measure({"u": {"t": [0, 215], "values": levels}}))
    laws = posterior.models[0].noise
    state = state_after_run(hypotheses_of(settings, posterior)[0], run, laws, duration=300)
    assert state == pytest.approx(instrument.measure.state, abs=0.1) and state["H"] > state["T"] + 2


def test_a_run_that_continues_is_chosen_for_where_its_instrument_is():
    design = {
        "bounds": {"u": {"values": [0, 100]}},
        "burst": {"duration": 600, "samples": 31, "start": "continue"},
    }
    settings, posterior = heater(design=design)

    def powers(state, count=1):
        return [one.point["u"] for one in rank(settings, [], posterior, state, count).points]

    cold, hot = (
        Trajectory(t=[0, 300, 600], values={"T": [level] * 3, "u": u}) for level, u in ((21, 0), (56, 100))
    )
    assert powers(DesignState(rig=Rig(cold)), 3)[:2] == [100, 0]
    assert powers(DesignState(rig=Rig(hot))) == [0]
    heating = rank(settings, [], posterior, DesignState(rig=Rig(cold)), 1).points
    assert powers(DesignState(out=heating, rig=Rig(cold, heating))) == [0]


def test_a_discovered_law_is_found_by_driving_its_input_alone():
    system = OdeSystem(
        equations={"x_t": {"x": -0.5, "u": 1.0}},
        inputs=("u",),
        bounds={"x": (-1.5, 1.5), "u": (-1, 1)},
        start={"x": 0},
        burst_duration=8,
    )
    burst = {"steps": {"u": 4}, "start": "continue", "times": "chosen", "min_gap": 0.1}
    campaign = Campaign(burst_instrument(system, 0.02, 0, 30, burst, stopping={"total_error_bar": 1e-5}))
    early = error_bar(campaign.advance(2))
    model = campaign.advance(4)
    assert system.has_right_terms(model) and system.worst_error(model) < 0.03 and error_bar(model) < early
    for one, run in zip(campaign.answered[2:], campaign.measurements[2:], strict=True):
        assert one.point == {} and (one.t[0], one.t[-1]) == (0, 8) and np.diff(one.t).max() < 0.7
        assert np.nanmax(np.abs(np.array(run.values["x"], float))) < 1.6


def test_a_model_too_large_for_sensitivities_is_still_designed_for(monkeypatch):
    monkeypatch.setattr("blade.core.acquisition.predictor._MOST_SENSITIVITIES", 0)

    def reached(strategy):
        instrument = burst_instrument(
            ODE_SYSTEMS["lotka-volterra"], 0.02, 0, acquisition={"strategy": strategy}
        )
        campaign = Campaign(instrument)
        campaign.advance(3)
        return error_bar(campaign.advance(10))

    assert reached("hybrid") < 0.7 * reached("random")


def test_a_law_that_passes_for_a_polynomial_is_found():
    found = outcome((next(iter(SYSTEMS)), 0))
    assert not found[0] and found[-1]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_design_of_times_alone_goes_on_whatever_became_of_its_runs(strategy):
    settings = decay({"strategy": strategy}, stopping={"total_error_bar": 1e-6})
    done, out, failed = rank(settings, [], None, IDLE, 3).points
    run = Trajectory(t=done.t, values={"x": np.exp(-np.array(done.t)).tolist()}, suggestion_id="a")
    state = DesignState([done], out=[out], given_up=[failed])
    ranking = rank(settings, [run], believed(settings, (1.0, [1.0])), state, 2)
    assert ranking.points and not ranking.exhausted and ranking.remaining > 2
    assert not {one.key for one in ranking.points} & {one.key for one in state.suggestions}
