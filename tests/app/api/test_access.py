import re

import pytest
from fastapi import APIRouter
from fastapi.testclient import TestClient

from blade.app.api import application
from blade.app.api.rate_limit import RateLimit
from blade.store.configuration import Configuration
from blade.store.keys import Role, list_keys, revoke_key
from blade.store.limits import Limits
from tests.support.fixtures import open_api
from tests.support.keys import key_headers, wait_for_keys

CAMPAIGN = "/v1/campaigns/{campaign_id}"
SETTINGS = {"system": {"states": ["x"]}}

# Written out, and not read from the routes, so that opening a route by mistake fails here.
PUBLIC = {"/healthz", "/readyz", "/", "/dashboard/assets/{name}"}
DOCS = {"/openapi.json", "/docs", "/docs/oauth2-redirect", "/static-offline-docs"}
FOR_ANY_KEY = {("GET", "/v1/campaigns"), ("GET", "/v1/access"), ("GET", "/v1/limits")}
INSTRUMENT_WRITES = {
    ("POST", f"{CAMPAIGN}/next-batch"),
    ("PATCH", f"{CAMPAIGN}/suggestions/{{suggestion_id}}"),
    ("POST", f"{CAMPAIGN}/measurements"),
    ("DELETE", f"{CAMPAIGN}/measurements/{{measurement_id}}"),
    ("POST", f"{CAMPAIGN}/suggestions/{{suggestion_id}}"),
    ("POST", f"{CAMPAIGN}/measurements/{{measurement_id}}/retract"),
    ("POST", f"{CAMPAIGN}/measurements/{{measurement_id}}/correct"),
    ("POST", f"{CAMPAIGN}/measurements/{{measurement_id}}/window"),
    ("POST", f"{CAMPAIGN}/measurements/{{measurement_id}}/restore"),
    ("POST", f"{CAMPAIGN}/files"),
    ("POST", f"{CAMPAIGN}/forecasts"),
}


def new_campaign(api):
    return api.post("/v1/campaigns", json=SETTINGS).json()["id"]


def walk(api, campaign, headers):
    """The status of every route that is not public. The body is not JSON, so nothing is created."""
    routes = [(method, route.path_format) for route in api.app.state.routes for method in route.methods]
    statuses = {}
    for method, path in sorted(routes, key=lambda route: route == ("DELETE", CAMPAIGN)):
        if path not in PUBLIC:
            url = re.sub(r"{\w+}", "1", path.replace("{campaign_id}", campaign))
            statuses[method, path] = api.request(method, url, headers=headers, content="{").status_code
    return statuses


def let_in(statuses):
    assert set(statuses.values()).isdisjoint({401, 405, 500})
    return {route for route, status in statuses.items() if status != 403}


def test_every_route_with_every_kind_of_key(any_api):
    api, database = any_api, any_api.database
    ours, theirs = new_campaign(api), new_campaign(api)
    revoked = key_headers(database, Role.ADMIN)
    revoke_key(database, list_keys(database)[0].id)
    admin, monitor = key_headers(database, Role.ADMIN), key_headers(database, Role.MONITOR)
    reader, instrument = (key_headers(database, role, ours) for role in (Role.READ_ONLY, Role.INSTRUMENT))
    strangers = [key_headers(database, role, theirs) for role in (Role.READ_ONLY, Role.INSTRUMENT)]
    wait_for_keys()
    before = api.get(f"/v1/campaigns/{ours}/export", headers=admin).json()

    nearly_right = {"Authorization": admin["Authorization"][:-1]}
    for headers in ({}, revoked, nearly_right):
        assert set(walk(api, ours, headers).values()) == {401}
    for headers in strangers:
        assert let_in(walk(api, ours, headers)) == FOR_ANY_KEY
        assert [item["id"] for item in api.get("/v1/campaigns", headers=headers).json()["items"]] == [theirs]
    assert let_in(walk(api, ours, monitor)) == FOR_ANY_KEY | {("GET", "/metrics")}
    assert api.get("/v1/campaigns", headers=monitor).json()["items"] == []

    everything = set(walk(api, ours, {}))
    reads = {(method, path) for method, path in everything if method == "GET" and "{campaign_id}" in path}
    assert len(reads) > 10
    assert let_in(walk(api, ours, reader)) == FOR_ANY_KEY | reads
    assert api.get(f"/v1/campaigns/{ours}/export", headers=admin).json() == before
    assert let_in(walk(api, ours, instrument)) == FOR_ANY_KEY | reads | INSTRUMENT_WRITES
    assert let_in(walk(api, ours, admin)) == everything


def test_only_the_docs_are_served_outside_the_guarded_routes(api):
    assert {route.path for route in api.app.routes if route not in api.app.state.routes} == DOCS


def test_an_unguarded_router_is_refused(monkeypatch):
    router = APIRouter()
    router.get("/secret")(lambda: None)
    monkeypatch.setattr(application, "_ROUTERS", [router])
    with pytest.raises(TypeError, match="would check no key"):
        application.create_app(Configuration(database_url=None, broker_url=None))


def test_another_campaigns_records_cannot_be_reached_through_ones_own(api):
    ours = new_campaign(api)
    theirs = api.post("/v1/campaigns", json=SETTINGS | {"design": {"bounds": {"x": [0, 1]}}}).json()["id"]
    point = {"kind": "point", "values": {"x": 1, "x_t": 2}}
    [measurement] = api.post(f"/v1/campaigns/{theirs}/measurements", json={"measurements": [point]}).json()[
        "ids"
    ]
    api.work()
    suggestion = api.post(f"/v1/campaigns/{theirs}/next-batch").json()["suggestions"][0]["id"]
    api.headers.update(key_headers(api.database, Role.INSTRUMENT, ours))
    wait_for_keys()
    base = f"/v1/campaigns/{ours}"
    assert api.get(f"{base}/measurements/{measurement}").status_code == 404
    assert api.delete(f"{base}/measurements/{measurement}").status_code == 404
    assert api.get(f"{base}/suggestions/{suggestion}").status_code == 404
    assert api.patch(f"{base}/suggestions/{suggestion}", json={"status": "infeasible"}).status_code == 404


def test_a_key_says_what_it_allows_in_either_header(api):
    assert api.get("/v1/access").json()["keys_required"] is False
    campaign = new_campaign(api)
    secret = key_headers(api.database, Role.READ_ONLY, campaign)["Authorization"].split()[1]
    wait_for_keys()
    expected = {"role": "read-only", "name": "", "campaigns": [campaign], "keys_required": True}
    for headers in ({"Authorization": f"bearer {secret}"}, {"X-API-Key": secret}):
        assert api.get("/v1/access", headers=headers).json() == expected
    assert api.get("/v1/access").headers["WWW-Authenticate"].startswith("Bearer")


def test_revoking_the_last_key_leaves_the_service_locked_after_a_restart_too(database_url):
    with open_api(database_url) as api:
        headers = key_headers(api.database, Role.ADMIN)
        assert api.get("/v1/campaigns", headers=headers).status_code == 200
        revoke_key(api.database, headers["Authorization"].split()[1])
        wait_for_keys()
        assert [api.get("/v1/campaigns", headers=sent).status_code for sent in (headers, {})] == [401, 401]
    with open_api(database_url) as api:
        assert api.get("/v1/campaigns").status_code == 401


def test_an_exposed_service_is_locked_even_with_no_key_on_record(tmp_path):
    configuration = Configuration(data_dir=tmp_path, database_url=None, broker_url=None, workers=0)
    with TestClient(application.create_app(configuration, exposed=True), base_url="http://localhost") as api:
        assert api.get("/v1/campaigns").status_code == 401


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "lab.example"},
        {"Host": "localhost.lab.example"},
        {"Host": "127.0.0.1.lab.example:8000"},
        {"Host": "lab.example@localhost"},
        {"Host": "lab.example", "Origin": "http://lab.example"},
        {"Origin": "http://lab.example"},
        {"Origin": "http://localhost:3000"},
        {"Origin": "null"},
    ],
    ids=str,
)
def test_without_keys_a_foreign_host_or_origin_is_refused(api, headers):
    for refused in (
        api.post("/v1/campaigns", json=SETTINGS, headers=headers),
        api.get("/docs", headers=headers),
    ):
        assert refused.status_code == 403
        assert refused.json()["detail"].startswith(next(iter(headers)))
    assert api.get("/v1/campaigns").json()["items"] == []


def test_own_names_are_accepted_and_with_a_key_any_name_is(api):
    for host in ("localhost:8000", "127.0.0.1:8000", "[::1]:8000", "LOCALHOST"):
        assert api.get("/v1/access", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200
    headers = key_headers(api.database, Role.ADMIN)
    wait_for_keys()
    assert api.get("/v1/access", headers={"Host": "lab.example", **headers}).status_code == 200


def test_without_keys_another_machine_is_refused_whatever_its_host_header(api):
    # In process: the address is only a label on the request.
    remote = TestClient(api.app, base_url="http://localhost", client=("192.0.2.7", 1234))
    assert remote.get("/v1/campaigns").status_code == 403


def test_each_key_has_its_own_request_rate(tmp_path):
    with open_api(f"sqlite:///{tmp_path}/blade.db", Limits(max_requests_per_minute=3)) as api:
        busy, quiet = (key_headers(api.database, Role.ADMIN) for _ in range(2))
        *allowed, refused = (api.get("/v1/access", headers=busy) for _ in range(4))
        assert [answer.status_code for answer in (*allowed, refused)] == [200, 200, 200, 429]
        assert "BLADE_MAX_REQUESTS_PER_MINUTE" in refused.json()["detail"]
        assert 1 <= int(refused.headers["Retry-After"]) <= 20
        assert api.get("/v1/access", headers=quiet).status_code == 200
        assert api.get("/readyz", headers=busy).status_code == 200


def test_the_rate_limit_refills_evenly_and_saves_up_one_minute_at_most():
    now = 0.0
    limit = RateLimit(2, lambda: now)
    assert [limit.take("a") for _ in range(3)] == [0, 0, 30]
    now = 30.0
    assert [limit.take("a") for _ in range(2)] == [0, 30]
    now = 3000.0
    assert [limit.take("a") for _ in range(3)] == [0, 0, 30]
