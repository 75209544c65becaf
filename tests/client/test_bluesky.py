"""The optimizer, driven by bluesky-adaptive's own plans through a real RunEngine."""

import os

import pytest

from blade.client import ServiceError
from blade.client.bluesky import CampaignFinished, CampaignOptimizer
from tests.support.lag import driven, readings

os.environ.setdefault("OPHYD_CONTROL_LAYER", "dummy")

DECAY = {"system": {"states": ["x"]}, "design": {"bounds": {"x": [1, 5]}}, "seed": 0}


def rates(uid, suggestions):
    return [{"_id": one["_id"], "x_t": -2 * one["x"]} for one in reversed(suggestions)]


@pytest.fixture
def execute():
    import bluesky_adaptive
    from bluesky import RunEngine
    from bluesky_adaptive import protocols
    from ophyd.sim import SynAxis

    engine = RunEngine(context_managers=[])

    def execute(optimizer, evaluate=rates, plan="optimize", **options):
        assert isinstance(optimizer, protocols.Optimizer)
        problem = protocols.OptimizationProblem(optimizer, [SynAxis(name="x")], [], evaluate)
        engine(getattr(bluesky_adaptive, plan)(problem, **options))

    return execute


def test_outcomes_are_matched_by_id_through_an_outage_until_the_budget_ends(
    execute, connect, gateway, listed
):
    optimizer = CampaignOptimizer(connect().create_campaign({**DECAY, "stopping": {"budget": 7}}))
    gateway.fail("/measurements", "lose request", "lose answer")
    execute(optimizer, iterations=None, n_points=3)
    stored = listed(optimizer.campaign, "measurements")
    suggested = {one["id"]: one["point"]["x"] for one in listed(optimizer.campaign, "suggestions")}
    assert len(stored) == 7
    assert {one["suggestion_id"]: -one["values"]["x_t"] / 2 for one in stored} == suggested
    with pytest.raises(CampaignFinished, match="budget"):
        optimizer.suggest(1)


def test_a_planned_run_needs_only_its_readings_back(connect, listed):
    with CampaignOptimizer(connect().create_campaign(driven())) as optimizer:
        [plan] = optimizer.suggest(1)
        optimizer.ingest([{"_id": plan["_id"], "x": readings(plan["t"], plan["u"])}])
    [run] = listed(optimizer.campaign, "measurements")
    assert set(plan["t"]) <= set(run["t"]) and run["values"]["u"][0] == plan["u"]["values"][0]


def test_a_failed_step_is_reported_and_a_short_plan_hands_the_rest_back(execute, connect, listed):
    with CampaignOptimizer(connect().create_campaign(DECAY)) as optimizer:
        with pytest.raises(ZeroDivisionError):
            execute(optimizer, lambda uid, suggestions: 1 / 0, n_points=2)
        execute(optimizer, plan="optimize_in_run", n_points=2)
    statuses = [one["status"] for one in listed(optimizer.campaign, "suggestions")]
    assert statuses == ["failed"] * 2 + ["measured"] * 2 + ["released"] * 2


def test_points_chosen_by_hand_are_stored_and_refused_ones_are_kept(execute, connect, listed, tmp_path):
    optimizer = CampaignOptimizer(connect().create_campaign(DECAY))
    execute(optimizer, plan="sample_suggestions", suggestions=[{"x": 9.0}])
    optimizer.ingest([{"_id": "baseline", "x": 0.5, "x_t": -1}])
    stored = [one["values"] for one in listed(optimizer.campaign, "measurements")]
    assert stored == [{"x": 9, "x_t": -18}, {"x": 0.5, "x_t": -1}]
    with pytest.raises(ServiceError, match="did you mean 'x_t'"):
        optimizer.ingest([{"x": 1, "xt": -2.125}])
    assert "-2.125" in next((tmp_path / "outbox").glob("*/refused/*.json")).read_text()
