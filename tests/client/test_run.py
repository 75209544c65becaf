import itertools
import json
import random
import time
from collections import Counter

import numpy as np
import pytest

from blade.client import PointFailed, PointInfeasible, ServiceError


def decay(budget, design=(), **acquisition):
    return {
        "system": {"states": ["x"]},
        "design": {"bounds": {"x": [1, 5]}, **dict(design)},
        "acquisition": {"batch_size": 4, "initial_points": 4, **acquisition},
        "stopping": {"budget": budget},
        "seed": 0,
    }


class Rig:
    """Measures x_t = -2 x. `mishaps` are raised, or called, at the given tries."""

    def __init__(self, mishaps=()):
        self.mishaps, self.visited, self.noise = dict(mishaps), [], random.Random(0)

    def __call__(self, point):
        self.visited.append(point["x"])
        mishap = self.mishaps.get(len(self.visited))
        if isinstance(mishap, BaseException):
            raise mishap
        if mishap:
            mishap()
        return {"x_t": np.float32(self.noise.gauss(-2 * point["x"], 0.02))}


def coefficients(model):
    return {term["name"]: term["coefficient"] for term in model["equations"][0]["terms"]}


def statuses(listed, campaign):
    return Counter(suggestion["status"] for suggestion in listed(campaign, "suggestions"))


def test_a_campaign_over_a_lossy_network_measures_each_point_once(connect, gateway, listed):
    faults = itertools.cycle([None, "lose answer", None, None, "lose request", None, (503, {}, b"")])
    gateway.fault = lambda *_: next(faults)
    campaign, rig, rounds = connect().create_campaign(decay(20)), Rig(), []
    model = campaign.run(rig, on_model=rounds.append)
    assert coefficients(model) == {"x": pytest.approx(-2, rel=0.01)}
    assert [measurement["values"]["x"] for measurement in listed(campaign, "measurements")] == rig.visited
    assert [seen["measurement_count"] for seen in rounds] == [4, 8, 12, 16, 20]


def test_the_results_of_others_do_not_keep_the_loop_waiting_for_a_model(connect, gateway):
    def overtaken(version, headers):
        return 200, headers, json.dumps({"version": version, "status": "ready", "up_to_date": False}).encode()

    campaign = connect().create_campaign(decay(4))
    gateway.fail("model", overtaken(7, {"Retry-After": 1}), overtaken(8, {}))
    assert campaign.run(Rig())["version"] == 8


def test_bursts_with_missing_samples(connect):
    t, noise = np.linspace(0, 1, 50), np.random.default_rng(0)

    def record(point):
        x = noise.normal(point["x"] * np.exp(-2 * t), 0.005)
        x[7] = np.nan
        return {"t": t, "x": x}

    model = connect().create_campaign(decay(4, {"burst": {"duration": 1, "samples": 50}})).run(record)
    assert coefficients(model) == {"x": pytest.approx(-2, rel=0.02)}


def test_no_run_is_made_that_was_to_continue_from_a_failed_one(connect, listed):
    design = {"bounds": {"u": [0, 2]}, "burst": {"duration": 1, "samples": 20, "start": "continue"}}
    campaign = connect().create_campaign(
        decay(4) | {"system": {"states": ["x"], "inputs": ["u"]}, "design": design}
    )
    t, tries = np.linspace(0, 1, 20), itertools.count()

    def record(point):
        if next(tries) == 1:
            raise PointFailed
        return {"t": t, "x": 1 + point["u"] * t}

    campaign.run(record)
    assert statuses(listed, campaign) == {"measured": 4, "failed": 1, "withdrawn": 2}


def test_failed_and_infeasible_points_are_reported(connect, listed):
    campaign, rig = connect().create_campaign(decay(8)), Rig({1: PointFailed(), 2: PointInfeasible()})
    assert campaign.run(rig)["measurement_count"] == 8
    assert statuses(listed, campaign) == {"measured": 8, "failed": 1, "infeasible": 1}
    assert rig.visited.count(rig.visited[1]) == 1


@pytest.mark.parametrize(
    ("crash", "expected"),
    [
        (KeyboardInterrupt(), {"measured": 1, "released": 3}),
        (OSError("the stage is jammed"), {"measured": 1, "failed": 1, "released": 2}),
    ],
)
def test_a_crash_keeps_the_results_and_frees_the_rest(connect, listed, crash, expected):
    campaign = connect().create_campaign(decay(8))
    with pytest.raises(type(crash)):
        campaign.run(Rig({2: crash}))
    assert statuses(listed, campaign) == expected


def test_measuring_goes_on_through_an_outage_and_a_restart(connect, gateway, listed):
    def cut_the_network():
        gateway.fault = lambda *_: "lose request"

    campaign = connect().create_campaign(decay(4))
    before, after = Rig({1: cut_the_network, 4: KeyboardInterrupt()}), Rig()
    with pytest.raises(KeyboardInterrupt):
        campaign.run(before, instrument="rig")
    assert listed(campaign, "measurements") == []
    gateway.fail("")
    assert connect().campaign(campaign.id).run(after, instrument="rig")["measurement_count"] == 4
    assert after.visited == before.visited[3:]


def test_leases_outlast_a_long_measurement(connect):
    campaign, rival = connect().create_campaign(decay(4, lease_seconds=2)), []

    def linger():
        time.sleep(3)
        rival.append(campaign.next_batch(instrument="rival").status)

    campaign.run(Rig({1: linger}))
    assert rival == ["waiting"]


def test_a_pause_is_waited_out(connect, gateway):
    campaign = connect().create_campaign(decay(4))
    address = f"/v1/campaigns/{campaign.id}"
    gateway.upstream.patch(address, json={"status": "paused"})
    asked = itertools.count(1)

    def resume_at_the_second_request(method, path):
        if path.endswith("next-batch") and next(asked) == 2:
            gateway.upstream.patch(address, json={"status": "active"})

    gateway.fault = resume_at_the_second_request
    assert campaign.run(Rig())["measurement_count"] == 4


def test_a_refusal_stops_the_loop_and_keeps_the_result(connect, tmp_path):
    with pytest.raises(ServiceError, match="rate"):
        connect().create_campaign(decay(8)).run(lambda point: {"rate": 12.5})
    [kept] = tmp_path.rglob("refused/*.json")
    assert "12.5" in kept.read_text()


def test_nothing_is_measured_without_a_place_to_keep_it(connect, tmp_path):
    (tmp_path / "file").touch()
    rig = Rig()
    with pytest.raises(OSError):
        connect(outbox=tmp_path / "file").create_campaign(decay(4)).run(rig)
    assert rig.visited == []


def test_the_loop_by_hand(connect, listed):
    campaign = connect().create_campaign(decay(8))
    batch = campaign.next_batch(size=2)
    first, second = batch.suggestions
    assert [again.id for again in campaign.next_batch(size=2).suggestions] == [first.id, second.id]
    campaign.post([{"kind": "point", "suggestion_id": first.id, "values": {**first.point, "x_t": 1}}])
    campaign.mark(second.id, "infeasible")
    assert statuses(listed, campaign) == {"measured": 1, "infeasible": 1}
    assert campaign.model()["status"] == "insufficient_data"


def test_a_failure_whose_answer_is_lost_counts_once(connect, gateway):
    campaign = connect().create_campaign(decay(1, {"bounds": None, "pool": {"x": [2]}}, retries=1))
    faults = ["lose answer"]
    gateway.fault = lambda method, _: faults.pop() if method == "PATCH" and faults else None
    assert campaign.run(Rig({1: PointFailed()}))["measurement_count"] == 1
