import json
import logging
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blade.app.api.bodies import parse_json
from blade.store import campaigns
from blade.store.limits import LimitError, Limits

SETTINGS = '{"name": "5 µm", "system": {"states": ["x"]}}'


def detail_of(response, status):
    assert response.status_code == status, response.text
    assert response.headers["Content-Type"] == "application/problem+json"
    problem = response.json()
    assert (problem["type"], problem["status"]) == ("about:blank", status)
    assert problem["request_id"] == response.headers["X-Request-ID"]
    return problem["detail"]


def point(values):
    return b'{"measurements": [{"kind": "point", "values": %s}]}' % values


BAD_BODIES = [
    (b"", 422, "body: it is required"),
    (b"[]", 422, "body: expected an object"),
    (b"{'measurements': []}", 400, "line 1 column 2"),
    (b'{"measurements": "\xb5m"}', 400, "byte 18 is not UTF-8"),
    (b"\xff\xfe{", 400, "send JSON as UTF-8"),
    (b"[" * 100_000, 422, "BLADE_MAX_JSON_DEPTH"),
    (b'{"measurement": []}', 422, "did you mean 'measurements'?"),
    (b'{"measurements": []}', 422, "measurements: it must have at least 1 item"),
    (b'{"measurements": [{"values": {}}]}', 422, "measurements.0: kind is required"),
    (b'{"measurements": [{"kind": "pont"}]}', 422, "measurements.0.kind: 'pont' is unknown; did you mean"),
    (point(b'{"x": NaN, "x_t": 1}'), 422, "measurements.0.values.x: NaN"),
    (point(b'{"x": 1, "x_t": -1e999}'), 422, "measurements.0.values.x_t: NaN and infinity"),
    (point(b'{"x": 1, "x_t": %s}' % (b"9" * 400)), 422, "measurements.0.values.x_t"),
    (point(b'{"x": 1, "x_t": %s}' % (b"9" * 5000)), 400, "number out of range"),
    (point(b'{"x": 1, "x_t": 2, "x": 3}'), 422, "'x' appears twice"),
    (point(b'{"\\ud800": 1}'), 400, "not valid JSON"),
]


def test_a_bad_body_is_explained_and_stores_nothing(any_api):
    url = any_api.post("/v1/campaigns", content=SETTINGS).headers["Location"] + "/measurements"
    for body, status, words in BAD_BODIES:
        assert words in detail_of(any_api.post(url, content=body), status)
    assert any_api.get(url).json()["items"] == []
    assert any_api.post(url, content=point(b'{"x": 1, "x_t": 2}')).status_code == 201


def test_json_is_read_whatever_its_label_or_unicode_encoding(api):
    for label in ("application/x-www-form-urlencoded", "text/plain", "application/json; charset=utf-8"):
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le"):
            created = api.post(
                "/v1/campaigns", content=SETTINGS.encode(encoding), headers={"Content-Type": label}
            )
            assert created.json()["name"] == "5 µm"


def test_a_compressed_body_is_named_as_such(api):
    assert "compressed" in detail_of(api.post("/v1/campaigns", headers={"Content-Encoding": "gzip"}), 415)


def test_many_faults_make_a_short_document(api):
    response = api.post("/v1/campaigns", json={"system": {"states": [0] * 150}})
    assert len(detail_of(response, 422)) < 300
    assert [error["field"] for error in response.json()["errors"]] == [
        f"system.states.{i}" for i in range(20)
    ]


def test_wrong_paths_methods_and_options(any_api):
    campaign = any_api.post("/v1/campaigns", content=SETTINGS).headers["Location"]
    assert "/docs" in detail_of(any_api.get("/v1/nothing"), 404)
    assert detail_of(any_api.get("/v1/campaigns/%00"), 404)
    assert "NUL" in detail_of(any_api.get(f"{campaign}/suggestions?instrument=%00"), 422)
    assert "did you mean 'wait'?" in detail_of(any_api.post(f"{campaign}/next-batch?wiat=1"), 422)
    assert "did you mean 'dry_run'?" in detail_of(any_api.post(f"{campaign}/files?dryrun=true"), 422)
    assert detail_of(any_api.get(f"{campaign}/model?wait=61"), 422).startswith("wait: ")
    refused = any_api.put(campaign)
    assert "use DELETE, GET, HEAD, PATCH" in detail_of(refused, 405)
    assert refused.headers["Allow"] == "DELETE, GET, HEAD, PATCH"


def test_a_crash_is_logged_and_not_shown(api, monkeypatch, caplog):
    def crash(*_):
        raise RuntimeError("a secret")

    monkeypatch.setattr(campaigns, "get_campaign", crash)
    with caplog.at_level(logging.ERROR):
        assert "a secret" not in detail_of(api.get("/v1/campaigns/1"), 500)
    assert "a secret" in caplog.text


def test_the_docs_load_nothing_from_another_host(api):
    links = re.findall(r'(?:src|href)="([^"]+)"', api.get("/docs").text)
    assert len(links) >= 2
    for link in links:
        assert link.startswith("/static-offline-docs/")
        assert api.get(link).status_code == 200


def depth_of(value):
    inner = value.values() if isinstance(value, dict) else value
    return 1 + max(map(depth_of, inner), default=0) if isinstance(value, dict | list) else 0


texts = st.text('[]{}:,"\\aµ', max_size=6)
documents = st.recursive(
    st.none() | st.floats(allow_nan=False) | texts,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
)


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(documents)
def test_nesting_is_counted_exactly_whatever_the_texts_hold(document):
    for _ in range(max(0, 9 - depth_of(document))):
        document = [document]
    body, depth = json.dumps(document).encode(), depth_of(document)
    assert parse_json(body, Limits.model_construct(max_json_depth=depth)) == document
    with pytest.raises(LimitError):
        parse_json(body, Limits.model_construct(max_json_depth=depth - 1))


def test_a_large_body_is_checked_off_the_event_loop_with_the_same_outcome(api, monkeypatch):
    def outcomes():
        bodies = [{"system": {"states": states}, "seed": 1} for states in (["x"], [7])]
        answers = [api.post("/v1/campaigns", json=body).json() for body in bodies]
        return answers[0]["system"], answers[1]["errors"]

    usual = outcomes()
    monkeypatch.setattr("blade.app.api.routing.LARGE_BODY_BYTES", 1)
    assert outcomes() == usual
