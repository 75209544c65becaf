"""One seed of each ordinary lab trouble. The benchmark runs twenty, on three systems each."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.troubles import subjects
from benchmarks.troubles.cases import TROUBLES, Case
from benchmarks.troubles.verdicts import case_of, fitted, is_right, judge
from blade.core.base.errors import InputError
from blade.core.inference.discovery import discover
from blade.core.simulation import add_noise
from tests.support.records import codes, fit, points, run


@pytest.mark.parametrize("trouble", TROUBLES)
def test_the_fit_is_right_or_names_the_cause(trouble):
    verdict = judge(trouble, 0, 0)
    assert verdict.passed, verdict.summary


@pytest.mark.parametrize("trouble", ["drift", "correlated_noise", "runs_differ"])
def test_what_the_fit_has_dealt_with_is_a_note(trouble):
    assert [(w.code, w.severity) for w in fitted(case_of(trouble, 0, 1), 0).model.warnings] == [
        (trouble, "note")
    ]


@pytest.mark.parametrize("trouble", ["wrapped_angle", "clipped"])
def test_the_fix_of_a_sensor_fault_cures_it(trouble):
    case = case_of(trouble, 0, 1)
    [fix] = [warning.fix for warning in fitted(case, 0).model.warnings if warning.fix]
    cured = fitted(case, 0, **fix)
    assert is_right(case, cured) and not cured.model.warnings


def test_runs_and_outliers_are_named_by_id_and_label():
    case = case_of("runs_differ", 0, 0)
    runs = [
        item.model_copy(update={"label": label}) for item, label in zip(case.measurements, "ABC", strict=True)
    ]
    runs[1].values["y"][100] += 9
    found = discover(case.subject.system.settings(seed=0), runs, ids=["m1", "m2", "m3"])
    assert {run.measurement: run.label for run in found.model.replay.runs} == {
        "m1": "A",
        "m2": "B",
        "m3": "C",
    }
    assert [w.measurements for w in found.model.warnings if w.code == "outliers"] == [["m2"]]
    assert [len(curve.left_out) for curve in found.comparisons[1].replays if curve.label == "B"] == [1]
    assert 0.01 < found.model.equations[0].terms[0].spread < 0.05


def test_stated_independent_noise_is_never_taken_as_correlated():
    found = fitted(case_of("correlated_noise", 0, 0), 0, sensors={"T": {"noise": "normal"}})
    assert "correlated_noise" not in codes(found.model)


@pytest.mark.parametrize("hold", [True, False])
def test_a_stated_hold_is_obeyed(hold):
    case = case_of("held_input", 0, 0)
    found = fitted(case, 0, sensors={"u": {"hold": hold}})
    assert is_right(case, found) == hold and found.posterior.held_inputs == (("u",) if hold else ())


def test_lognormal_noise_over_five_decades():
    subject = replace(subjects.DECAY, duration=400, samples=60)
    values = subject.clean["N"] * np.random.default_rng(0).lognormal(0, 0.3, 60)
    case = Case(subject, [run(subject.t, N=values)])
    found = fitted(case, 0, sensors={"N": {"noise": "lognormal"}})
    # The error of the slope of a straight line through the logarithms.
    assert is_right(case, found)
    assert found.model.equations[0].terms[0].std == pytest.approx(0.3 / subject.t.std() / 60**0.5, rel=0.25)
    with pytest.raises(InputError, match="lognormal noise can't give the reading -"):
        fitted(Case(subject, [run(subject.t, N=values - 1)]), 0, sensors={"N": {"noise": "lognormal"}})


def test_a_stated_scale_is_a_floor_on_the_noise():
    case = Case(subjects.COOLING, [run(subjects.COOLING.t, **subjects.COOLING.clean)])
    assert fitted(case, 0, sensors={"T": {"scale": 0.5}}).posterior.state_noise == {"T": pytest.approx(0.5)}


def test_a_point_at_the_sensors_limit_is_no_value():
    x = np.linspace(0, 10, 30)
    rate = np.minimum(add_noise({"x_t": 2 * x}, 0.01, np.random.default_rng(0))["x_t"], 14)
    case = Case(replace(subjects.DECAY, equations={"x_t": {"x": 2}}), points(x=x, x_t=rate))
    assert is_right(case, fitted(case, 0, sensors={"x_t": {"range": [None, 14]}}))
    assert any(w.severity == "doubt" for w in fit("x", case.measurements).warnings)
