"""A design that a lab can run, from the form to a run typed in by hand."""

from playwright.sync_api import expect

from tests.app.dashboard.steps import PHONE, address, card, click, traces

PASTE = """(input, text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text", text);
  input.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
}"""


def test_a_design_is_typed_and_a_run_is_entered_at_its_times(open_page, service, live_url):
    page = open_page(f"{live_url}/#/new", **PHONE)
    page.get_by_label("States").fill("x")
    page.get_by_label("Inputs").fill("u, dose")
    page.get_by_label("The instrument records").select_option("burst")
    page.get_by_label("Sample times").select_option(label="Chosen for each run")
    page.get_by_label("Each run starts").select_option(label="Where the last ended")
    typed = {
        "Duration of a run": "10",
        "Samples in a run": "5",
        "Least time between samples": "0,5",
        "Only values of u": "0, 1, 2,5",
        "Levels of u in a run": "3",
        "Lowest dose": "1",
        "Highest dose": "1000",
        "Step of dose": "5000",
        "Points in a batch": "2",
    }
    for label, text in typed.items():
        page.get_by_label(label).fill(text)
    page.get_by_label("Log scale: dose").check()
    click(page, "Create campaign")
    expect(page.locator(".notice.error")).to_contain_text("Step of dose: 5000 is wider than the range")
    page.locator(":focus").fill("1")
    click(page, "Create campaign")
    click(page, "Take a batch")
    expect(page.locator(".run")).to_have_count(2)
    design = service.get(address(page)).json()["design"]
    log = {"low": 1, "high": 1000, "scale": "log", "step": 1}
    assert design["bounds"] == {"u": {"values": [0, 1, 2.5]}, "dose": log}
    assert (design["burst"]["steps"], design["burst"]["min_gap"]) == ({"u": 3}, 0.5)
    first, _ = service.get(f"{address(page)}/suggestions").json()["items"]
    expect(page.locator(".run").first).to_contain_text(first["reason"])
    expect(card(page, "What comes next")).to_contain_text("by-hand")
    assert traces(page, "What comes next")[1]["x"] == first["t"]
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]

    readings = page.locator(".run").first.locator(".reading")
    readings.first.evaluate(PASTE, "1\n2\n3,5\n4\n5\n")
    page.get_by_label("u in row 1 of point 1").fill("0.9")
    page.locator(".run").last.locator(".reading").first.fill("7")
    # The second run has only begun, and the page's question is answered with no.
    click(page, "Save results")
    expect(page.locator(".run")).to_have_count(1)
    expect(page.locator(".reading").first).to_have_value("7")
    [run] = service.get(f"{address(page)}/measurements").json()["items"]
    sampled = {t: x for t, x in zip(run["t"], run["values"]["x"], strict=True) if x is not None}
    assert sampled == dict(zip(first["t"], [1, 2, 3.5, 4, 5], strict=True))
    assert (run["held"], run["values"]["u"][0], run["values"]["dose"]) == (["u"], 0.9, first["point"]["dose"])

    click(page, "Settings")
    page.get_by_role("dialog").get_by_text("Where to measure").click()
    page.get_by_label("Only values of dose").fill("1, 10")
    page.get_by_label("Levels of u in a run").fill("")
    click(page, "Save")
    expect(page.get_by_role("dialog")).to_have_count(0)
    changed = service.get(address(page)).json()["design"]
    assert changed["bounds"] == {**design["bounds"], "dose": {"values": [1, 10]}}
    assert changed["burst"] == {**design["burst"], "steps": {}}
