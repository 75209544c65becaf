import pytest

from blade.store import jobs
from blade.worker import tasks
from blade.worker.tasks import run_job
from tests.support.campaigns import Lab, answer, body_of, point, points, pool
from tests.support.jobs import expire_leases


def places(suggestions):
    return {(s["point"]["x"], s["point"]["y"]) for s in suggestions}


def test_the_first_ask_is_told_to_come_back(new_lab):
    lab = new_lab()
    response = lab.client.post(f"{lab.path}/next-batch")
    assert body_of(response)["status"] == "computing"
    assert response.json()["suggestions"] == []
    assert response.headers["Retry-After"] == "1"


def test_an_instrument_gets_its_unanswered_points_back_and_then_new_ones(new_lab):
    lab = new_lab()
    first = lab.take(size=3)
    assert lab.take(size=3) == first
    lab.post([answer(first[0])])
    assert lab.take(size=3) == first[1:]
    lab.post([answer(s) for s in first[1:]])
    assert places(lab.take(size=3)).isdisjoint(places(first))


def test_a_batch_has_the_size_asked_for_and_instruments_share_no_point(new_lab):
    lab = new_lab(design={"pool": pool(100)})
    batches = [lab.take(name, size) for name, size in (("a", 25), ("b", None), ("c", 1))]
    assert [len(batch) for batch in batches] == [25, 10, 1]
    assert len(set().union(*map(places, batches))) == 36
    assert lab.get()["pending_count"] == 36
    assert lab.get("/suggestions", instrument="c", status="pending")["items"] == batches[2]


def test_points_come_from_the_model_that_includes_the_last_results(new_lab):
    lab = new_lab()
    assert lab.ask()["status"] == "computing"
    lab.client.work()
    lab.post(points(25))
    assert lab.ask()["status"] == "computing"
    batch = lab.batch()
    assert lab.get(f"/models/{batch['model_version']}")["measurement_count"] == 25
    assert all(s["parts"] and "initial" not in s["parts"] for s in batch["suggestions"])


def test_the_last_answer_to_a_batch_starts_the_update_at_once(api, monkeypatch):
    lab, woken = Lab(api), []
    *most, last = lab.take("a")
    lab.take("b")
    monkeypatch.setattr(api.app.state.service, "notify", lambda *queue: woken.extend(queue))
    lab.post([*map(answer, most), *points(1)])
    assert not woken
    lab.post([answer(last)])
    assert woken == ["updates"]


def test_a_steady_stream_starves_nobody(new_lab, monkeypatch):
    lab, stream = new_lab(), iter(points(20))
    read_demand = tasks.read_demand

    def post_during_the_update(*arguments):
        lab.post([next(stream)])
        return read_demand(*arguments)

    monkeypatch.setattr(tasks, "read_demand", post_during_the_update)
    lab.post([next(stream)])
    statuses = []
    for _ in range(2):
        statuses.append(lab.ask()["status"])
        run_job(lab.client.database, jobs.claim_next(lab.client.database, "updates", 60), 10, 60)
    assert [*statuses, lab.ask()["status"]] == ["computing", "computing", "ready"]
    assert not lab.get()["up_to_date"]


def test_an_expired_point_goes_to_another_and_its_late_result_is_still_taken(new_lab):
    lab = new_lab(design={"pool": pool(2)})
    first = lab.take("a")
    assert lab.batch("b")["status"] == "waiting"
    expire_leases(lab.client.database, lab.id)
    assert len(lab.get("/suggestions", status="expired")["items"]) == 2
    assert lab.get("/suggestions", status="pending")["items"] == []
    assert places(lab.take("b")) == places(first)
    assert "ran out" in lab.report(first[0], "pending", 409)["detail"]
    lab.post([answer(first[0])])
    assert lab.get(f"/suggestions/{first[0]['id']}")["status"] == "measured"


def test_a_lease_renews_even_late_if_nobody_took_the_point(new_lab):
    lab = new_lab()
    [held] = lab.take(size=1)
    assert lab.report(held, "pending")["expires_at"] > held["expires_at"]
    expire_leases(lab.client.database, lab.id)
    assert lab.report(held, "pending")["status"] == "pending"
    assert [s["id"] for s in lab.take()] == [held["id"]]


def test_a_failed_point_has_its_retries_and_no_more(new_lab):
    lab = new_lab(design={"pool": pool(1)}, acquisition={"retries": 1})
    lab.report(lab.take()[0], "released")
    for _ in range(2):
        [held] = lab.take()
        lab.report(held, "failed")
        lab.report(held, "failed")
    assert lab.batch()["stop_reason"] == "pool_exhausted"


def test_an_infeasible_point_never_returns(new_lab):
    lab = new_lab(design={"pool": pool(12)})
    [banned] = lab.take(size=1)
    lab.report(banned, "infeasible")
    lab.report(banned, "failed", 409)
    assert lab.run()["stop_reason"] == "pool_exhausted"
    measured = lab.get("/suggestions", status="measured")["items"]
    assert measured and places(measured).isdisjoint(places([banned]))


def test_a_rounded_point_is_not_suggested_for_ever(new_lab):
    lab = new_lab(design={"pool": pool(3)})
    lab.post([point(round(s["point"]["x"], -1), 5, suggestion_id=s["id"]) for s in lab.take()])
    assert lab.batch()["stop_reason"] == "pool_exhausted"


def test_a_result_exactly_on_a_held_point_answers_it_without_its_id(new_lab):
    lab = new_lab()
    held = lab.take(size=2)
    lab.post([point(**held[0]["point"]), point(20.5, 20.5)])
    assert lab.take() == held[1:]
    assert [m["suggestion_id"] for m in lab.get("/measurements")["items"]] == [held[0]["id"], None]


def test_repeats_offer_a_measured_point_again(new_lab):
    lab = new_lab(design={"pool": pool(2), "repeats": True}, stopping={"budget": 6})
    assert lab.run()["stop_reason"] == "budget"
    assert len(places(lab.get("/suggestions")["items"])) <= 2


def test_labels_come_back_and_may_be_echoed(new_lab):
    lab = new_lab(design={"pool": {**pool(2), "well": ["A1", "Ä2"]}})
    held = lab.take()
    assert {s["point"]["well"] for s in held} == {"A1", "Ä2"}
    result = answer(held[0])
    result["values"]["well"] = held[0]["point"]["well"]
    lab.post([result])
    assert lab.get("/measurements")["items"][0]["values"] == result["values"]


def test_the_ranking_shows_what_is_next_without_reserving_it(new_lab):
    lab = new_lab(design={"pool": pool(50)})
    lab.client.work()
    ranking = lab.get("/ranking")
    assert len(ranking["landscape"]["scores"]) == len(ranking["landscape"]["columns"]["x"]) > 0
    assert [s["point"] for s in lab.take(size=4)] == [p["point"] for p in ranking["points"][:4]]
    assert lab.get("/ranking")["points"] == ranking["points"][4:]


def test_constraints_that_leave_nothing_are_named(new_lab):
    batch = new_lab(design={"pool": pool(5), "constraints": ["x < 0"]}).batch()
    assert batch["stop_reason"] == "pool_exhausted" and "constraints" in batch["message"]


def test_a_campaign_without_a_design_says_so(new_lab):
    lab = new_lab(design=None)
    assert body_of(lab.client.post(f"{lab.path}/next-batch"), 409)["detail"].startswith("design")


@pytest.mark.parametrize("positions", [False, True])
def test_fields_supply_a_pool_and_use_no_budget(new_lab, positions):
    xs = [i / 4 for i in range(24)]
    design = {"pool": {"x": xs[8:16], "t": [0] * 8}} if positions else {"snapshots": True}
    lab = new_lab(system={"states": ["u"], "space": ["x"]}, design=design, stopping={"budget": 2})
    assert lab.batch()["status"] == "waiting"
    fields = [
        {"kind": "field", "t": [t], "x": xs, "values": {"u": [[(x + t) ** 2 for x in xs]]}} for t in (0, 1)
    ]
    lab.post(fields)
    held = lab.take()
    assert len(held) == 2
    lab.post([{"kind": "point", "suggestion_id": s["id"], "values": {"u_t": 1.0}} for s in held])
    campaign = lab.get()
    assert (campaign["measurement_count"], campaign["spent"]["count"], campaign["stop_reason"]) == (
        4,
        2,
        "budget",
    )
    assert lab.get("/measurements")["items"][2]["values"]["u_xx"] == held[0]["point"]["u_xx"]
