import math

import pytest

from tests.support.campaigns import body_of, points

ASKED = {"initial": {"x": 0, "y": 5}, "t": [0, 0.5, 1], "draws": 20}


def start(lab, status=202, query=None, **changes):
    return body_of(lab.client.post(f"{lab.path}/forecasts", json={**ASKED, **changes}, params=query), status)


@pytest.fixture
def lab(new_lab):
    lab = new_lab()
    lab.post(points(30))
    lab.model()
    return lab


def test_a_forecast_is_computed_by_a_job_from_the_model_that_it_was_asked_of(lab):
    decay = [5 * math.exp(-1.5 * t) for t in ASKED["t"]]
    path = f"/forecasts/{start(lab, reference={'y': decay})['id']}"
    assert (lab.get(path)["status"], lab.get(path)["result"]) == ("computing", None)
    lab.patch(library={"degree": 3})
    lab.client.work()
    forecast = lab.get(path)
    assert (forecast["status"], forecast["model_version"]) == ("ready", 1)
    assert forecast["result"]["mean"]["y"] == pytest.approx(decay, rel=0.02)
    assert forecast["result"]["mpiw"] > 0
    assert [start(lab, query=query)["model_version"] for query in (None, {"model_version": 1})] == [2, 1]
    assert [item["status"] for item in lab.get("/forecasts")["items"]] == ["ready", "computing", "computing"]


def test_a_deleted_forecast_is_not_computed(lab):
    path = f"/forecasts/{start(lab)['id']}"
    body_of(lab.client.delete(lab.path + path), 204)
    assert lab.client.work() == 0
    lab.get(path, 404)


def test_a_forecast_that_makes_no_sense_is_refused(lab, new_lab):
    assert start(lab, 422, initial={"x": 1})["detail"].startswith("initial")
    assert start(lab, 404, {"model_version": 7})["detail"].startswith("version")
    assert start(new_lab(), 409)["detail"].startswith("model")
    assert lab.get("/forecasts")["items"] == []
