import json
import logging
import threading

import pytest
from prometheus_client.parser import text_string_to_metric_families

from blade.app.api import access
from blade.store.configuration import Configuration
from blade.store.keys import Role
from blade.worker.logs import configure_logging, log_context
from tests.support.fixtures import migrated, open_api
from tests.support.keys import key_headers, wait_for_keys

SETTINGS = {"system": {"states": ["x"]}}
POST = {"measurements": [{"kind": "point", "values": {"x": 1, "x_t": 2}}]}


@pytest.fixture
def log_as(capsys):
    root = logging.getLogger()
    handlers, level = root.handlers[:], root.level
    yield lambda style: configure_logging(Configuration(log_format=style, log_level="info"))
    root.handlers, root.level = handlers, level
    logging.captureWarnings(False)


def test_metrics_count_requests_by_route_and_show_waiting_work(api):
    campaign = api.post("/v1/campaigns", json=SETTINGS).headers["Location"]
    for index in range(3):
        api.post(f"{campaign}/measurements", json=POST)
        api.get(f"/made-up/{index}")
    text = api.get("/metrics").text
    samples = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    requests = "blade_http_request_duration_seconds_count"
    assert samples[requests, "POST", "/v1/campaigns/{campaign_id}/measurements", "201"] == 3
    assert samples[requests, "GET", "other", "404"] == 3
    assert samples["blade_jobs", "update", "queued"] == samples["blade_campaigns", "active"] == 1
    assert samples["blade_oldest_waiting_job_seconds",] > 0
    assert campaign not in text


def test_a_request_is_logged_with_its_id_and_never_with_its_key(api, log_as, capsys):
    headers = key_headers(api.database, Role.ADMIN)
    log_as("json")
    assert (
        api.get("/v1/access", headers=headers | {"X-Request-ID": "run-7"}).headers["X-Request-ID"] == "run-7"
    )
    assert api.get("/healthz", headers={"X-Request-ID": "<b>"}).headers["X-Request-ID"].isalnum()
    written = capsys.readouterr().err
    [line] = [line for line in map(json.loads, written.splitlines()) if line["logger"] == "blade.api"]
    _, key_id, secret = headers["Authorization"].split("_")
    assert (
        line.items() >= {"request_id": "run-7", "path": "/v1/access", "status": 200, "key_id": key_id}.items()
    )
    assert secret not in written


@pytest.mark.parametrize("style", ["json", "text"])
def test_a_users_text_cannot_forge_a_log_line(log_as, capsys, style):
    log_as(style)
    with log_context(job_id="j1"):
        logging.getLogger("blade").info("a\nb", extra={"name_given": "\x1b[2J\nforged"})
    logging.getLogger("blade").info("outside")
    inside, outside = capsys.readouterr().err.splitlines()
    assert inside.isprintable()
    assert "j1" in inside and "j1" not in outside


def test_with_the_database_down_requests_get_503_and_then_recover(own_postgres):
    with open_api(migrated(own_postgres.url)) as api:
        url = api.post("/v1/campaigns", json=SETTINGS).headers["Location"] + "/measurements"
        own_postgres.kill()
        for refused in (api.post(url, json=POST), api.get("/readyz"), api.get("/metrics")):
            assert (refused.status_code, refused.headers["Retry-After"]) == (503, "2")
        assert api.get("/healthz").status_code == 200
        own_postgres.start()
        assert api.get("/readyz").json() == {"status": "ok"}
        assert api.post(url, json=POST).status_code == 201


def test_a_database_that_hangs_gives_503_and_holds_one_thread(api, monkeypatch):
    thaw, queries = threading.Event(), []
    monkeypatch.setattr(access, "_LOOKUP_SECONDS", 0.05)
    monkeypatch.setattr(access, "list_keys", lambda _: queries.append(thaw.wait(30)) or [])
    wait_for_keys()
    try:
        assert [api.get(path).status_code for path in ("/v1/campaigns", "/readyz")] == [503, 503]
        monkeypatch.undo()
    finally:
        thaw.set()
    assert api.get("/v1/campaigns").status_code == 200
    assert queries == [True]
