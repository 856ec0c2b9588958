"""Published runs, and a real browser to read them in."""

import os
import shutil
from datetime import date
from pathlib import Path

import in_memory
import pandas as pd
import pytest
from documents import NOTE, awkwardly_named
from playwright.sync_api import sync_playwright
from small_utility import COSTS, inputs, published

from lsr_core.publishing.retention import pin
from lsr_core.publishing.runs import Runs

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def project(tmp_path_factory):
    return tmp_path_factory.mktemp("works")


@pytest.fixture(scope="session")
def runs(project):
    """An approved budget, and a later run with a replacement, new readings and dearer media."""
    labels = {"simulated": True, "note": NOTE}
    first = published(project, in_memory.facts(**awkwardly_named(inputs())), **labels)
    pin(Runs(str(project / "reports")), "latest")
    given = inputs(date(2026, 3, 1))
    new_media = pd.DataFrame([{"site_id": "A", "replaced_on": "2026-02-10"}])
    given["replacements"] = pd.concat([given["replacements"], new_media])
    costs = COSTS | {"filter_cost": 200_000, "price_year": 2026}
    agreed = [{"site_id": "Loch Àird", "replace_on": "2028-06-01"}]
    known = in_memory.facts(**awkwardly_named(given), commitments=agreed)
    return first, published(project, known, costs=costs, **labels)


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        assert not os.environ.get("CI"), "CI must install Chromium: see .ci/browser.sh"
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser):
    """Opens a page, and fails the test if it ever complains, runs a name or asks for anything."""
    context, faults = browser.new_context(offline=True), []

    def open_page(path, width=1280):
        address = Path(path).as_uri()
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", lambda line: faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("request", lambda one: one.url == address or faults.append(one.url))
        page.goto(address)
        page.wait_for_selector("body[data-drawn]")
        return page

    yield open_page
    assert not any(page.evaluate("window.ran") for page in context.pages)
    context.close()
    assert faults == []
