"""The Chromium on PATH, driven by playwright."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="There is no chromium on PATH.")
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]  # fmt: skip


@contextmanager
def chromium():
    assert CHROMIUM, "No chromium on PATH."
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET, timeout=120_000)
        try:
            yield browser
        finally:
            browser.close()


def opened(browser, path, width=1080):
    """The page, and a list of all that it does but show itself: requests, messages, errors and dialogs."""
    page, events = browser.new_page(viewport={"width": width, "height": 900}), []
    address = path.resolve().as_uri()
    page.on("request", lambda request: request.url == address or events.append(f"request {request.url}"))
    page.on("console", lambda message: events.append(f"console {message.text}"))
    page.on("pageerror", lambda error: events.append(f"error {error}"))
    page.on("dialog", lambda dialog: (events.append(f"dialog {dialog.message}"), dialog.dismiss()))
    page.goto(address, wait_until="load")  # on a busy machine the network is idle before the page is parsed
    page.wait_for_load_state("networkidle")
    return page, events
