"""Judging and revising a campaign in real Chromium: its settings, its data and its earlier versions."""

import csv
import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from blade.core.settings import CampaignSettings
from tests.app.dashboard.steps import (
    OSCILLATOR,
    PHONE,
    address,
    card,
    click,
    drop,
    export,
    open_campaign,
    run_of,
    shown_coefficients,
    traces,
)
from tests.support.campaigns import BOUNDS, points
from tests.support.oscillator import TIMES, as_csv, states

CONTROLS_OFF_SCREEN = """() => [...document.querySelectorAll("main :is(button, input, select, summary, td)")]
  .filter((element) => element.checkVisibility() && !element.closest(".sections, .plot, .preview"))
  .filter((element) => {
    const { left, right } = element.getBoundingClientRect();
    const isCut = element.matches("td") && element.scrollWidth > element.clientWidth + 1;
    return left < 0 || right > innerWidth || isCut;
  })
  .map((element) => element.outerHTML)"""


def in_fit(service, page):
    return service.get(f"{address(page)}/measurements?retracted=false").json()["items"]


def saturated_csv(start, seed):
    """The sensor of theta reads 0.8 at most."""
    rows = np.column_stack([TIMES, np.minimum(states(start, seed=seed), [0.8, np.inf])])
    return "t,theta,y\n" + "".join(f"{t:.2f},{theta:.6f},{y:.6f}\n" for t, theta, y in rows)


def test_from_dropped_files_through_a_fix_to_bounds_and_a_batch(open_page, service, live_url):
    page = open_page(live_url)
    drop(page, "near.csv", saturated_csv((0, 1.5), 0), ["färther.csv", saturated_csv((-2, 0), 1)])
    expect(page.get_by_role("dialog")).to_contain_text("402 rows, read as 2 runs")
    page.get_by_label("Polynomial degree").fill("1")
    page.get_by_label("More terms").fill("sin(θ), min(θ, 0)")
    click(page, "Find the equations")
    expect(card(page, "Equations")).to_contain_text("From 2 measurements")
    expect(card(page, "Recorded data").get_by_role("option")).to_contain_text(["färther", "near"])
    expect(card(page, "Measurements")).to_contain_text("färther")
    assert service.get(address(page)).json()["library"]["terms"] == ["sin(theta)", "min(theta, 0)"]

    click(card(page, "Equations").locator(".notice", has_text="Doubt: clipped"), "Apply the fix")
    expect(page.locator(".earlier")).to_contain_text("Version 1")
    expect(card(page, "Equations")).to_contain_text("Set “Range of theta” to at most 0.8")
    truth = {("theta_t", "y"): 1, ("y_t", "theta"): -4, ("y_t", "y"): -0.4}
    assert shown_coefficients(page) == pytest.approx(truth, rel=0.02)
    expect(card(page, "Replay").locator(".legend")).to_contain_text("Version 1")
    assert np.std(next(trace["y"] for trace in traces(page, "Replay") if trace["name"] == "Residual")) < 0.005

    click(page, "What to measure next")
    expect(page.get_by_label("Duration of a run")).to_have_value("10")
    assert float(page.get_by_label("Lowest theta").input_value()) == pytest.approx(-2, abs=0.11)
    page.get_by_label("Highest theta").fill("-9")
    page.get_by_label("Points in a batch").fill("2")
    click(page, "Suggest points")
    expect(page.locator(".notice.error")).to_contain_text(re.compile("^Lowest theta: .* is reversed"))
    page.get_by_label("Highest theta").fill("3")
    click(page, "Suggest points")
    expect(card(page, "Measure by hand").locator("textarea")).to_have_count(2)
    assert service.get(address(page)).json()["design"]["bounds"]["theta"][1] == 3
    reason = service.get(f"{address(page)}/suggestions").json()["items"][0]["reason"]
    expect(card(page, "Measure by hand")).to_contain_text(reason)


def test_data_in_json_is_not_taken_for_an_export(open_page, live_url):
    page = open_page(live_url)
    drop(page, "a.json", '{"format": "blade-campaign"}', ["b.csv", as_csv()])
    expect(page.locator(".notice.error")).to_contain_text("Nothing was stored")
    drop(page, "a.json", json.dumps({"t": [0, 1], "x": [1, 2]}))
    expect(page.get_by_role("dialog")).to_contain_text("Read it differently")


def leaves(schema, definitions, path):
    """The dotted path of each plain setting."""
    for option in schema.get("anyOf", [schema]):
        if "$ref" in option:
            schema = definitions[option["$ref"].rpartition("/")[2]]
    inner = schema.get("properties", {}).items()
    return [leaf for name, own in inner for leaf in leaves(own, definitions, [*path, name])] or [
        ".".join(path)
    ]


def test_every_setting_can_be_changed_and_only_changes_are_sent(open_page, service):
    design = {"pool": {"x": [1, 2], "y": [3, 4]}, "constraints": ["x <= 5"]}
    system = {"states": ["x", "y"], "units": {"x": "m", "y": "kg"}}
    page = open_campaign(open_page, service, {"system": system, "design": design})
    click(page, "Settings")
    expect(page.get_by_role("dialog")).to_be_visible()
    for summary in page.get_by_role("dialog").locator("summary").all():
        summary.click()
    page.get_by_label("Suggest points").select_option("bounds")
    names = page.locator("dialog [name]").evaluate_all("(inputs) => inputs.map(({ name }) => `${name}.`)")
    schema = CampaignSettings.model_json_schema()
    lacking = {
        path
        for path in leaves(schema, schema["$defs"], [])
        if not any(n.startswith(f"{path}.") for n in names)
    }
    # Only a PDE has the library's two, and only a campaign with inputs has steps.
    unused = {"library.spatial_order", "library.position_degree", "design.burst.steps"}
    assert lacking == {"design.pool", "design.snapshots", "models", *unused}
    expect(page.get_by_role("dialog")).to_contain_text("Your own equations")

    page.get_by_label("Suggest points").select_option("pool")
    typed = {
        "Units": "x=mm",
        "Range of y": "none, 9,5",
        "Temperatures": "1, 2, 4",
        "Threshold": "0,5",
        "Constraints": "",
    }
    for label, text in typed.items():
        page.get_by_label(label, exact=True).fill(text)
    page.get_by_label("Prior", exact=True).select_option(label="Laplace")
    page.get_by_label("Selection", exact=True).select_option(label="Threshold")
    click(page, "Save")
    expect(page.locator(".notice.error")).to_contain_text("Range of y: ")
    page.locator(":focus").fill("none, 9.5")
    with page.expect_request(lambda request: request.method == "PATCH") as sent:
        click(page, "Save")
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert sent.value.post_data_json == {
        "system": {"units": {"x": "mm", "y": None}},
        "design": {"constraints": None},
        "sensors": {"y": {"range": [None, 9.5]}},
        "inference": {
            "prior": "laplace",
            "selection": "threshold",
            "threshold": 0.5,
            "temperatures": [1, 2, 4],
        },
    }
    assert service.get(address(page)).json()["pool_size"] == 2


def test_a_window_is_selected_a_sample_corrected_and_each_undone(open_page, service):
    values = states()
    values[100, 0] = 5
    page = open_campaign(open_page, service, OSCILLATOR, [run_of(values, label="<b>A1</b>")])
    recorded = card(page, "Recorded data")
    expect(card(page, "Equations")).to_contain_text("From 1 measurement")
    click(page.get_by_role("navigation", name="On this page"), "Recorded data")
    expect(recorded.get_by_role("heading")).to_be_in_viewport()
    area = recorded.locator(".nsewdrag").first
    expect(area).to_be_visible()
    box = area.bounding_box()
    page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + 30, steps=3)
    page.mouse.up()
    expect(page.get_by_label("To time")).not_to_have_value("")
    start, end = (float(page.get_by_label(label).input_value()) for label in ("From time", "To time"))
    assert (start, end) == pytest.approx((3, 7), abs=0.3)
    click(recorded, "Fit only this window")
    expect(card(page, "Measurements").get_by_text("Replaced")).to_have_count(1)
    expect(page.get_by_label("To time")).to_have_value("")
    [run] = in_fit(service, page)
    assert run["t"] == [time for time in TIMES if start <= time <= end] and run["label"] == "<b>A1</b>"

    # The spike is the highest point, in the middle of the window.
    box = area.bounding_box()
    page.mouse.click(box["x"] + box["width"] * (5 - run["t"][0]) / np.ptp(run["t"]), box["y"] + 8)
    expect(page.get_by_label("x at t = 5", exact=True)).to_be_focused()
    page.keyboard.press("Control+a")
    page.keyboard.type("-0,3\n")
    expect(recorded).to_contain_text("Corrected 1 value")
    [corrected] = in_fit(service, page)
    assert corrected["values"]["x"] == [-0.3 if value == 5 else value for value in run["values"]["x"]]
    click(recorded, "Undo")
    expect(card(page, "Measurements").get_by_text("Replaced")).to_have_count(3)
    assert [one["values"] for one in in_fit(service, page)] == [run["values"]]

    page.get_by_role("button", name="Restore <b>A1</b>: 201 samples from t = 0").click()
    expect(card(page, "Measurements").get_by_text("Replaced")).to_have_count(4)
    expect(recorded.locator(".window")).not_to_have_attribute("inert", "")
    page.get_by_label("From time").fill("4.99")
    page.get_by_label("To time").fill("5.01")
    click(recorded, "Leave this window out")
    expect(recorded).to_contain_text("Left out 1 sample")
    assert in_fit(service, page)[0]["values"]["x"] == [None if x == 5 else x for x in values[:, 0]]


def test_a_point_is_corrected_retracted_and_restored_on_a_phone(open_page, service):
    settings = {
        "system": {"states": ["x", "y"], "units": {"x": "mol/L", "t": "min"}},
        "design": {"bounds": BOUNDS},
    }
    page = open_campaign(open_page, service, {**settings, "seed": 0}, points(20), **PHONE)
    expect(card(page, "Equations")).to_contain_text("From 20 measurements")
    click(page, "Take a batch")
    expect(page.get_by_label("x_t of point 1", exact=True)).to_be_visible()
    page.locator("summary", has_text="Export").tap()
    assert page.evaluate(CONTROLS_OFF_SCREEN) == []
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]

    page.get_by_role("button", name=re.compile("^Correct x")).first.tap()
    page.get_by_role("dialog").get_by_label("y_t").fill("")
    assert page.evaluate(CONTROLS_OFF_SCREEN) == []
    click(page, "Save the correction")
    expect(card(page, "Measurements")).to_contain_text("Replaced")
    page.get_by_role("button", name=re.compile("^Retract x")).first.tap()
    click(page.get_by_role("dialog"), "Retract")
    expect(page.locator(".page-head")).to_contain_text("19 measurements")
    page.get_by_role("button", name=re.compile("^Restore x")).first.tap()
    expect(page.locator(".page-head")).to_contain_text("20 measurements")
    assert in_fit(service, page)[-1]["values"] == {**points(20)[-1]["values"], "y_t": None}


def test_an_earlier_version_is_overlaid_and_its_settings_come_back(open_page, service):
    page = open_campaign(open_page, service, OSCILLATOR, [run_of(states())])
    expect(card(page, "Equations")).to_contain_text("From 1 measurement")
    service.patch(address(page), json={"library": {"exclude": {"y_t": ["y"]}}}).raise_for_status()
    page.get_by_label("Overlay").select_option("1")
    expect(page.locator(".earlier .formula").last).to_have_attribute("aria-label", re.compile(r"- 0\.\d+ y"))
    assert ("y_t", "y") not in shown_coefficients(page)
    expect(card(page, "Posterior").locator(".scatterlayer .trace")).to_have_count(2)
    click(card(page, "Forecast"), "Forecast")
    expect(card(page, "Forecast").locator(".legend")).to_contain_text("Version 1")
    earlier = next(trace for trace in traces(page, "Forecast") if trace["name"] == "Version 1")
    assert np.interp(TIMES, earlier["x"], earlier["y"]) == pytest.approx(states()[:, 0], abs=0.02)
    click(page, "Go back to its settings")
    expect(page.locator(".earlier")).to_contain_text("Version 2")
    assert shown_coefficients(page)["y_t", "y"] == pytest.approx(-0.4, rel=0.03)


def test_a_long_forecast_shows_every_swing_and_is_exported_with_the_report(open_page, service, tmp_path):
    t = np.linspace(0, 3, 150)
    x = np.random.default_rng(0).normal([np.cos(2 * np.pi * t), -np.sin(2 * np.pi * t)], 1e-4)
    run = {
        "kind": "trajectory",
        "label": "ring",
        "t": t.tolist(),
        "values": {"x": x[0].tolist(), "y": x[1].tolist()},
    }
    page = open_campaign(open_page, service, OSCILLATOR, [run])
    expect(page.get_by_label("Duration")).to_have_value("3")
    # Two draws keep the test short.
    page.route("**/forecasts", lambda r: r.continue_(post_data={**r.request.post_data_json, "draws": 2}))
    page.get_by_label("Duration").fill("150")
    click(card(page, "Forecast"), "Forecast")
    mean = traces(page, "Forecast")[2]
    between = np.linspace(0, 20, 999)
    assert np.interp(between, mean["x"], mean["y"]) == pytest.approx(np.cos(2 * np.pi * between), abs=0.03)
    rows = list(csv.DictReader(export(page, "Latest forecast (CSV)").splitlines()))
    assert [float(row["x_mean"]) for row in rows] == mean["y"]
    assert "<rateRule" in export(page, "Equations (SBML)")

    (tmp_path / "report.html").write_text(export(page, "Report (HTML)"), encoding="utf-8")
    report = open_page((tmp_path / "report.html").as_uri(), offline=True)
    assert traces(report, "Recorded data")[0]["y"] == run["values"]["x"]
    assert shown_coefficients(report) == shown_coefficients(page)
    click(report.get_by_role("navigation"), "Sampler diagnostics")
    expect(card(report, "Sampler diagnostics")).to_be_in_viewport()
