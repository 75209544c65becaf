import asyncio
import re
from pathlib import Path

import httpx
import pytest

from blade.app.api.application import create_app
from blade.store.configuration import Configuration
from blade.store.limits import Limits
from tests.support.fixtures import open_api

SYSTEM = {"system": {"states": ["x"]}}
SMALL = Limits(
    max_body_bytes=5000,
    max_json_values=500,
    max_pool_points=10,
    max_library_terms=5,
    max_expression_length=20,
    max_draws=500,
)
LONG = "x" + "+x" * 10
BOUNDS = {"bounds": {"x": [0, 1]}}
PAST_A_LIMIT = [
    ({"design": {"pool": {"x": list(range(11))}}}, "design.pool", "POOL_POINTS"),
    ({"library": {"degree": 5}}, "library", "LIBRARY_TERMS"),
    ({"library": {"terms": [LONG]}}, "library.terms", "EXPRESSION_LENGTH"),
    ({"library": {"require": {"x_t": [LONG]}}}, "library.require.x_t", "EXPRESSION_LENGTH"),
    ({"design": BOUNDS | {"constraints": [f"{LONG}<1"]}}, "design.constraints", "EXPRESSION_LENGTH"),
    ({"design": BOUNDS | {"cost": LONG}}, "design.cost", "EXPRESSION_LENGTH"),
    ({"inference": {"draws": 501}}, "inference.draws", "DRAWS"),
    ({"design": {"pool": {"x": [0] * 501}}}, "body", "JSON_VALUES"),
]


@pytest.fixture
def limited(tmp_path):
    with open_api(f"sqlite:///{tmp_path}/limited/blade.db", SMALL) as api:
        yield api


def test_each_limit_is_named_on_creation_change_and_import(limited, api):
    campaign = limited.post("/v1/campaigns", json=SYSTEM).headers["Location"]
    for sections, field, limit in PAST_A_LIMIT:
        exported = api.get(api.post("/v1/campaigns", json=SYSTEM | sections).headers["Location"] + "/export")
        created = limited.post("/v1/campaigns", json=SYSTEM | sections)
        assert created.json()["detail"].startswith(f"{field}: ")
        changed = limited.patch(campaign, json=sections)
        for refused in (created, changed, limited.post("/v1/campaigns/import", content=exported.content)):
            assert refused.status_code == 422
            assert f"BLADE_MAX_{limit}" in refused.json()["detail"]
    assert [item["settings_version"] for item in limited.get("/v1/campaigns").json()["items"]] == [1]


def test_a_limit_itself_is_allowed_but_a_pool_cannot_grow_past_it(limited):
    at_limits = {
        "design": {"pool": {"x": list(range(10))}},
        "library": {"degree": 4},
        "inference": {"draws": 500},
    }
    campaign = limited.post("/v1/campaigns", json=SYSTEM | at_limits).headers["Location"]
    assert (
        "BLADE_MAX_POOL_POINTS"
        in limited.post(f"{campaign}/pool", json={"pool": {"x": [11]}}).json()["detail"]
    )


def test_an_astronomical_library_is_refused_without_being_built(api):
    settings = {"system": {"states": [f"x{i}" for i in range(200)]}, "library": {"degree": 10}}
    assert "BLADE_MAX_LIBRARY_TERMS" in api.post("/v1/campaigns", json=settings).json()["detail"]


@pytest.mark.parametrize(("declared", "most_read"), [({}, 6), ({"Content-Length": "1000000"}, 0)])
@pytest.mark.parametrize("path", ["/v1/campaigns", "/v1/files/preview"])
def test_a_body_is_cut_off_as_it_streams(tmp_path, path, declared, most_read):
    app = create_app(Configuration(data_dir=tmp_path, database_url=None, broker_url=None, workers=0), SMALL)
    read = []

    async def chunks():
        for index in range(1000):
            read.append(index)
            yield b" " * 1000

    async def post():
        client = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost")
        async with app.router.lifespan_context(app), client:
            return await client.post(path, content=chunks(), headers=declared)

    refused = asyncio.run(post())
    assert (refused.status_code, len(read)) == (413, most_read)
    assert "BLADE_MAX_BODY_BYTES" in refused.json()["detail"]


def test_limits_come_from_the_environment_and_are_stated(tmp_path, monkeypatch):
    monkeypatch.setenv("BLADE_MAX_DRAWS", "1234")
    with open_api(f"sqlite:///{tmp_path}/blade.db") as api:
        assert api.get("/v1/limits").json()["max_draws"] == 1234


def test_the_docs_state_every_limit_with_its_default():
    page = (Path(__file__).parents[3] / "docs" / "limits.md").read_text()
    stated = {
        name.lower(): int(value.replace(",", "")) if value else None
        for name, value in re.findall(r"\| `BLADE_(\w+)` \| ([\d,]*)", page)
    }
    assert stated == {name: field.default for name, field in Limits.model_fields.items()}
