"""Set points that a person can dial, and the designs that are refused."""

import numpy as np
import pytest
from pydantic import ValidationError

from blade.core.acquisition import DesignState, rank
from blade.core.base.errors import from_validation
from blade.core.settings import CampaignSettings
from tests.core.acquisition.campaigns import STRATEGIES, settings_for, started

IDLE = DesignState()
BURST = {"duration": 10, "samples": 6}


def campaign(bounds, strategy="hybrid", states=("a",), **design):
    system = {"states": list(states), "inputs": [name for name in bounds if name not in states]}
    return CampaignSettings(
        system=system, design={"bounds": bounds, **design}, acquisition={"strategy": strategy}, seed=0
    )


def table(settings, count):
    return np.array([list(one.point.values()) for one in rank(settings, [], None, IDLE, count).points])


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_suggestion_can_be_dialled(strategy):
    bounds = {"x": {"low": 1.1, "high": 45, "step": 0.1}, "y": {"values": [25, 1, 2.5]}}
    settings = settings_for(strategy, bounds=bounds)
    points = rank(settings, *started(settings), IDLE, 30).points
    assert len({one.key for one in points}) == 30
    assert all(one.point["x"] == round(one.point["x"], 1) for one in points)
    assert {one.point["y"] for one in points} <= {1, 2.5, 25}


def test_steps_count_from_low_and_a_small_grid_runs_out():
    settings = campaign({"a": {"low": 0.5, "high": 3, "step": 1}, "b": {"values": [7, 9]}})
    ranking = rank(settings, [], None, IDLE, 10)
    assert sorted(table(settings, 10).tolist()) == [[a, b] for a in (0.5, 1.5, 2.5) for b in (7, 9)]
    assert ranking.exhausted and "design.repeats" in ranking.message


@pytest.mark.parametrize(("strategy", "count", "fewest"), [("hybrid", 18, 2), ("random", 300, 35)])
def test_a_logarithmic_range_gives_each_decade_its_share(strategy, count, fewest):
    values = table(campaign({"a": {"low": 1e-3, "high": 1e3, "scale": "log"}}, strategy), count)
    assert np.histogram(np.log10(values), bins=6, range=(-3, 3))[0].min() >= fewest


@pytest.mark.parametrize("strategy", ["hybrid", "random"])
@pytest.mark.parametrize(
    "part", [[0, 1], {"low": 0, "high": 1, "step": 0.05}, {"low": 1e-4, "high": 1, "scale": "log"}]
)
def test_a_mixture_sums_to_its_total_and_spreads_over_its_parts(part, strategy):
    settings = campaign(
        dict.fromkeys("abc", part) | {"T": [20, 90]}, strategy, constraints=["a + b + c == 1"]
    )
    parts = table(settings, 40)[:, :3]
    assert parts.shape == (40, 3) and parts.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert (parts.max(axis=0) > 0.6).all() and (parts.min(axis=0) < 0.11).all()
    if "step" in part:
        assert (parts == parts.round(2)).all() and np.allclose(parts * 20, (parts * 20).round())


def test_several_equalities_hold_together_with_an_inequality():
    bounds = {"a": {"values": [0.1, 0.2, 0.3]}, "b": [0, 1], "c": [0, 1], "d": [0, 2]}
    a, b, c, d = table(campaign(bounds, constraints=["a + b == 1 - c", "d == 2*b", "c <= 0.5"]), 20).T
    assert len(a) == 20 and set(a) == {0.1, 0.2, 0.3} and c.max() <= 0.5
    assert a + b + c == pytest.approx(1) and d == pytest.approx(2 * b)


def test_a_pool_keeps_the_rows_that_sum_to_the_total_despite_rounding():
    pool = {"x": [0.1, 0.1], "y": [0.2, 0.3]}
    points = rank(settings_for(pool=pool, constraints=["x + y == 0.3"]), [], None, IDLE, 2).points
    assert [one.point["y"] for one in points] == [0.2]


@pytest.mark.parametrize(
    ("bounds", "design", "message"),
    [
        ({"a": {"low": 0, "high": 1, "step": 2}}, {}, "design.bounds.a.step: 2 is wider than the range"),
        ({"a": {"low": 0, "high": 1, "scale": "log"}}, {}, "design.bounds.a.low: a logarithmic range can't"),
        ({"a": {"low": 2, "high": 1}}, {}, "design.bounds.a: low (2) is above high (1)"),
        ({"a": {"low": 0, "high": 1, "values": [1]}}, {}, "design.bounds.a: give either values"),
        ({"a": [0, 1], "b": [0, 1]}, {"constraints": ["a*b == 1"]}, "== needs a linear expression"),
        ({"a": [0, 1], "b": [0, 1]}, {"constraints": ["a + b = 1"]}, "compares with =="),
        ({"a": [0, 1], "b": [0, 1]}, {"constraints": ["a + b == 3"]}, "add up to between 0 and 2"),
        ({"a": [0, 1], "b": [0, 1]}, {"constraints": ["a == b", "a == b + 0.5"]}, "contradict each other"),
        (
            {name: {"values": [0, 0.7]} for name in "ab"},
            {"constraints": ["a + b == 1"]},
            "by the steps and values",
        ),
        ({"a": [0, 1]}, {"burst": BURST | {"min_gap": 2.1}}, "6 samples that are 2.1 apart take 10.5"),
        ({"a": [0, 1]}, {"burst": BURST | {"samples": 4}}, "design.burst.samples: finding terms takes"),
        ({"a": [0, 1]}, {"burst": BURST | {"steps": {"a": 3}}}, "design.burst.steps: 'a' is no input"),
        ({"a": [0, 1]}, {"burst": BURST | {"start": "continue"}}, "steered by inputs"),
        ({"u": [0, 1]}, {"burst": BURST}, "'a' is missing; a run needs a start for each state"),
    ],
)
def test_a_design_that_cannot_be_run_is_refused_with_the_cause(bounds, design, message):
    with pytest.raises(ValidationError) as refusal:
        campaign(bounds, **design)
    assert message in str(from_validation(refusal.value.errors())[0])


def test_bursts_start_with_two_runs_unless_the_campaign_says_otherwise():
    settings = campaign({"a": [0, 1]}, burst=BURST)
    assert (settings.acquisition.initial_points, campaign({"a": [0, 1]}).acquisition.initial_points) == (
        2,
        20,
    )
    stored = settings.model_dump() | {"acquisition": {"initial_points": 20}}
    assert CampaignSettings(**stored).acquisition.initial_points == 20
