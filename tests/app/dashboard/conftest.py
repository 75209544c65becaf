import os
import shutil
from contextlib import ExitStack

import httpx
import pytest

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
# Generous, since the first fit may have to compile the sampler.
PATIENCE_MILLISECONDS = 120_000


@pytest.fixture(scope="package")
def browser():
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MILLISECONDS)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=executable, args=QUIET)
        yield chromium
        chromium.close()


@pytest.fixture
def open_page(browser):
    """Opens pages. A script error, a breach of the policy or a request to elsewhere fails the test."""
    faults = []

    def open_page(url, **options):
        context = stack.enter_context(browser.new_context(**options))
        context.set_default_timeout(PATIENCE_MILLISECONDS)
        page = context.new_page()
        allowed = ("/".join(url.split("/")[:3]) if url.startswith("http") else url, "data:", "blob:")
        page.on("request", lambda request: request.url.startswith(allowed) or faults.append(request.url))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda message: _is_fault(message) and faults.append(message.text))
        page.goto(url)
        return page

    with ExitStack() as stack:
        yield open_page
    assert faults == []


def _is_fault(message):
    # The browser logs each refused request, and tests cause those on purpose.
    return message.type == "error" and not message.text.startswith("Failed to load resource")


@pytest.fixture
def service(live_url):
    with httpx.Client(base_url=live_url, trust_env=False, timeout=70) as client:
        yield client
