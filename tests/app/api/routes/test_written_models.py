"""A campaign with the scientist's own models, over HTTP."""

import re
from statistics import fmean

import numpy as np
import pytest

from tests.core.written.problems import DECAY, ORAL_DOSE, QUICK, SQUARE, dosed_run
from tests.support.campaigns import body_of

DOSING = {
    "system": {"states": ["conc"], "inputs": ["dose"]},
    "design": {"bounds": {"dose": [1, 9]}, "burst": {"duration": 24, "samples": 10}},
    "acquisition": {"initial_points": 1, "batch_size": 1},
    "inference": QUICK,
}


def test_a_campaign_suggests_fits_forecasts_and_takes_a_new_model(new_lab):
    lab = new_lab(**DOSING, models=[ORAL_DOSE])
    (suggestion,) = lab.take()
    run = dosed_run(np.random.default_rng(0), **suggestion["point"])
    values = {"conc": run["conc"].tolist()}
    lab.post(
        [{"kind": "trajectory", "t": run["t"].tolist(), "values": values, "suggestion_id": suggestion["id"]}]
    )
    model = lab.model()
    means = {one["name"]: one["mean"] for one in model["parameters"]}
    assert means == pytest.approx({"ka": 1.5, "ke": 0.1, "V": 0.5}, rel=0.2)
    assert model["replay"]["runs"][0]["measurement"] == lab.get("/measurements")["items"][0]["id"]
    draws = lab.get("/models/1/draws")["parameters"]
    assert {name: fmean(values) for name, values in draws.items()} == pytest.approx(means)
    assert "uncertainty" in lab.take()[0]["parts"]
    assert re.search(r'"parameterDraws": ?\{"ka"', lab.client.get(f"{lab.path}/report.html").text)

    asked = body_of(
        lab.client.post(f"{lab.path}/forecasts", json={"duration": 9, "inputs": {"dose": 2}}), 202
    )
    lab.client.work()
    assert lab.get(f"/forecasts/{asked['id']}")["result"]["mean"]["gut"][0] == 2

    fixed = ORAL_DOSE | {"parameters": ORAL_DOSE["parameters"] | {"V": {"value": 0.5}}}
    assert lab.patch(models=[fixed])["models"][0]["parameters"]["V"]["value"] == 0.5
    assert [one["fixed"] for one in lab.model()["parameters"]] == [False, False, True]


def test_a_campaign_ends_when_a_rival_has_won(new_lab):
    sections = {"system": {"states": ["x"]}, "design": None, "stopping": {"probability": 0.99}}
    lab, t = new_lab(**sections, models=[SQUARE, DECAY], inference=QUICK), np.linspace(0, 6, 12)
    values = np.random.default_rng(0).normal(10 * np.exp(-0.5 * t), 0.1)
    lab.post([{"kind": "trajectory", "t": t.tolist(), "values": {"x": values.tolist()}}])
    assert lab.model()["models"][0]["name"] == "first order"
    assert lab.get()["stop_reason"] == "probability"


@pytest.mark.parametrize(
    ("model", "where"),
    [
        (ORAL_DOSE | {"parameters": {"ka": {}, "V": {}}}, "models.0.equations.conc_t"),
        (DECAY, "models.0.outputs"),
        (
            ORAL_DOSE | {"parameters": {"V": {"bounds": [5, 9], "prior": {"normal": [1, 0.1]}}}},
            "models.0.parameters.V.bounds",
        ),
        ({"sbml": "model.xml"}, "models.0.sbml"),
    ],
)
def test_a_faulty_model_gets_a_422_that_says_where(api, model, where):
    problem = body_of(api.post("/v1/campaigns", json=DOSING | {"models": [model]}), 422)
    assert problem["detail"].startswith(f"{where}: ")
