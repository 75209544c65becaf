import pytest

from tests.support.campaigns import answer, point, points, pool
from tests.support.jobs import expire_leases


def test_points_that_are_out_count_against_the_budget(new_lab):
    lab = new_lab(stopping={"budget": 12})
    first, second = lab.take("a"), lab.take("b")
    assert (len(first), len(second), lab.batch("c")["status"]) == (10, 2, "waiting")
    lab.report(second[0], "failed")
    third = lab.take("c")
    assert len(third) == 1
    lab.post([answer(s) for s in [*first, second[1], *third]])
    assert lab.ask("c")["stop_reason"] == "budget"


def test_a_late_result_takes_back_what_the_budget_no_longer_allows(new_lab):
    lab = new_lab(stopping={"budget": 3})
    late = lab.take("a")
    expire_leases(lab.client.database, lab.id)
    held = lab.take("b")
    lab.post([answer(late[0])])
    assert lab.take("b") == held[:2]
    assert lab.get(f"/suggestions/{held[2]['id']}")["status"] == "withdrawn"


def test_results_are_taken_when_paused_finished_partial_or_out_of_bounds(new_lab):
    lab = new_lab(stopping={"budget": 2})
    first, second = lab.take()
    lab.patch(status="paused")
    assert lab.ask() == {**lab.ask(), "status": "paused", "suggestions": []}
    lab.post([{"kind": "point", "suggestion_id": first["id"], "values": {**first["point"], "x_t": 1}}])
    lab.post([point(1000, -5, suggestion_id=second["id"])])
    assert lab.get()["status"] == "finished"
    lab.post(points(1))
    assert lab.model()["measurement_count"] == 3


def test_a_raised_budget_carries_on(new_lab):
    lab = new_lab(stopping={"budget": 5})
    assert lab.run()["stop_reason"] == "budget"
    assert "raise stopping.budget" in lab.patch(expect=409, status="active")["detail"]
    assert lab.patch(stopping={"budget": 8})["status"] == "active"
    assert len(lab.take()) == 3


def test_a_cost_budget_is_never_overdrawn_and_is_used_up(new_lab):
    design = {"pool": {**pool(40), "price": [1, 2, 5, 9] * 10}, "cost": "price"}
    lab = new_lab(design=design, stopping={"cost_budget": 20.5})
    held = lab.take("a", 4) + lab.batch("b")["suggestions"]
    assert [s["cost"] for s in held] == [s["point"]["price"] for s in held]
    assert sum(s["cost"] for s in held) <= 20.5
    lab.post([answer(s) for s in held])
    assert lab.run()["stop_reason"] == "cost_budget"
    assert 18.5 < lab.get()["spent"]["cost"] <= 20.5


def test_an_unasked_measurement_costs_too_until_it_is_retracted(new_lab):
    lab = new_lab(design={"pool": {**pool(2), "price": [3, 7]}, "cost": "price"}, stopping={"cost_budget": 7})
    [measurement_id] = lab.post([point(pool(2)["x"][1], pool(2)["y"][1])])["ids"]
    assert (lab.get()["spent"], lab.get()["stop_reason"]) == ({"count": 1, "cost": 7}, "cost_budget")
    lab.retract(measurement_id)
    assert (lab.get()["spent"], lab.get()["status"]) == ({"count": 0, "cost": 0}, "active")


@pytest.mark.parametrize(("rule", "mark"), [("total_error_bar", 1e-3), ("tolerance", 0.9)])
def test_a_precision_rule_stops_the_campaign_until_it_is_changed(new_lab, rule, mark):
    lab = new_lab(stopping={rule: mark, "budget": 100})
    assert lab.run()["stop_reason"] == rule
    lab.patch(stopping={rule: 1e-12})
    assert lab.batch()["status"] == "ready"


def test_a_campaign_can_be_told_to_stop_and_to_go_on(new_lab):
    lab = new_lab()
    lab.patch(status="finished")
    lab.patch(library={"degree": 3})
    assert lab.batch()["stop_reason"] == "requested"
    lab.patch(status="active")
    assert lab.batch()["status"] == "ready"


def test_absurd_costs_leave_the_campaign_readable(new_lab):
    lab = new_lab(design={"bounds": {"x": [1, 2], "y": [1, 2]}, "cost": "1e308 * x"})
    lab.post([point(1, 1), point(1.5, 1)])
    assert lab.get()["spent"]["count"] == 2


def test_a_budget_too_small_for_any_point_says_so(new_lab):
    lab = new_lab(design={"pool": pool(3), "cost": "10 + x"}, stopping={"cost_budget": 3})
    assert "raise stopping.cost_budget" in lab.batch()["message"]
    assert lab.ask() == lab.batch()
