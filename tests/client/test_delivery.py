import json

import numpy as np
import pytest

from blade.client import Client, ServiceError, ServiceUnavailable, outbox

SETTINGS = {"system": {"states": ["x"]}}


def point(x):
    return {"kind": "point", "values": {"x": x, "x_t": -x}}


def stored(listed, campaign):
    return [measurement["values"]["x"] for measurement in listed(campaign, "measurements")]


def test_a_post_whose_answer_is_lost_is_stored_once(connect, gateway, listed, tmp_path):
    campaign = connect().create_campaign(SETTINGS)
    gateway.fail("measurements", "lose request", "lose answer", (502, {}, b"<html>"), "lose answer")
    ids = campaign.post([point(1)])
    assert [measurement["id"] for measurement in listed(campaign, "measurements")] == ids
    assert not list(tmp_path.rglob("*.json"))


def test_equal_readings_posted_twice_are_two_measurements(connect, listed):
    campaign = connect().create_campaign(SETTINGS)
    campaign.post([point(1)])
    campaign.post([point(1)])
    assert stored(listed, campaign) == [1, 1]


def test_a_creation_whose_answer_is_lost_makes_one_campaign(connect, gateway):
    gateway.fail("campaigns", "lose answer")
    connect().create_campaign({**SETTINGS, "name": "made once"})
    campaigns = gateway.upstream.get("/v1/campaigns?order=newest").json()["items"]
    assert [campaign["name"] for campaign in campaigns].count("made once") == 1


def test_a_result_is_on_disk_before_it_is_sent(connect, gateway, tmp_path):
    campaign, on_disk = connect().create_campaign(SETTINGS), []
    gateway.fault = lambda *_: on_disk.extend(json.loads(f.read_text()) for f in tmp_path.rglob("*.json"))
    campaign.post([point(1)])
    assert on_disk == [{"measurements": [point(1)]}]


@pytest.mark.parametrize(
    "fault",
    [
        "lose request",
        "lose answer",
        (401, {}, b"{}"),
        (404, {}, b""),
        (200, {}, b"Log in"),
        (200, {}, b'{"ok": 1}'),
    ],
)
def test_an_undelivered_result_is_sent_first_after_a_restart(connect, gateway, listed, fault):
    campaign = connect(retry_seconds=0).create_campaign(SETTINGS)
    gateway.fail("measurements", fault)
    with pytest.raises(ServiceError, match="sent later"):
        campaign.post([point(1)])
    assert len(connect().campaign(campaign.id).post([point(2)])) == 1
    assert stored(listed, campaign) == [1, 2]


def test_a_refused_result_is_kept_and_can_be_repaired(connect, listed, tmp_path):
    campaign = connect().create_campaign(SETTINGS)
    with pytest.raises(ServiceError, match="x_dot") as refusal:
        campaign.post([{"kind": "point", "values": {"x": 7, "x_dot": 1}}])
    [kept] = tmp_path.rglob("refused/*.json")
    assert refusal.value.status == 422 and str(kept) in str(refusal.value)
    assert "x_dot" in kept.with_suffix(".txt").read_text()
    campaign.post([point(2)])
    (kept.parents[1] / kept.name).write_text(kept.read_text().replace("x_dot", "x_t"))
    assert len(campaign.deliver()) == 1
    assert stored(listed, campaign) == [2, 7]


def test_a_damaged_file_holds_up_nothing(connect, listed, tmp_path):
    campaign = connect().create_campaign(SETTINGS)
    (tmp_path / "outbox" / campaign.id).mkdir(parents=True)
    (tmp_path / "outbox" / campaign.id / "0.json").write_text('{"measurem')
    campaign.post([point(1)])
    assert stored(listed, campaign) == [1]
    assert next(tmp_path.rglob("refused/0.json")).read_text() == '{"measurem'


def test_with_the_disk_full_a_result_is_held_in_memory(connect, gateway, listed, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(outbox, "_write_durably", full)
    campaign = connect(retry_seconds=0).create_campaign(SETTINGS)
    gateway.fail("measurements", "lose answer")
    with pytest.raises(ServiceUnavailable, match=r'No space left.*"x_t": -3'):
        campaign.post([point(3)])
    assert len(campaign.deliver()) == 1 and campaign.deliver() == []
    assert stored(listed, campaign) == [3]


def test_retry_after_is_honoured(connect, gateway):
    campaign = connect().create_campaign(SETTINGS)
    gateway.fail("measurements", (429, {"Retry-After": 1}, b"{}"))
    campaign.post([point(1)])
    refused, accepted = gateway.seen[-2:]
    assert accepted["time"] - refused["time"] >= 1


def test_retry_after_as_a_date_binds_later_calls_too(connect, gateway):
    campaign = connect(retry_seconds=5).create_campaign(SETTINGS)
    dates = {"Date": "Mon, 01 Jan 2001 00:00:00 GMT", "Retry-After": "Mon, 01 Jan 2001 01:00:00 GMT"}
    gateway.fail("model", (503, dates, b'{"detail": "down for an hour"}'))
    with pytest.raises(ServiceUnavailable, match="down for an hour"):
        campaign.model()
    with pytest.raises(ServiceUnavailable, match="asked for a pause"):
        campaign.model()
    assert len(gateway.seen) == 2


def test_bad_settings_are_not_retried(connect, gateway):
    with pytest.raises(ServiceError, match="did you mean 'states'"):
        connect().create_campaign({"system": {"state": ["x"]}})
    assert len(gateway.seen) == 1


def test_the_key_comes_from_the_argument_or_the_environment(connect, gateway, monkeypatch):
    monkeypatch.setenv("BLADE_API_KEY", "ambient\n")
    gateway.fault = lambda *_: (401, {}, b'{"detail": "unknown key"}')
    for options in ({}, {"key": "given"}):
        with pytest.raises(ServiceError, match="unknown key"):
            connect(**options).campaign("any").model()
    assert [seen["headers"]["Authorization"] for seen in gateway.seen] == ["Bearer ambient", "Bearer given"]


def test_an_address_with_no_scheme_is_explained():
    with pytest.raises(ValueError, match="http://HOST:PORT"):
        Client("localhost:8000")


def test_a_large_field_waits_and_travels_as_binary_arrays(connect, gateway, listed, tmp_path):
    campaign = connect(retry_seconds=0).create_campaign({"system": {"states": ["u"], "space": ["x", "y"]}})
    u = np.ma.masked_equal(np.arange(10_000, dtype=np.uint16).reshape(4, 50, 50), 1)
    field = {"kind": "field", "t": range(4), "x": np.arange(50), "y": np.arange(50), "values": {"u": u}}
    gateway.fail("measurements", "lose answer")
    with pytest.raises(ServiceUnavailable):
        campaign.post([field])
    (waiting,) = tmp_path.rglob("*.npz")
    assert np.load(waiting)["0"].shape == u.shape
    ids = campaign.deliver()
    (only,) = listed(campaign, "measurements")
    assert ([only["id"]], only["values"]["u"], waiting.exists()) == (ids, u.tolist(), False)
