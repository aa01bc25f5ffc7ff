import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.servers import TOKEN

PATIENCE_MS = 90_000
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
# Chromium loads its address bar's pop-ups as pages for each new window, which takes longer than most of our pages.
# This list replaces Playwright's own, so it goes on with those of Playwright's that matter on loopback.
UNUSED = "WebUIOmniboxPopup,WebUIOmniboxAimPopup,AimEnabled,LensOverlay,MediaRouter,OptimizationHints,"
UNUSED += "NetworkTimeServiceQuerying,PreconnectToSearch,HttpsUpgrades,PaintHolding,DestroyProfileOnBrowserClose"


# Not for the whole session: while Playwright runs, no other test could start an event loop.
@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("EMCLAB_CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if not program:
        pytest.skip("These tests need Chromium: put it on PATH, or name it in EMCLAB_CHROMIUM.")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=[*QUIET, f"--disable-features={UNUSED}"])


@pytest.fixture
def visit(browser, lab):
    """Opens a page in a new browser session. A script error, a breach of policy or a foreign request fails the test."""
    contexts, faults = [], []

    def open_page(path, token=TOKEN, url=lab.url, locale="en-GB"):
        context = browser.new_context(base_url=url, locale=locale, viewport={"width": 1400, "height": 900})
        contexts.append(context)
        context.set_default_timeout(PATIENCE_MS)
        context.on("weberror", lambda error: faults.append(error.error.stack))
        context.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        context.on("request", lambda request: request.url.startswith(url) or faults.append(request.url))
        if token:
            assert context.request.post("/v1/session", headers={"Authorization": f"Bearer {token}"}).ok
        page = context.new_page()
        page.goto(path)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults
