import csv
from statistics import fmean

import pytest

from tests.support.campaigns import TRUE_TERMS, Lab, point, points, terms_of
from tests.support.fixtures import open_api


def test_too_little_data_is_said_so(new_lab):
    lab = new_lab()
    assert (lab.get("/model")["status"], lab.get("/model")["up_to_date"]) == ("insufficient_data", True)
    lab.post(points(1))
    assert (lab.get("/model")["status"], lab.get("/model")["up_to_date"]) == ("computing", False)
    model = lab.model()
    assert (model["status"], model["equations"]) == ("insufficient_data", []) and model["message"]
    assert "insufficient_data" in lab.get("/models/1/draws", 404)["detail"]
    lab.get("/models/2", 404)


def test_the_last_model_stays_readable_while_the_next_is_computed(new_lab):
    lab = new_lab()
    lab.post(points(25))
    first = lab.model()
    lab.post(points(5, seed=2))
    assert lab.get("/model") == {**first, "up_to_date": False}
    lab.model()
    history = lab.get("/models")["items"]
    assert [(m["version"], m["measurement_count"]) for m in history] == [(1, 25), (2, 30)]
    assert history[0]["metrics"] == first["metrics"]
    assert history[1]["terms"] == {target: list(terms) for target, terms in TRUE_TERMS.items()}


def test_the_draws_and_the_fit_belong_to_the_model(new_lab):
    lab = new_lab(inference={"selection": "threshold"})
    lab.post(points(30))
    model, draws = lab.model(), lab.get("/models/1/draws")["draws"]
    assert model["threshold"]["curve"]
    for target, terms in terms_of(model).items():
        assert {name: fmean(values) for name, values in draws[target].items()} == pytest.approx(
            terms, rel=1e-3
        )
    assert len(lab.get("/models/1/draws", limit=7)["draws"]["x_t"]["x"]) == 7
    comparison = lab.get("/models/1/fit")["comparisons"][0]
    assert comparison["predicted"] == pytest.approx(comparison["observed"], abs=0.5)


def test_only_the_latest_models_keep_their_draws(database_url):
    with open_api(database_url, kept_posteriors=2) as api:
        lab = Lab(api, design=None)
        for seed in range(3):
            lab.post(points(15, seed))
            lab.model()
        assert "no longer kept" in lab.get("/models/1/draws", 404)["detail"]
        assert lab.get("/models/1")["equations"] and lab.get("/models/2/draws")["count"]


def test_the_lynx_and_hare_counts_give_lotka_volterra_and_a_next_batch(api, reference_data):
    lines = (reference_data / "lynx_hare.csv").read_text().splitlines()
    rows = csv.DictReader(lines)
    year, hare, lynx = zip(
        *([float(row[name]) for name in ("year", "hare", "lynx")] for row in rows), strict=True
    )
    lab = Lab(api, design={"bounds": {"x": [5, 80], "y": [4, 60]}})
    lab.post([{"kind": "trajectory", "t": year, "values": {"x": hare, "y": lynx}}])
    reference = {"x_t": {"x": 0.55, "x*y": -0.028}, "y_t": {"y": -0.80, "x*y": 0.024}}
    assert terms_of(lab.model()) == {target: pytest.approx(t, rel=0.25) for target, t in reference.items()}
    assert all(5 <= s["point"]["x"] <= 80 and 4 <= s["point"]["y"] <= 60 for s in lab.take())


def test_a_download_says_what_is_lacking_and_then_is_the_last_ready_model(new_lab):
    lab = new_lab(library={"terms": ["log(x)"]})
    assert "post some" in lab.get("/model.csv", 409)["detail"]
    lab.post(points(25))
    lab.model()
    ready = lab.client.get(f"{lab.path}/model.csv").text
    lab.post([point(-1, 1)])
    assert lab.model()["status"] == "failed"
    lab.post(points(1, seed=2))
    assert lab.get("/model")["status"] == "computing"
    assert lab.client.get(f"{lab.path}/model.csv").text == ready
