import numpy as np
from playwright.sync_api import expect

from blade.app.dashboard.report import render_report
from blade.core.inference.discovery import discover
from blade.core.measurements import Trajectory
from blade.core.settings import CampaignSettings

MARKUP = "</script><!--<b>m</b>"


def saved_report(folder, samples, **sections):
    t = np.linspace(0, 2, samples)
    x = np.random.default_rng(0).normal(5 * np.exp(-2 * t), 0.01)
    system = {"states": ["x"], "units": {"x": MARKUP}}
    settings = CampaignSettings.model_validate({"system": system, "seed": 0, **sections})
    runs = [Trajectory(t=t.tolist(), values={"x": x.tolist()})]
    page = render_report(settings, runs, discover(settings, runs), title=f"{MARKUP}\udcff", notes=[MARKUP])
    (folder / "report.html").write_text(page, encoding="utf-8")
    return (folder / "report.html").as_uri()


def test_the_report_draws_offline_and_keeps_text_as_text(open_page, tmp_path):
    page = open_page(saved_report(tmp_path, 5000, inference={"selection": "threshold"}), offline=True)
    for title in ("Recorded data", "Replay", "Posterior", "Threshold sweep"):
        expect(page.get_by_role("region", name=title).locator(".trace").first).to_be_attached()
    expect(page.locator(".formula math").first).to_be_visible()
    expect(page.get_by_role("region", name="Recorded data").locator(".ytitle")).to_have_text(f"x ({MARKUP})")
    expect(page.locator("h1")).to_contain_text(MARKUP)
    assert page.locator("main b").count() == 0


def test_the_report_is_readable_without_scripts(open_page, tmp_path):
    page = open_page(saved_report(tmp_path, 200), java_script_enabled=False)
    expect(page.locator(".formula")).to_contain_text("x_t = -")
    expect(page.locator("li")).to_contain_text("95% interval -2.0")
    expect(page.locator("main")).to_contain_text("on held-out data")


def test_a_report_with_no_model_says_why(open_page, tmp_path):
    expect(open_page(saved_report(tmp_path, 2)).locator(".empty")).to_contain_text("Not enough data")
