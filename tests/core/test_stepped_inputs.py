"""An input's steps count exactly, wherever the samples fall."""

import numpy as np
import pytest
from pydantic import ValidationError

from blade.core.base.errors import InputError
from blade.core.inference.discovery import discover
from blade.core.measurements import InputProfile, Trajectory
from blade.core.measurements.admission import admit
from blade.core.settings import CampaignSettings
from tests.support.lag import LAG, TRUTH, readings

STEPS = {"t": [0, 1.5, 2, 9], "values": [1, 3, 0, 7]}


def campaign(**sections):
    system = {"states": ["x"], "inputs": ["u"]}
    return CampaignSettings.model_validate(
        {"system": system, "seed": 0, "inference": {"draws": 800}, **sections}
    )


def admitted(t, **values):
    design = {"bounds": {"x": [0, 1], "u": [0, 9]}, "burst": {"duration": 10, "samples": 5}}
    run = Trajectory(t=t, values={"x": [5.0] * len(t), **values})
    return admit(campaign(design=design), run, {}, steps={"u": InputProfile(**STEPS)})


def test_each_step_between_samples_gets_a_row():
    run = Trajectory(t=[3, 1, 2 + 1e-12], values={"x": [30, 10, 20], "v": 4}, inputs={"u": STEPS})
    assert run.t == [0, 1, 1.5, 2 + 1e-12, 3]
    assert run.values == {"x": [None, 10, None, 20, 30], "v": 4, "u": [1, 1, 3, 0, 0]}
    assert run.held == ["u"] and Trajectory.model_validate_json(run.model_dump_json()) == run


@pytest.mark.parametrize(
    ("values", "steps", "complaint"),
    [
        ({"u": 1}, STEPS, "in values too"),
        ({}, {"t": [0, 0], "values": [1, 2]}, "must rise"),
        ({}, {"t": [0, 1], "values": [1]}, "it has 1 values but t has 2"),
        ({}, {"t": [1.5], "values": [1]}, "after the sample at t = 1"),
    ],
)
def test_unclear_steps_are_refused(values, steps, complaint):
    with pytest.raises(ValidationError, match=complaint):
        Trajectory(t=[1, 2], values={"x": [1, 2], **values}, inputs={"u": steps})


def test_suggested_steps_apply_unless_the_run_says_otherwise():
    assert admitted([1, 3]).values["u"] == admitted([1, 3], u=[1, 0]).values["u"] == [1, 1, 3, 0, 0]
    for other in (2.0, [1.1, 0.1]):
        assert (admitted([1, 3], u=other).values["u"], admitted([1, 3], u=other).held) == (other, [])


@pytest.mark.parametrize("t", [[-1, 3], [10, 15, 20]])
def test_suggested_steps_are_not_laid_over_another_clock(t):
    with pytest.raises(InputError, match="count time from the start of the run"):
        admitted(t)


@pytest.mark.parametrize("sections", [{"models": [LAG]}, {"library": {"degree": 1}}])
def test_a_fit_sees_pulses_that_no_sample_saw(sections):
    t, random = np.arange(0.5, 20), np.random.default_rng(0)
    runs = []
    for _ in range(2):
        steps = {"t": np.arange(0, 20, 0.7).tolist(), "values": random.uniform(0, 2, 29).tolist()}
        runs.append(Trajectory(t=t.tolist(), values={"x": readings(t, steps)}, inputs={"u": steps}))
    found = discover(campaign(**sections), runs)
    means = [one.mean for one in found.model.parameters] or [
        abs(term.coefficient) for term in found.model.equations[0].terms
    ]
    assert sorted(means) == pytest.approx(sorted(TRUTH.values()), rel=0.01)
    assert found.posterior.held_inputs == ("u",) and not found.model.warnings


def test_a_run_that_continues_does_not_start_from_the_initial_values():
    design = {"bounds": {"u": [0, 9]}, "burst": {"duration": 10, "samples": 11, "start": "continue"}}
    model = {**LAG, "initial": {"x": "x0"}, "parameters": {**LAG["parameters"], "x0": {}}}
    settings, t = campaign(models=[model], design=design), list(range(11))
    runs = [
        admit(settings, Trajectory(t=t, values={"x": readings(t, STEPS, start)}, inputs={"u": STEPS}))
        for start in (1, 20)
    ]
    # The runs say so themselves, so it holds whatever becomes of the design.
    found = discover(campaign(models=[model]), runs).model
    assert {one.name: one.mean for one in found.parameters} == pytest.approx(TRUTH, rel=0.01)
    assert not found.warnings
