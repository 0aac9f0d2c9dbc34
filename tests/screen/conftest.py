import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.screen.support import Bed, store_earlier_stays
from tests.support import need

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    # The shell is the same engine, without the browser's own windows, which are costly to open for each test.
    program = shutil.which("chromium-headless-shell") or need("chromium")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=["--disable-gpu"])
        yield chromium
        chromium.close()


@pytest.fixture
def new_page(browser):
    """Its pages fail the test on any console error, and on any request that leaves the box."""
    pages, faults = [], []

    def make(size=(800, 480), **options):
        viewport = dict(zip(("width", "height"), size, strict=True))
        # Far from the box's zone: no time on the screen may come from the browser.
        context = browser.new_context(
            viewport=viewport, has_touch=True, timezone_id="Pacific/Chatham", **options
        )
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.expected_errors = "^$"
        page.on("pageerror", lambda error: faults.append((page, str(error))))
        page.on("console", lambda line: line.type == "error" and faults.append((page, line.text)))
        page.on(
            "request", lambda request: "//127.0.0.1:" in request.url or faults.append((page, request.url))
        )
        pages.append(page)
        return page

    yield make
    for page in pages:
        page.context.close()
    assert [fault for page, fault in faults if not re.search(page.expected_errors, fault)] == []


@pytest.fixture
def page(new_page):
    return new_page()


@pytest.fixture
def shot():
    """Saves a picture of the page, for a person to look at, if FOREBEAT_SHOTS names a folder."""

    def save(page, name):
        if folder := os.environ.get("FOREBEAT_SHOTS"):
            page.wait_for_timeout(500)
            page.screenshot(path=f"{folder}/{name}-{page.viewport_size['width']}.png")

    return save


@pytest.fixture(scope="session")
def earlier_stays(tmp_path_factory):
    return store_earlier_stays(tmp_path_factory.mktemp("earlier") / "data")


@pytest.fixture(scope="module")
def shared_bed(tmp_path_factory, earlier_stays):
    bed = Bed(tmp_path_factory.mktemp("bed"), earlier_stays)
    yield bed
    bed.close()


@pytest.fixture
def bed(shared_bed):
    """A running box that has the earlier stays, and a patient who was admitted just now."""
    return shared_bed.admit()
