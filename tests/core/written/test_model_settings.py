"""Models that can't be used are refused, with the place and the cause."""

import pytest

from blade.core.base.errors import InputError
from blade.core.files.validation import validated
from blade.core.measurements import Point, Trajectory
from blade.core.measurements.admission import admit
from blade.core.settings import CampaignSettings
from tests.core.written.problems import ORAL_DOSE

BURST = {"duration": 24, "samples": 8}


def settings(change=None, **sections):
    campaign = {"system": {"states": ["conc"], "inputs": ["dose"]}, "models": [ORAL_DOSE | (change or {})]}
    return validated(CampaignSettings, campaign | sections)


def declaring(**parameters):
    return {"parameters": ORAL_DOSE["parameters"] | parameters}


@pytest.mark.parametrize(
    ("change", "field", "cause"),
    [
        ({"parameters": {"ka": {}, "V": {}}}, "equations.conc_t", "'ke' is not declared in parameters"),
        ({"equations": {"gut_t": "-ka*gut"}, "initial": {}}, "outputs", "'conc' is measured, but has no"),
        (
            declaring(V={"bounds": [5, 9], "prior": {"normal": [1, 0.1]}}),
            "parameters.V.bounds",
            "excludes the prior",
        ),
        (declaring(V={"prior": {"normal": [-1, 0.1]}}), "parameters.V.bounds", "without them it is positive"),
        (
            declaring(V={"bounds": [-2, -1], "prior": {"lognormal": [0, 1]}}),
            "parameters.V.bounds",
            "excludes",
        ),
        (declaring(V={"bounds": [2, 1]}), "parameters.V.bounds", "is empty"),
        (declaring(V={"value": 1, "varies": "by_run"}), "parameters.V.value", "can't vary"),
        (declaring(V={"prior": {"normal": [1, 0]}}), "parameters.V.prior.normal", "must be positive"),
        (declaring(V={"prior": {"gamma": [1, 1]}}), "parameters.V.prior.gamma", "unknown field"),
        (declaring(dose={}), "parameters", "also a variable"),
        ({"equations": {"conc": "0"}}, "equations", "is no target"),
        ({"equations": {"conc_t": "0", "conc_tt": "0"}}, "equations", "two equations"),
        ({"equations": {"conc_t": "__import__('os')"}}, "equations.conc_t", "not allowed"),
        ({"initial": {"gut": "conc"}}, "initial.gut", "uses the state"),
        ({"initial": {"gutt": 1}}, "initial", "did you mean 'gut'"),
        ({"outputs": {"conc": "gut"}}, "outputs.conc", "it is a state"),
        ({"discover": ["x_t"]}, "discover", "has no equation"),
    ],
)
def test_a_faulty_model_is_refused(change, field, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        settings(change)
    assert refusal.value.field == f"models.0.{field}"


@pytest.mark.parametrize(
    ("sections", "field"),
    [
        ({"sensors": {"conc": {"scale": "sigma"}}}, "sensors.conc.scale"),
        ({"sensors": {"conc": {"scale": "ka"}}, "models": []}, "sensors.conc.scale"),
        ({"models": [ORAL_DOSE | {"name": "a"}] * 2}, "models"),
        ({"design": {"bounds": {"dose": [1, 5], "conc": [0, 1]}}}, "design.burst"),
        ({"design": {"bounds": {"conc": [0, 1]}, "burst": BURST}}, "design.bounds"),
        ({"stopping": {"probability": 0.99}}, "stopping.probability"),
    ],
)
def test_sections_that_disagree_with_the_models_are_refused(sections, field):
    with pytest.raises(InputError) as refusal:
        settings(**sections)
    assert refusal.value.field == field


def test_a_state_with_an_initial_value_needs_no_bounds():
    found = settings(design={"bounds": {"dose": [1, 5]}, "burst": BURST})
    assert found.design_variables == ["dose"]
    assert CampaignSettings.model_validate_json(found.model_dump_json()) == found


def test_measurements_that_the_model_cannot_use_are_refused():
    with pytest.raises(InputError, match="'gut' is hidden"):
        admit(settings(), Point(values={"conc": 1, "dose": 1, "conc_t": 1}))
    with pytest.raises(InputError, match="no time can be negative"):
        admit(settings(), Trajectory(t=[-1, 1], values={"conc": [0, 1], "dose": 1}))
