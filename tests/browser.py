"""Headless Chromium for the tests of the live page and the report.

with chromium() as browser, open_page(browser, path.as_uri()) as page:
    page.wait_for_selector("#chart")
"""

import os
import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 60_000  # only ever spent on a failure or a very busy machine


def _unavailable(reason):
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(f"{reason}, and CI must run the browser tests")
    pytest.skip(reason)


@contextmanager
def chromium():
    """A Playwright `Browser`. Without Chromium or Playwright the test is skipped; in CI it fails.

    Playwright allows one of these at a time, so a fixture that holds it should have module scope at most.
    """
    binary = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if binary is None:
        _unavailable("chromium is not on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        _unavailable("playwright is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=binary, args=FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def open_page(browser, url, *, width=1280, height=800, **context_options):
    """A Playwright `Page` at `url`.

    Script errors, dialogs, breaches of the page's content security policy and requests to any other origin
    (which are blocked) fail the test when the block ends.
    """
    faults = []
    home = urlsplit(url).netloc

    def is_foreign(address):
        parts = urlsplit(address)
        return parts.scheme in ("http", "https") and parts.netloc != home

    def block(route):
        faults.append(f"request to {route.request.url}")
        route.abort()

    def dismiss(dialog):
        faults.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    def read_console(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    context = browser.new_context(viewport={"width": width, "height": height}, **context_options)
    try:
        context.set_default_timeout(PATIENCE_MS)
        context.route(is_foreign, block)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(f"script error: {error}"))
        page.on("dialog", dismiss)
        page.on("console", read_console)
        page.goto(url)
        yield page
    finally:
        context.close()
    assert not faults, faults
