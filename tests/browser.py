"""Opens a report in Chromium, where that is installed."""

import shutil
from contextlib import contextmanager

import pytest

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@contextmanager
def open_page(path, *, scripts=True, width=1280):
    """Fails if the page asks for anything but itself, or if a script of its fails."""
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    troubles = []
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program, args=QUIET) as browser:
        page = browser.new_page(java_script_enabled=scripts, viewport={"width": width, "height": 800}, offline=True)
        page.on(
            "request", lambda request: request.url.startswith((path.as_uri(), "data:")) or troubles.append(request.url)
        )
        page.on("pageerror", troubles.append)
        page.goto(path.as_uri())
        yield page
    assert not troubles


def faults(page):
    """Whatever axe-core finds: WCAG 2.1 at levels A and AA, and its own best practices too."""
    from axe_playwright_python.sync_playwright import Axe

    found = Axe().run(page).response["violations"]
    return {one["id"]: one["nodes"][0]["html"][:200] for one in found}
