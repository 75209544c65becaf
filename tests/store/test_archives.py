from concurrent.futures import ThreadPoolExecutor

import pytest

from blade.store.documents.archive import FORMAT_VERSION
from tests.support.campaigns import Lab, answer, body_of, points, pool


@pytest.fixture
def used(new_lab):
    """A campaign that has been through a little of everything."""
    lab = new_lab(
        design={"pool": {**pool(30), "well": [f"w{i}" for i in range(30)]}}, stopping={"budget": 50}
    )
    lab.post([answer(s) for s in lab.take()])
    ids = lab.post(points(10), key="k")["ids"]
    lab.model()
    lab.retract(ids[0])
    lab.patch(library={"degree": 3})
    body_of(lab.client.post(f"{lab.path}/pool", json={"pool": {"x": [1], "y": [2], "well": ["z"]}}))
    lab.report(lab.take(size=3)[0], "infeasible")
    return lab


def imported(client, archive):
    return Lab(
        client, "/v1/campaigns/" + body_of(client.post("/v1/campaigns/import", json=archive), 201)["id"]
    )


def test_an_import_has_the_same_records_and_refits_to_the_same_model(used, api):
    model, copy = used.model(), imported(api, used.get("/export"))
    assert copy.id == used.id
    refit = copy.model()
    assert (refit["status"], refit["version"]) == ("ready", model["version"] + 1)
    for name in ("equations", "metrics", "diagnostics", "warnings", "measurement_count"):
        assert refit[name] == model[name]
    for suffix in ("/measurements", "/suggestions", "/pool", "/models/1/inputs", "/models/2/inputs"):
        assert copy.get(suffix) == used.get(suffix)
    assert copy.get()["spent"] == used.get()["spent"]


def test_an_instrument_carries_on_after_a_move(used, api):
    copy = imported(api, used.get("/export"))
    assert copy.post(points(10), key="k") == used.post(points(10), key="k")
    assert copy.take() == used.take()
    assert copy.run()["stop_reason"] == "pool_exhausted"


def test_an_import_beside_its_original_gets_a_new_id(used):
    copy = imported(used.client, used.get("/export"))
    assert copy.id != used.id
    assert copy.get("/measurements") == used.get("/measurements")
    copy.client.delete(copy.path)
    assert used.get()["measurement_count"] == 19


def test_a_damaged_or_newer_file_is_refused_whole(used, api):
    def damage(path, value):
        archive = part = used.get("/export")
        for step in path[:-1]:
            part = part[step]
        part[path[-1]] = value
        return body_of(api.post("/v1/campaigns/import", json=archive), 422)["detail"]

    first_id = used.get("/measurements")["items"][0]["id"]
    assert "newer version" in damage(["format_version"], FORMAT_VERSION + 1)
    assert "no exported campaign" in damage(["format"], "other")
    assert "appears twice" in damage(["measurements", 1, "id"], first_id)
    assert damage(["measurements", 2, "measurement", "values"], {"z": 1}).startswith(
        "measurements.2.measurement"
    )
    assert damage(["settings", 0, "last_part"], 9).startswith("settings.0")
    assert damage(["pool_parts", 1, "x"], [1, 2]).startswith("pool_parts.1")
    assert damage(["models", 0, "settings_version"], 9).startswith("models.0")
    assert body_of(api.get("/v1/campaigns"))["items"] == []


def test_a_snapshot_is_taken_back_after_its_design_is_removed(new_lab, api):
    lab = new_lab(system={"states": ["u"], "space": ["x"]}, design={"snapshots": True})
    lab.post([{"kind": "field", "t": [0], "x": list(range(9)), "values": {"u": [list(range(9))]}}])
    lab.patch(design=None)
    assert imported(api, lab.get("/export")).get("/measurements") == lab.get("/measurements")


def test_an_imported_campaign_with_no_candidates_says_so(new_lab, api):
    lab = new_lab(design={"pool": pool(5), "constraints": ["x < 0"]})
    assert lab.batch()["stop_reason"] == "pool_exhausted"
    assert "change the design" in imported(api, lab.get("/export")).batch()["message"]


def test_a_repeated_import_makes_one_campaign(any_api):
    archive = Lab(any_api).get("/export")

    def send(document, key="move"):
        return any_api.post("/v1/campaigns/import", json=document, headers={"Idempotency-Key": key})

    with ThreadPoolExecutor(4) as threads:
        assert len({body_of(response, 201)["id"] for response in threads.map(send, [archive] * 4)}) == 1
    assert send({**archive, "paused": True}).status_code == 409
    assert len(any_api.get("/v1/campaigns").json()["items"]) == 2
