import csv

import pytest
import roadrunner

from blade.core.export import forecast_csv
from blade.core.forecast import ForecastResult
from tests.support.campaigns import Lab, body_of, point, points
from tests.support.reading import campaign


def test_sbml_the_report_and_a_forecast_describe_the_same_model(api):
    lab = Lab(api, name="<b>island</b>", design=None)
    for name in ("model.sbml", "report.html", "forecast.csv"):
        lab.get(f"/{name}", expect=409)
    lab.post([point(10, 5), *points(30)])
    model = lab.model()
    asked = {"initial": {"x": 10, "y": 5}, "duration": 2}
    started = body_of(api.post(f"{lab.path}/forecasts", json=asked), 202)["id"]
    assert "computing" in lab.get("/forecast.csv", expect=409, forecast_id=started)["detail"]
    api.work()

    last = list(csv.DictReader(api.get(f"{lab.path}/forecast.csv").text.splitlines()))[-1]
    end = roadrunner.RoadRunner(api.get(f"{lab.path}/model.sbml").text).simulate(0, 2, 2, selections=["x"])
    assert float(last["x_lower"]) < end[-1][0] < float(last["x_upper"])
    assert (float(last["t"]), float(last["x_mean"])) == pytest.approx((2, end[-1][0]), rel=1e-3)

    report = api.get(f"{lab.path}/report.html")
    assert report.headers["content-disposition"].startswith("attachment")
    assert model["equations"][0]["text"] in report.text and "&lt;b&gt;island" in report.text


def test_a_field_forecast_has_a_row_for_each_time_and_position():
    band = {"u": [[1.0, 2.0], [3.0, None]]}
    counts = {"draws": 2, "blown_up": 0, "stalled": 0, "surviving": [2, 2]}
    result = ForecastResult(t=[0, 1], x=[5, 6], mean=band, lower=band, upper=band, level=0.9, **counts)
    lines = forecast_csv(campaign(["u"], space=["x"], units={"u": "K"}), result).splitlines()
    assert lines[0] == "t,x,u_mean (K),u_lower (K),u_upper (K),level"
    assert lines[3:] == ["1.0,5.0,3.0,3.0,3.0,0.9", "1.0,6.0,,,,0.9"]
