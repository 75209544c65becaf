import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import func, select

from blade.store.tables import metadata
from tests.support.campaigns import Lab, answer, body_of, points, pool

MINIMAL = {"system": {"states": ["x"]}}


def test_a_new_campaign_has_every_default_filled_in(api):
    response = api.post("/v1/campaigns", json=MINIMAL)
    campaign = body_of(response, 201)
    assert (campaign["status"], campaign["stop_reason"], campaign["measurement_count"]) == ("active", None, 0)
    assert (campaign["library"]["degree"], campaign["inference"]["sampler"]) == (2, "resgld")
    assert isinstance(campaign["seed"], int)
    assert body_of(api.get(response.headers["Location"])) == campaign


@pytest.mark.parametrize(
    ("design", "field"),
    [({"pool": {"x": []}}, "design.pool"), ({"bounds": {"x": [2, 1]}}, "design.bounds.x")],
)
def test_a_bad_campaign_is_named_and_not_stored(api, design, field):
    assert body_of(api.post("/v1/campaigns", json={**MINIMAL, "design": design}), 422)["detail"].startswith(
        field
    )
    assert body_of(api.get("/v1/campaigns")) == {"items": [], "next": None}


def test_creation_is_idempotent_with_a_key_and_the_list_is_paged(any_api):
    def create(key, body=MINIMAL, status=201):
        return body_of(any_api.post("/v1/campaigns", json=body, headers={"Idempotency-Key": key}), status)

    with ThreadPoolExecutor(6) as threads:
        ids = {campaign["id"] for campaign in threads.map(create, "aaaabbbbcccc")}
    create("a", {**MINIMAL, "name": "other"}, 409)
    first = body_of(any_api.get("/v1/campaigns", params={"limit": 2}))
    last = body_of(any_api.get("/v1/campaigns", params={"limit": 2, "cursor": first["next"]}))
    assert (len(first["items"]), len(last["items"]), last["next"]) == (2, 1, None)
    assert {campaign["id"] for campaign in first["items"] + last["items"]} == ids


def test_deleting_leaves_nothing_behind(any_api):
    lab = Lab(any_api, design={"pool": pool(20)})
    lab.post([answer(s) for s in lab.take()] + points(10), key="k")
    lab.model()
    body_of(any_api.post(f"{lab.path}/forecasts", json={"initial": {"x": 1, "y": 1}, "duration": 1}), 202)
    body_of(any_api.delete(lab.path), 204)
    assert lab.get(expect=404)["detail"].startswith("campaign_id")
    with any_api.database.read() as connection:
        assert not any(
            connection.scalar(select(func.count()).select_from(t)) for t in metadata.tables.values()
        )


def test_the_api_process_loads_no_numerics(tmp_path):
    script = f"""
import sys
from tests.support.campaigns import BOUNDS, Lab, points
from fastapi.testclient import TestClient
from blade.app.api.application import create_app
from blade.store.configuration import Configuration
app = create_app(Configuration(data_dir={str(tmp_path)!r}, database_url=None, broker_url=None, workers=0))
with TestClient(app, base_url="http://localhost") as client:
    lab = Lab(client, design={{"bounds": BOUNDS, "cost": "x + y"}})
    lab.post(points(3)), lab.ask(), lab.get("/model"), lab.get("/export"), client.get("/openapi.json")
print(sorted({{"numba", "scipy"}} & set(sys.modules)))
"""
    root = __file__.rpartition("/tests/")[0]
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=root)
    assert run.stdout.strip() == "[]", run.stderr
