"""The dashboard in real Chromium, against a live service."""

import csv
import json
import re
import subprocess
import sys

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

from blade.core.simulation import ODE_SYSTEMS, add_noise, recording
from tests.app.dashboard.steps import (
    address,
    card,
    click,
    drop,
    export,
    open_campaign,
    shown_coefficients,
    traces,
)
from tests.support.processes import serve

TABLET = {"viewport": {"width": 768, "height": 1024}, "has_touch": True, "is_mobile": True}
DECAY = {"system": {"states": ["x"]}, "design": {"bounds": {"x": [1, 5]}}, "seed": 0}


def test_from_a_dropped_file_to_equations_and_a_forecast(open_page, service, live_url):
    t = np.linspace(0, 15, 300)
    counts = add_noise(ODE_SYSTEMS["lotka-volterra"].simulate(t), 0.01, np.random.default_rng(0))
    rows = [
        ";".join(f"{v:.5f}".replace(".", ",") for v in row) for row in zip(t, *counts.values(), strict=True)
    ]
    page = open_page(live_url)
    drop(page, "island.csv", "\n".join(["Field notes", "Time (d);prey (k);predator (k)", *rows]))

    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text("300 rows, read as 1 run")
    expect(dialog).to_contain_text("decimal commas")
    expect(dialog).to_contain_text("Skipped 1 row")
    assert "island" not in service.get("/v1/campaigns?order=newest").text
    click(dialog, "Find the equations")

    expect(page.get_by_role("math").and_(page.locator(".formula"))).to_have_count(2)
    assert page.locator(".formula math msub").count() == 2
    truth = {
        ("prey_t", "prey"): 1,
        ("prey_t", "prey*predator"): -0.1,
        ("predator_t", "predator"): -1.5,
        ("predator_t", "prey*predator"): 0.075,
    }
    assert shown_coefficients(page) == pytest.approx(truth, rel=0.02)
    assert [trace["type"] for trace in traces(page, "Posterior")] == ["bar"] * 4
    assert traces(page, "Recorded data")[0]["y"] == pytest.approx(counts["x"], abs=1e-5)
    expect(card(page, "Replay")).to_contain_text("prey (k)")
    expect(card(page, "Sampler diagnostics")).to_contain_text("reSGLD")

    click(card(page, "Forecast"), "Forecast")
    lower, upper, mean, *_ = traces(page, "Forecast")
    assert lower["y"][-1] < mean["y"][-1] < upper["y"][-1]
    assert np.interp(t, mean["x"], mean["y"]) == pytest.approx(counts["x"], abs=3)

    card(page, "Posterior").locator(".js-plotly-plot").hover()
    with page.expect_download() as picture:
        card(page, "Posterior").get_by_role("button", name=re.compile("png", re.IGNORECASE)).click()
    assert picture.value.path().read_bytes().startswith(b"\x89PNG")

    exported = export(page, "Whole campaign (JSON)")
    original = page.url
    page.get_by_role("link", name="Campaigns").click()
    expect(page.get_by_role("link", name="island")).to_be_visible()
    drop(page, "island.json", exported)
    expect(page.locator(".formula")).to_have_count(2)
    assert page.url != original and shown_coefficients(page) == pytest.approx(truth, rel=0.02)


def test_an_ambiguous_file_points_to_the_option_that_settles_it(open_page, live_url):
    page = open_page(live_url)
    drop(page, "no-clock.csv", "level\n" + "\n".join(f"{0.9**step:.4f}" for step in range(30)))
    expect(page.get_by_role("dialog")).to_contain_text("Nothing was stored")
    expect(page.get_by_role("button", name="Find the equations")).to_be_disabled()
    expect(page.locator("[aria-invalid]")).to_be_focused()
    page.get_by_label("Time step").fill("0.5")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("30 rows, read as 1 run")
    expect(page.get_by_role("button", name="Find the equations")).to_be_enabled()


def test_a_campaign_from_the_form_and_a_batch_by_keyboard(open_page, service, live_url):
    page = open_page(f"{live_url}/#/new")
    for label, text in {
        "States": "x",
        "Units": "x=mm, t = s",
        "Lowest x": "5",
        "Highest x": "1",
        "Budget": "20",
    }.items():
        page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Enter")
    expect(page.locator(".notice.error")).to_contain_text("reversed")
    expect(page.get_by_label("Lowest x")).to_be_focused()
    page.get_by_label("Lowest x").fill("0,5")
    page.keyboard.press("Enter")
    expect(card(page, "Equations")).to_contain_text("No measurements yet")
    service.patch(address(page), json={"seed": 0}).raise_for_status()

    page.get_by_role("button", name="Take a batch").press("Enter")
    expect(page.get_by_label("x_t of point 1", exact=True)).to_be_focused()
    settings = [float(box.input_value()) for box in page.locator("input.preset").all()]
    readings = np.random.default_rng(0).normal(-2 * np.array(settings), 0.01).round(4)
    for reading in readings:
        page.keyboard.type(str(reading))
        page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Save results")).to_be_focused()

    # Neither an outage nor a reload loses what was typed.
    page.route("**/measurements", lambda route: route.abort(), times=1)
    page.keyboard.press("Enter")
    expect(card(page, "Measure by hand")).to_contain_text("can't be reached")
    page.reload()
    page.get_by_role("button", name="Save results").press("Enter")
    expect(card(page, "Equations")).to_contain_text("From 10 measurements")
    assert shown_coefficients(page) == {("x_t", "x"): pytest.approx(-2, rel=0.01)}
    expect(card(page, "Total Error Bar").locator(".point")).to_have_count(1)
    expect(card(page, "Data against the fit")).to_contain_text("Measured x_t (mm/s)")
    plotted = {trace.get("name"): trace["x"] for trace in traces(page, "Where to measure")}
    assert sorted(plotted["Measured"]) == sorted(settings) and len(plotted["Suggested"]) == 10

    page.get_by_role("button", name=re.compile("^Retract")).first.press("Enter")
    click(page.get_by_role("dialog"), "Retract")
    expect(card(page, "Equations")).to_contain_text("From 9 measurements")
    expect(card(page, "Measurements").locator("tbody tr").first).to_contain_text("Retracted")
    rows = list(csv.DictReader(export(page, "Measurements (CSV)").splitlines()))
    assert [float(row["x_t"]) for row in rows][:9] == list(readings[:9])

    click(page, "Pause")
    expect(page.locator(".title .status")).to_have_text("Paused")
    click(page, "Take a batch")
    expect(card(page, "Measure by hand")).to_contain_text("The campaign is paused")

    click(page, "Settings")
    page.get_by_text("When to stop").click()
    page.get_by_label("Budget", exact=True).fill("25")
    page.get_by_text("Required and excluded terms").click()
    page.get_by_label("Terms required in x_t").fill("x^2")
    page.keyboard.press("Enter")
    expect(page.locator(".page-head")).to_contain_text("9 of 25 measurements")
    expect(page.locator(".formula")).to_have_attribute("aria-label", re.compile(r"x\^2"))
    expect(page.locator(".formula .unit")).to_have_text("mm/s")


def test_a_burst_is_pasted_and_other_points_are_reported(open_page, service):
    design = {**DECAY["design"], "burst": {"duration": 1, "samples": 5}}
    page = open_campaign(open_page, service, {**DECAY, "design": design, "acquisition": {"batch_size": 3}})
    click(page, "Take a batch")
    page.get_by_label("recorded run of point 1").fill("0\t4\n0,5\t\n1\tlow")
    click(page, "Infeasible: point 2")
    expect(page.locator("textarea")).to_have_count(2)
    click(page, "Save results")
    expect(page.locator(".notice.error")).to_contain_text("“low” is not a number")
    page.locator("textarea:focus").fill("0\t4\n0,5\t\n1\t0,54")
    click(page, "Save results")
    expect(page.locator("textarea")).to_have_count(1)
    click(page, "Hand the rest back")
    expect(page.locator("textarea")).to_have_count(0)
    [run] = service.get(f"{address(page)}/measurements").json()["items"]
    assert (run["t"], run["values"]) == ([0, 0.5, 1], {"x": [4, None, 0.54]})
    statuses = [item["status"] for item in service.get(f"{address(page)}/suggestions").json()["items"]]
    assert sorted(statuses) == ["infeasible", "measured", "released"]


def test_a_pool_and_measurements_from_files_and_then_deletion(open_page, service, live_url):
    page = open_page(f"{live_url}/#/new")
    page.get_by_label("States").fill("x")
    page.get_by_label("Suggest points").select_option("pool")
    drop(page, "plate.csv", "well,x\nA1,1.5\nA2,2.5\nA3,3.5")
    click(page, "Use these candidates")
    expect(page.locator("main")).to_contain_text("3 candidates from plate.csv")
    click(page, "Create campaign")
    click(page, "Take a batch")
    expect(card(page, "Measure by hand")).to_contain_text("A2")
    drop(page, "points.csv", "x,x_t\n1,-2\n2,-4")
    click(page, "Add to the campaign")
    expect(page.locator(".page-head")).to_contain_text("2 measurements")

    campaign = address(page)
    page.locator("summary", has_text="Manage").click()
    click(page, "Delete")
    click(page, "Delete for good")
    expect(page.locator("h1")).to_have_text("Campaigns")
    assert service.get(campaign).status_code == 404


def test_a_pde_on_a_tablet(open_page, service):
    burgers = recording("burgers")
    field = burgers.measurement(seed=0).model_dump()
    page = open_campaign(open_page, service, burgers.system.campaign(seed=0), [field], **TABLET)
    page.get_by_label("Duration").fill("1")
    card(page, "Forecast").get_by_role("button", name="Forecast").tap()
    [recorded], [forecast] = traces(page, "Recorded data"), traces(page, "Forecast")
    assert recorded["type"] == forecast["type"] == "heatmap"
    assert forecast["z"][-1] == pytest.approx(burgers.clean["u"][np.abs(burgers.t - 1).argmin()], abs=0.02)
    assert page.evaluate("document.documentElement.scrollWidth") == TABLET["viewport"]["width"]


def test_names_and_units_stay_text(open_page, service):
    markup = '<a href="#x">m</a><img src=x><b>&amp;'
    pool = {"constructor": list(range(1, 21)), markup: [markup] * 20}
    system = {"states": ["constructor"], "units": {"constructor": markup, "t": "s"}}
    points = [{"kind": "point", "values": {"constructor": x, "constructor_t": -2 * x}} for x in range(1, 16)]
    page = open_campaign(
        open_page, service, {"name": markup, "system": system, "design": {"pool": pool}}, points
    )
    expect(page.locator("h1")).to_have_text(markup)
    expect(card(page, "Where to measure").locator(".xtitle")).to_have_text(f"constructor ({markup})")
    click(page, "Take a batch")
    expect(card(page, "Measure by hand").locator("td").nth(1)).to_have_text(markup)
    assert page.locator("main img, main b, main [href='#x']").count() == 0


def test_keys_and_an_outage(open_page):
    with serve(env={"BLADE_WORKERS": "0"}) as live:
        mine, other = (
            httpx.post(f"{live.url}/v1/campaigns", json=DECAY, trust_env=False).json()["id"] for _ in "12"
        )
        page = open_page(f"{live.url}/#/campaigns/{mine}")
        expect(page.get_by_role("button", name="Pause")).to_be_visible()
        command = ["keys", "create", "--role", "read-only", "--campaign", mine, "--data-dir", live.data_dir]
        key = subprocess.check_output(
            [sys.executable, "-m", "blade.app.cli", *command], env=live.env, text=True
        )

        for attempt, answer in (("wrong", "unknown or revoked"), (key.strip(), "No measurements yet")):
            page.get_by_label("Access key").fill(attempt)
            page.keyboard.press("Enter")
            expect(page.locator("main")).to_contain_text(answer)
        assert page.locator("main").get_by_role("button").all_text_contents() == ["Equations", "Measurements"]
        assert json.loads(export(page, "Whole campaign (JSON)"))["format"] == "blade-campaign"

        page.context.set_offline(True)
        expect(page.locator(".connection")).to_contain_text("Not up to date")
        page.context.set_offline(False)
        expect(page.locator(".connection")).to_be_empty()

        page.goto(f"{live.url}/#/campaigns/{other}")
        expect(page.get_by_role("alert")).to_contain_text("This key can't open that")
        page.get_by_role("link", name="See the campaigns").click()
        expect(page.locator("tbody tr")).to_have_count(1)
        click(page, "Forget key")
        expect(page.get_by_label("Access key")).to_be_visible()


def test_the_page_follows_an_instrument(open_page, service):
    page = open_campaign(open_page, service, DECAY)
    expect(card(page, "Equations")).to_contain_text("No measurements yet")
    sent = []
    for size in (9, 1, 4):
        batch = [1 + (len(sent) + step) / 4 for step in range(size)]
        points = [{"kind": "point", "values": {"x": x, "x_t": -2 * x}} for x in batch]
        service.post(f"{address(page)}/measurements", json={"measurements": points}).raise_for_status()
        sent += batch
        expect(card(page, "Equations")).to_contain_text(f"From {len(sent)} measurements")
    click(page, "Show older")
    listed = card(page, "Measurements").locator("td:nth-child(2)")
    expect(listed).to_have_text([f"{x:g}" for x in reversed(sent)])
    expect(card(page, "Total Error Bar").locator(".point")).to_have_count(3)
