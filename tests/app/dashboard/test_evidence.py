"""The replay, warnings and runners-up on the page. Their documents are given, so that each mark is known."""

import re

import pytest
from playwright.sync_api import expect

from blade.core.results.documents import Alternative, ModelWarning, Replay, ReplayCurve, RunReplay
from tests.app.dashboard.steps import (
    OSCILLATOR,
    address,
    card,
    click,
    open_campaign,
    run_of,
    shown_coefficients,
    traces,
)
from tests.support.oscillator import states


def amend(page, pattern, change):
    def answer(route):
        document = route.fetch().json()
        change(document)
        route.fulfill(json=document)

    page.route(pattern, answer)


@pytest.fixture
def page(open_page, service):
    """The first version lacks the damping, and its documents say so."""
    settings = {**OSCILLATOR, "library": {"degree": 1, "exclude": {"y_t": ["y"]}}}
    runs = [run_of(states(), label="<i>calm</i>"), run_of(states((2, 0)))]
    page = open_campaign(open_page, service, settings, runs)
    expect(card(page, "Equations")).to_contain_text("From 2 measurements")
    calm, other = (run["id"] for run in service.get(f"{address(page)}/measurements").json()["items"])
    scores = [
        RunReplay(measurement=calm, label="<i>calm</i>", error=0.5, noise=0.004, held_out=0.9, horizon=2),
        RunReplay(measurement=other, label=None, error=0.1, noise=0.002, held_out=None, horizon=2),
    ]
    warnings = [
        ModelWarning(code="outliers", message="One is left out.", severity="note", measurements=[calm]),
        ModelWarning(code="poor_replay", message="See library.exclude.", fix={"library": {"exclude": None}}),
    ]

    def with_findings(model):
        if model["version"] == 1:
            model["replay"] = Replay(error=0.3, noise=0.003, held_out=0.75, runs=scores).model_dump()
            model["warnings"] = [warning.model_dump() for warning in warnings]
            rival = Alternative(text="y_t = -0.4 y", terms=["y"], probability=0.2)
            model["equations"][1]["alternatives"] = [rival.model_dump()]

    def with_curves(fit):
        series = {"t": [0, 1, 2, 3], "observed": [1, 2, 4, 3], "simulated": [1, 2.5, 4, None]}
        marks = {"held_out": [None, None, 4.5, 5], "restarts": [2], "left_out": [(1.5, 3)]}
        for comparison in fit["comparisons"]:
            name = comparison["target"][0]
            comparison["replays"] = [
                ReplayCurve(
                    measurement=run.measurement, label=run.label, name=name, **series, **marks
                ).model_dump()
                for run in reversed(scores)
            ]

    amend(page, re.compile("/model$"), with_findings)
    amend(page, re.compile("/models/1/fit$"), with_curves)
    page.reload()
    yield page
    page.unroute_all(behavior="ignoreErrors")


def test_the_worst_replay_follows_the_equations_and_a_fix_takes_one_click(page, service):
    expect(page.locator(".card:visible h2").nth(1)).to_have_text("Replay")
    expect(card(page, "Data against the fit")).to_be_hidden()
    expect(card(page, "Replay").locator(".facts dd")).to_have_text(["30%", "75%", "0.3%"])
    expect(card(page, "Replay").get_by_label("Run").locator(":checked")).to_have_text("<i>calm</i>")
    drawn = {trace["name"]: trace["y"] for trace in traces(page, "Replay")}
    assert drawn["Simulated"] == [1, 2.5, None, 4, None] and drawn["Residual"] == [0, -0.5, 0, None]
    assert drawn["Left out"] == [3] and drawn["Held-out prediction"][-2:] == [4.5, 5]
    expect(card(page, "Measurements").locator("tr", has_text="calm")).to_contain_text("values left out")
    notices = card(page, "Equations").locator(".notice")
    expect(notices).to_contain_text(["Doubt: poor replay. See Excluded terms.", "Concerns <i>calm</i>."])

    click(notices, "Excluded terms")
    expect(page.get_by_label("Terms excluded from x_t")).to_be_focused()
    click(page, "Cancel")
    click(page, "Apply the fix")
    expect(page.locator(".earlier")).to_contain_text("Version 1")
    assert shown_coefficients(page)["y_t", "y"] == pytest.approx(-0.4, rel=0.03)
    click(page, "Undo")
    expect(page.locator(".formula").nth(1)).not_to_have_attribute("aria-label", re.compile(r"\d y\b"))
    assert service.get(address(page)).json()["library"]["exclude"] == {"y_t": ["y"]}


def test_a_runner_up_is_adopted(page):
    page.get_by_text("Runners-up and terms left out").click()
    click(page, "Adopt y_t = -0.4 y")
    expect(page.locator(".earlier")).to_contain_text("Version 1")
    assert ("y_t", "y") in shown_coefficients(page) and ("y_t", "x") not in shown_coefficients(page)
