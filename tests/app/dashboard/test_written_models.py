"""From a typed model to its parameters."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.app.dashboard.steps import address, card, click, traces
from tests.core.written.problems import dosed_run


def shown_parameters(page):
    rows = card(page, "Parameters").locator("table").first.locator("tbody tr")
    return {name: cells for name, *cells in (row.locator("td").all_text_contents() for row in rows.all())}


def test_from_a_typed_model_to_its_parameters_and_a_rival(open_page, service, live_url):
    page = open_page(f"{live_url}/#/new")
    page.get_by_label("States", exact=True).fill("conc")
    page.get_by_label("Inputs", exact=True).fill("dose")
    page.get_by_label("Suggest points").select_option("none")
    degree = page.get_by_label("Polynomial degree")
    expect(degree).to_have_attribute("placeholder", "Automatic")
    click(page, "Write a model")
    expect(degree).to_be_hidden()
    page.keyboard.type("gut_t = -ka*gut\nconc_t = ka·gut/V - ke*conc\ngut(0) = dose\nconc(0) = 0")
    page.get_by_label("Search for more terms in").fill("conc_t")
    expect(degree).to_be_visible()
    page.get_by_label("Search for more terms in").fill("")
    page.get_by_label("Lowest V").fill("2")
    page.get_by_label("Highest V").fill("0,1")
    click(page, "Create campaign")
    expect(page.locator(".notice.error")).to_contain_text("is empty")
    expect(page.get_by_label("Lowest V")).to_be_focused()
    page.get_by_label("Lowest V").fill("0.1")
    page.get_by_label("Highest V").fill("2")
    page.get_by_label("Prior of ke").fill("lognormal(-2, 1)")
    click(page, "Create campaign")
    expect(card(page, "Equations")).to_contain_text("No measurements yet")

    run = {name: values.tolist() for name, values in dosed_run(np.random.default_rng(0)).items()}
    sent = {"kind": "trajectory", "t": run.pop("t"), "values": run | {"dose": 4}}
    service.patch(address(page), json={"seed": 0}).raise_for_status()
    service.post(f"{address(page)}/measurements", json={"measurements": [sent]}).raise_for_status()
    expect(card(page, "Parameters")).to_contain_text("Correlation")
    means = {name: float(cells[0]) for name, cells in shown_parameters(page).items()}
    assert means == pytest.approx({"ka": 1.5, "V": 0.5, "ke": 0.1, "Noise of conc": 0.1}, rel=0.3)
    expect(card(page, "Posterior").locator(".js-plotly-plot")).to_be_visible()
    assert [trace["type"] for trace in traces(page, "Posterior")] == ["bar"] * 3
    click(card(page, "Forecast"), "Forecast")
    expect(card(page, "Forecast")).to_contain_text("band comes from")

    click(page, "Settings")
    dialog = page.get_by_role("dialog")
    expect(dialog.get_by_label("Prior of ke")).to_have_value("lognormal(-2, 1)")
    dialog.get_by_label("Model name").fill("swallowed")
    click(dialog, "Add a rival model")
    page.keyboard.type("conc_t = -ke*conc\nconc(0) = dose/V")
    dialog.get_by_label("Model name").last.fill("injected")
    click(dialog, "Save")
    expect(card(page, "Equations")).to_contain_text("The most probable model: swallowed")
    expect(card(page, "Equations").get_by_role("row").last).to_contain_text("injected")
    expect(card(page, "Equations").get_by_role("row").last).to_contain_text("<1%")
