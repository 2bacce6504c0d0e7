"""Headless Chromium, which notes every script error and every request."""

import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field

from playwright.sync_api import Page, sync_playwright

from tests.support.missing import cannot_run

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


@dataclass
class Tab:
    page: Page
    errors: list = field(default_factory=list)
    requests: list = field(default_factory=list)

    def draw_charts(self):
        """Charts are drawn as they come into view, or for printing."""
        self.page.evaluate("dispatchEvent(new Event('beforeprint'))")
        self.page.locator(".plot:not(.drawn)").first.wait_for(state="detached")


@contextmanager
def chromium(width=1280, height=900):
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        cannot_run("needs Chromium on PATH, for instance from `apt-get install chromium`")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET, timeout=180_000)
        tab = Tab(browser.new_page(viewport={"width": width, "height": height}))
        tab.page.set_default_timeout(120_000)
        tab.page.on("pageerror", lambda error: tab.errors.append(str(error)))
        tab.page.on("console", lambda said: said.type == "error" and tab.errors.append(said.text))
        tab.page.on("request", lambda request: tab.requests.append(request.url))
        try:
            yield tab
        finally:
            browser.close()
