"""Large posts are stored in blocks, and must behave in every way as if each point had a row."""

import json

import pytest
from sqlalchemy import func, select

from blade.app.api import measurement_stream
from blade.app.api.routes import large_posts
from blade.core.measurements import Point
from blade.store import bodies, bulk, posting, tables
from blade.store.changes import change_campaign
from blade.store.limits import Limits
from tests.support.campaigns import BOUNDS, Lab, answer, body_of, point, points

RUN = {"kind": "trajectory", "t": [0, 1], "values": {"x": [1, None], "y": [2, 3]}}


@pytest.fixture(autouse=True)
def everything_is_large(monkeypatch):
    monkeypatch.setattr(bulk, "POINTS_IN_A_BLOCK", 7)
    monkeypatch.setattr(large_posts, "LARGE_BODY_BYTES", 1000)
    monkeypatch.setattr(measurement_stream, "_PIECE_BYTES", 300)


def stored_as(lab):
    """The numbers of rows and of blocks."""
    with lab.client.database.read() as connection:
        return [
            connection.scalar(select(func.count()).where(table.c.campaign_id == lab.id))
            for table in (tables.measurements, tables.point_blocks)
        ]


def listed(lab, **query):
    items = []
    while query.get("cursor", "") is not None:
        page = lab.get("/measurements", **query)
        items, query["cursor"] = items + page["items"], page["next"]
    return items


@pytest.mark.parametrize("limit", [1, 5, 7, 100])
def test_a_mixed_post_reads_back_in_order_from_either_end(new_lab, limit):
    lab, sent = new_lab(), [point(1, 1), *points(16), RUN, *points(7, seed=2), point(2, 2)]
    ids = lab.post(sent[:1])["ids"] + lab.post(sent[1:-1])["ids"] + lab.post(sent[-1:])["ids"]
    assert stored_as(lab) == [3, 4]
    oldest = listed(lab, limit=limit)
    assert [(m["id"], m["values"]) for m in oldest] == [
        (i, m["values"]) for i, m in zip(ids, sent, strict=True)
    ]
    assert listed(lab, limit=limit, order="newest") == oldest[::-1]
    assert lab.get(f"/measurements/{ids[9]}") == oldest[9]
    lab.get(f"/measurements/{ids[1][:-4]}0007", 404)


def test_a_packed_point_is_fitted_costed_and_retracted(new_lab):
    lab, sent = new_lab(design={"bounds": BOUNDS, "cost": "x"}), points(30)
    ids = lab.post(sent)["ids"]
    assert lab.model()["measurement_count"] == 30
    lab.retract(ids[10])
    assert stored_as(lab) == [7, 4]
    assert lab.model()["measurement_count"] == 29
    cost = sum(m["values"]["x"] for m in sent[:10] + sent[11:])
    assert lab.get()["spent"] == {"count": 29, "cost": pytest.approx(cost)}
    assert [m["id"] for m in listed(lab, retracted=True)] == [ids[10]]
    assert [m["id"] for m in listed(lab, retracted=False, limit=4)] == ids[:10] + ids[11:]
    assert lab.get("/models/1/inputs")["measurement_ids"] == ids
    assert lab.get("/models/2/inputs")["measurement_ids"] == ids[:10] + ids[11:]
    assert (
        ids[0] in lab.patch(expect=422, system={"states": ["x", "y"], "inputs": ["u"]}, design=None)["detail"]
    )


def test_answers_among_many_points_still_settle_their_suggestions(new_lab):
    lab = new_lab()
    named, placed = lab.take(size=2)
    lab.post([*points(9), answer(named), point(**placed["point"]), *points(9, seed=2)])
    assert [s["status"] for s in lab.get("/suggestions")["items"]] == ["measured", "measured"]
    assert lab.get()["spent"]["count"] == 20


def test_a_repeat_is_known_by_either_route(new_lab, monkeypatch):
    lab = new_lab()
    ids = lab.post(points(20), key="k")["ids"]
    assert lab.post(points(20), key="k")["ids"] == ids
    lab.post(points(21), key="k", status=409)
    monkeypatch.setattr(large_posts, "LARGE_BODY_BYTES", 10**6)
    assert lab.post(points(20), key="k")["ids"] == ids
    assert lab.get()["measurement_count"] == 20


def test_blocks_survive_export_and_import(new_lab):
    lab = new_lab()
    lab.retract((ids := lab.post([*points(20), RUN], key="k")["ids"])[0])
    copy = Lab(
        lab.client, lab.client.post("/v1/campaigns/import", json=lab.get("/export")).headers["Location"]
    )
    assert (listed(copy), stored_as(copy), copy.get()["spent"]) == (listed(lab), [8, 2], lab.get()["spent"])
    assert copy.post([*points(20), RUN], key="k")["ids"] == ids
    lab.client.delete(copy.path)


def test_settings_that_change_during_the_check_are_checked_again(new_lab, monkeypatch):
    lab, split = new_lab(design=None), posting.split

    def change_meanwhile(*arguments):
        parts = split(*arguments)
        change_campaign(lab.client.database, lab.id, {"system": {"inputs": ["u"]}}, Limits())
        return parts

    monkeypatch.setattr(posting, "split", change_meanwhile)
    assert "measurements.0.values.u" in lab.post(points(20), status=422)["detail"]
    assert stored_as(lab) == [0, 0]


def body(measurements, indent=None):
    return json.dumps({"measurements": measurements}, indent=indent)


BODIES = {
    "an unknown name": body([*points(25), {"kind": "point", "values": {"z": 1}}, *points(9)]),
    "NaN": body([*points(25), point(float("nan"), 1), *points(9)]),
    "no object": body([*points(25), 7, *points(9)]),
    "cut short": body(points(25), indent=1)[:-30],
    "broken in the middle": body([*points(15), "?", *points(15)], indent=1).replace('"?"', "{,}"),
    "a name twice": body([*points(25), "?"]).replace('"?"', '{"kind": "point", "kind": "point"}'),
    "two lists": body(points(25))[:-1] + ', "measurements": [{}, {}]}',
    "another member": body(points(25))[:-1] + ', "more": [{}, {}]}',
    "UTF-16": body(points(25)).encode("utf-16"),
    "a border in a text": body([{**RUN, "label": "}, {" * 200}, *points(25)]),
    "a bare list": json.dumps(points(25)),
}


@pytest.mark.parametrize("case", BODIES)
def test_a_large_body_is_answered_as_a_small_one_would_be(api, case, monkeypatch):
    outcomes = []
    for threshold in (1000, 10**6):
        monkeypatch.setattr(large_posts, "LARGE_BODY_BYTES", threshold)
        lab = Lab(api)
        response = api.post(f"{lab.path}/measurements", content=BODIES[case])
        outcomes.append(
            (response.status_code, response.json().get("detail"), [m["values"] for m in listed(lab)])
        )
    assert outcomes[0] == outcomes[1]
    assert bool(outcomes[0][2]) == (outcomes[0][0] == 201)


def test_a_body_in_chunks_is_taken(api):
    lab = Lab(api)
    for count in (1, 30):
        sent = api.post(f"{lab.path}/measurements", content=iter([body(points(count)).encode()]))
        assert len(body_of(sent, 201)["ids"]) == count


def test_a_file_of_points_is_packed_and_goes_to_the_long_queue(new_lab, monkeypatch):
    monkeypatch.setattr("blade.store.jobs.LONG_SECONDS", 0.1)
    lab = new_lab()
    assert lab.get()["job"]["queue"] == "updates"
    rows = ["x,y,x_t,y_t", *(",".join(map(str, m["values"].values())) for m in points(1001))]
    body_of(lab.client.post(f"{lab.path}/files", content="\n".join(rows)), 201)
    assert (stored_as(lab), lab.get()["job"]["queue"]) == ([0, 143], "long")


def test_the_quick_text_of_a_point_is_the_usual_one():
    sent = Point(values={"a": 1e-7, "b": None, "c": 'é"\n', "d": 3, "e": 1e22}, uncertainty={"a": 2})
    assert bodies.body_of(sent).text == sent.model_dump_json()
