import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from blade.core.base.errors import InputError
from blade.core.measurements import Point
from blade.store.errors import Conflict
from blade.store.posting import Post, post_together
from tests.support.campaigns import answer, body_of, point, points

GOOD = point(1, 2)
RUN = {"kind": "trajectory", "t": [0, 1, 2], "values": {"x": [1, None, 3], "y": [1e-300, 2, 1e300]}}


@pytest.mark.parametrize(
    ("bad", "field"),
    [
        ({"kind": "point", "values": {**GOOD["values"], "z": 1}}, "measurements.1.values"),
        ({"kind": "point", "values": {"x": 1, "x_t": 1, "y_t": 1}}, "measurements.1.values.y"),
        ({"kind": "point", "values": {**GOOD["values"], "x": float("nan")}}, "measurements.1.values.x"),
        ({**RUN, "t": [0, 1]}, "measurements.1.values.x"),
        ({**GOOD, "suggestion_id": "nothing"}, "measurements.1.suggestion_id"),
    ],
)
def test_one_bad_measurement_is_named_and_nothing_is_stored(new_lab, bad, field):
    lab = new_lab()
    response = lab.client.post(f"{lab.path}/measurements", content=json.dumps({"measurements": [GOOD, bad]}))
    assert body_of(response, 422)["detail"].startswith(f"{field}:")
    assert lab.get("/measurements")["items"] == []
    assert lab.get()["measurement_count"] == 0


def test_measurements_read_back_exactly(new_lab):
    lab, sent = new_lab(), [point(0.1, 1 / 3, uncertainty={"x_t": 0.5}), RUN]
    ids = lab.post(sent)["ids"]
    stored = lab.get("/measurements")["items"]
    assert [m["id"] for m in stored] == ids
    assert [{name: m[name] for name in original} for m, original in zip(stored, sent, strict=True)] == sent


def test_a_key_gives_the_first_answer_or_refuses_another_body(new_lab):
    lab, other = new_lab(), new_lab()
    first = lab.post([GOOD], key="k")
    reordered = {"values": dict(reversed(GOOD["values"].items())), "kind": "point"}
    assert lab.post([reordered], key="k") == first
    assert lab.post([RUN], key="k", status=409)["detail"].startswith("Idempotency-Key")
    assert other.post([RUN], key="k") != first
    lab.retract(first["ids"][0])
    assert lab.post([GOOD], key="k") == first
    assert len(lab.get("/measurements")["items"]) == 1


def test_a_refused_request_does_not_use_up_its_key(new_lab):
    lab = new_lab()
    lab.post([{**GOOD, "suggestion_id": "nothing"}], key="k", status=422)
    assert len(lab.post([GOOD], key="k")["ids"]) == 1


def test_repeats_that_race_are_stored_once(new_lab):
    lab = new_lab()
    with ThreadPoolExecutor(8) as threads:
        answers = list(threads.map(lambda i: lab.post([GOOD], key=f"k{i % 4}")["ids"][0], range(24)))
    assert len(set(answers)) == lab.get()["measurement_count"] == 4


def test_only_an_identical_repeat_for_a_suggestion_is_dropped(new_lab):
    lab = new_lab()
    [held] = lab.take(size=1)
    first, twin = lab.post([answer(held), answer(held)])["ids"]
    assert first == twin == lab.post([answer(held)])["ids"][0]
    lab.post([point(3, 4, suggestion_id=held["id"]), GOOD, GOOD])
    assert lab.get()["measurement_count"] == 4


def test_a_retracted_measurement_leaves_the_fit_and_stays_on_record(new_lab):
    lab = new_lab()
    ids = lab.post(points(12))["ids"]
    lab.model()
    lab.retract(ids[3])
    lab.retract(ids[3])
    assert lab.model()["measurement_count"] == lab.get()["measurement_count"] == 11
    assert [m["id"] for m in lab.get("/measurements", retracted=True)["items"]] == [ids[3]]
    assert lab.get("/models/1/inputs")["measurement_ids"] == ids
    assert lab.get("/models/2/inputs")["measurement_ids"] == ids[:3] + ids[4:]


def test_a_retracted_answer_can_be_sent_again(new_lab):
    lab = new_lab()
    [held] = lab.take(size=1)
    [first] = lab.post([answer(held)])["ids"]
    lab.retract(first)
    assert lab.get(f"/suggestions/{held['id']}")["status"] == "withdrawn"
    assert lab.post([answer(held)])["ids"] != [first]
    assert lab.get()["measurement_count"] == 1


@pytest.mark.parametrize("order", ["oldest", "newest"])
def test_pages_cover_every_measurement_once_even_when_cut_short_by_size(new_lab, order, monkeypatch):
    monkeypatch.setattr("blade.store.measurements._PAGE_BYTES", 700)
    lab = new_lab()
    ids, seen, query = lab.post(points(13))["ids"], [], {}
    while query.get("cursor", "") is not None:
        page = lab.get("/measurements", limit=5, order=order, **query)
        assert len(page["items"]) < 5
        seen, query = seen + [m["id"] for m in page["items"]], {"cursor": page["next"]}
    assert seen == (ids if order == "oldest" else ids[::-1])


def test_long_recordings_are_thinned_on_request(new_lab):
    lab = new_lab(system={"states": ["u"], "space": ["x"]}, design=None)
    grid = [[100 * t + x for x in range(30)] for t in range(20)]
    lab.post([{"kind": "field", "t": list(range(20)), "x": list(range(30)), "values": {"u": grid}}])
    [thin] = lab.get("/measurements", max_samples=7)["items"]
    assert (thin["samples"], len(thin["t"]), len(thin["x"])) == (600, 7, 6)
    assert thin["values"]["u"] == [[100 * t + x for x in thin["x"]] for t in thin["t"]]


def test_one_campaign_cannot_reach_the_records_of_another(new_lab):
    lab, other = new_lab(), new_lab()
    [held] = lab.take(size=1)
    [measurement_id] = lab.post([GOOD])["ids"]
    other.post([answer(held)], status=422)
    other.report(held, "failed", 404)
    other.get(f"/measurements/{measurement_id}", 404)
    assert other.client.delete(f"{other.path}/measurements/{measurement_id}").status_code == 404


def test_a_refused_post_does_not_touch_those_that_share_its_commit(new_lab):
    lab, good, bad = new_lab(), Point(**GOOD), Point(values={"z": 1.0})
    posts = [Post([good], "k"), Post([good, bad]), Post([good], "k"), Post([good, good], "k"), Post([good])]
    first, refused, repeat, clash, last = post_together(lab.client.database, lab.id, posts)
    assert (type(refused), type(clash), repeat) == (InputError, Conflict, first)
    assert [m["id"] for m in lab.get("/measurements")["items"]] == first.ids + last.ids
    assert lab.get()["measurement_count"] == 2
