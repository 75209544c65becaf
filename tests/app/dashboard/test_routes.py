import pytest

from blade.app.dashboard.typesetting import typeset
from blade.core.results.documents import Equation, ModelDocument


def test_the_page_allows_no_inline_script_and_no_other_host(api):
    page = api.get("/")
    policy = page.headers["content-security-policy"]
    assert page.headers["content-type"].startswith("text/html")
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(policy.split("; "))
    assert not any(word in policy for word in ("unsafe-inline", "unsafe-eval", "http", "*"))


def test_plotly_is_compressed_and_fetched_once(api):
    first = api.get("/dashboard/assets/plotly.js")
    assert "plotly.js v" in first.text and first.num_bytes_downloaded < len(first.content) / 2
    assert (
        api.get("/dashboard/assets/plotly.js", headers={"If-None-Match": first.headers["etag"]}).status_code
        == 304
    )


@pytest.mark.parametrize("name", ["missing.js", "lib", "..%2Froutes.py", "%2e%2e/templates/report.html"])
def test_only_assets_are_served(api, name):
    assert api.get(f"/dashboard/assets/{name}").status_code == 404


def tree(latex):
    equation = Equation(target="x_t", text="x_t = 0", latex=latex, terms=[])
    return typeset(ModelDocument(status="ready", measurement_count=1, equations=[equation]))["x_t"]


@pytest.mark.parametrize(
    "latex", [r"\begin{matrix}x\end{matrix}", r"x_{t} = \frac{", "{" * 5000, ""], ids=len
)
def test_latex_that_no_equation_has_is_left_untypeset(latex):
    assert tree(latex) is None


def test_imported_latex_can_carry_no_link():
    typeset_link = str(tree(r"\href{#elsewhere}{y}"))
    assert "'y'" in typeset_link and "elsewhere" not in typeset_link
