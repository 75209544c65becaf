import pytest

from tests.support.campaigns import BOUNDS, body_of, points, pool
from tests.support.jobs import expire_leases


def test_the_model_follows_the_settings_and_the_history_keeps_the_old_ones(new_lab):
    lab = new_lab()
    lab.post(points(30))
    assert "x^3" not in lab.model()["equations"][0]["inclusion"]
    assert not lab.patch(library={"degree": 3})["up_to_date"]
    assert "x^3" in lab.model()["equations"][0]["inclusion"]
    assert [lab.get(f"/models/{v}/inputs")["settings"]["library"]["degree"] for v in (1, 2)] == [2, 3]
    assert [m["settings_version"] for m in lab.get("/models")["items"]] == [1, 2]


def test_a_change_that_does_not_bear_on_the_model_makes_no_new_one(new_lab):
    lab = new_lab()
    lab.post(points(30))
    lab.model()
    lab.patch(name="renamed", acquisition={"strategy": "uncertainty"})
    assert all("distance" not in s["parts"] for s in lab.take())
    assert lab.model()["version"] == 1


def test_a_patch_merges_and_null_restores_a_default(new_lab):
    lab = new_lab(acquisition={"alpha": 0.9, "batch_size": 3})
    campaign = lab.patch(acquisition={"alpha": None}, design={"bounds": {"x": [2, 3]}})
    assert (campaign["acquisition"]["alpha"], campaign["acquisition"]["batch_size"]) == (0.5, 3)
    assert campaign["design"]["bounds"] == {**BOUNDS, "x": [2, 3]}
    assert lab.patch(acquisition={"batch_size": 3})["settings_version"] == 2


def test_points_outside_a_narrowed_design_are_taken_back(new_lab):
    lab = new_lab()
    lab.take()
    lab.patch(design={"bounds": {"x": [2, 3]}})
    assert all(2 <= s["point"]["x"] <= 3 for s in lab.take())


@pytest.mark.parametrize(
    ("patch", "words"),
    [
        ({"library": {"degre": 3}}, "library.degre: unknown field; did you mean 'degree'"),
        ({"library": {"degre": None}}, "library.degre: unknown field"),
        ({"design": {"bounds": {"x": [3, 2]}}}, "design.bounds.x"),
        ({"system": {"states": ["x", "z"]}, "design": None}, "would no longer fit"),
        ({"inference": {"draws": 10**8}}, "BLADE_MAX_DRAWS"),
    ],
)
def test_a_bad_patch_changes_nothing(new_lab, patch, words):
    lab = new_lab()
    lab.post(points(1))
    before = lab.get()
    assert words in lab.patch(expect=422, status="paused", **patch)["detail"]
    assert lab.get() == before


def test_more_pool_points_revive_an_exhausted_campaign(new_lab):
    lab, more = new_lab(design={"pool": pool(3)}), pool(2, seed=5)
    assert lab.run()["stop_reason"] == "pool_exhausted"
    for bad, field in (
        ({"x": [1]}, "pool.y"),
        ({"x": [1], "y": ["a"]}, "pool.y"),
        ({"x": [], "y": []}, "pool"),
    ):
        assert body_of(lab.client.post(f"{lab.path}/pool", json={"pool": bad}), 422)["detail"].startswith(
            field
        )
    assert body_of(lab.client.post(f"{lab.path}/pool", json={"pool": more}))["pool_size"] == 5
    assert {s["point"]["x"] for s in lab.take()} == set(more["x"])
    assert lab.get("/pool")["pool"] == {name: pool(3)[name] + more[name] for name in more}


def test_a_pool_outlasts_other_changes_and_is_replaced_whole(new_lab):
    lab = new_lab(design={"pool": {**pool(3), "well": ["a", "b", "c"]}})
    assert lab.patch(design={"repeats": True})["design"]["pool"]["well"] == ["a", "b", "c"]
    assert lab.patch(design={"pool": pool(4, seed=2)})["design"]["pool"] == pool(4, seed=2)
    assert lab.patch(design={"pool": None, "bounds": BOUNDS})["pool_size"] is None
    lab.get("/pool", 404)


def test_a_large_pool_does_not_ride_on_the_campaign(new_lab):
    campaign = new_lab(design={"pool": pool(1001)}).get()
    assert (campaign["design"]["pool"], campaign["pool_size"], campaign["pool_columns"]) == (
        None,
        1001,
        ["x", "y"],
    )


def test_an_expired_point_is_not_renewed_once_the_design_has_changed(new_lab):
    lab = new_lab()
    [lapsed] = lab.take("a", 1)
    expire_leases(lab.client.database, lab.id)
    lab.ask("b")
    lab.patch(design={"bounds": {"x": [100, 200]}})
    assert "withdrawn" in lab.report(lapsed, "pending", 409)["detail"]


def test_pool_points_sent_again_under_their_key_are_added_once(new_lab):
    lab, key = new_lab(design={"pool": pool(3)}), {"Idempotency-Key": "k"}
    for _ in range(2):
        body_of(lab.client.post(f"{lab.path}/pool", json={"pool": pool(2, seed=5)}, headers=key))
        file = {"content": "x,y\n1,2\n3,4\n", "headers": {"Idempotency-Key": "file"}}
        body_of(lab.client.post(f"{lab.path}/pool/files", **file), 201)
    body_of(lab.client.post(f"{lab.path}/pool", json={"pool": pool(2, seed=6)}, headers=key), 409)
    lab.post(points(1), key="k", status=409)
    assert lab.get()["pool_size"] == 7
