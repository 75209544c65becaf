"""What a visitor does and sees."""

from playwright.sync_api import expect

from tests.support.oscillator import TIMES

PHONE = {"viewport": {"width": 375, "height": 740}, "has_touch": True, "is_mobile": True}
OSCILLATOR = {"system": {"states": ["x", "y"]}, "library": {"degree": 1}, "seed": 0}
DROP = """(files) => {
  const dataTransfer = new DataTransfer();
  for (const [name, text] of files) dataTransfer.items.add(new File([text], name));
  document.querySelector("h1").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def click(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


def drop(page, name, text, *more):
    expect(page.locator(".drop-zone")).to_be_visible()
    page.evaluate(DROP, [[name, text], *more])


def traces(page, title):
    plot = card(page, title).locator(".js-plotly-plot").first
    return plot.evaluate("(plot) => plot.data.map(({ name, type, x, y, z }) => ({ name, type, x, y, z }))")


def shown_coefficients(page):
    rows = card(page, "Equations").locator("table").first.locator("tbody tr")
    cells = [row.locator("td").all_text_contents() for row in rows.all()]
    return {(target, term): float(value.replace("−", "-")) for target, term, value, *_ in cells}


def export(page, label):
    page.locator("summary", has_text="Export").click()
    with page.expect_download() as download:
        click(page, label)
    return download.value.path().read_text(encoding="utf-8-sig")


def address(page):
    return "/v1/" + page.url.partition("#/")[2]


def open_campaign(open_page, service, settings, measurements=(), **options):
    path = f"campaigns/{service.post('/v1/campaigns', json=settings).raise_for_status().json()['id']}"
    if measurements:
        service.post(f"/v1/{path}/measurements", json={"measurements": measurements}).raise_for_status()
    return open_page(str(service.base_url.join(f"/#/{path}")), **options)


def run_of(values, **more):
    named = {"x": values[:, 0].tolist(), "y": values[:, 1].tolist()}
    return {"kind": "trajectory", "t": TIMES.tolist(), "values": named, **more}
