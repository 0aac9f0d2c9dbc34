"""The screen in a real Chromium."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from edge.bench.simulator import simulate
from tests.box.support import ecg
from tests.screen.support import (
    EXPORT_PATIENCE_MS,
    SIZES,
    VIEWS,
    from_menu,
    ink,
    latest_act,
    open_view,
    review_earlier,
)
from tools.benchmarks.harness import until

BUZZER = 18
HOUR = 250 * 3600
_MISFITS = """(keys) => keys.filter((key) => {
  const { left, right, bottom, width, height } = key.getBoundingClientRect();
  const outside = left < 0 || right > innerWidth || bottom > innerHeight;
  return outside || Math.min(width, height) < 40 || key.scrollWidth > width + 1;
}).map((key) => key.outerHTML)"""


def test_the_demo_patient_from_first_beat_to_arrest(start, front_end, page):
    counts = np.concatenate([block.counts for block in simulate("deteriorating").blocks()])
    box = start(pins=True)
    front_end.send(counts, 1)
    page.goto(box.url)
    expect(page.locator("#hr")).to_have_text(re.compile(r"^\d\d$"))
    expect(page.locator("#risk-reasons")).to_contain_text("min")
    seen = set()
    until(lambda: seen.add(ink(page, "#sweep")) or len(seen) > 5)

    page.goto("about:blank")  # a browser beside the fast-forward would only slow it
    front_end.send_all(counts[front_end.n_sent : round(7.5 * HOUR)])
    front_end.send(counts[front_end.n_sent :], 1)
    page.goto(box.url)
    expect(page.locator("#risk-level")).to_have_text("▲ ALERT")
    expect(page.locator("#risk-reasons")).to_contain_text(re.compile("widened|fell|lengthened|slowed"))
    expect(page.locator("#risk-model")).to_contain_text("simulated patients, not clinically validated")
    for view, canvas in (
        ("trends", "#trend-charts canvas"),
        ("beat", "#beat-canvas"),
        ("matrix", "#matrix-canvas"),
    ):
        page.tap(f"nav a[href='#{view}']")
        until(lambda canvas=canvas: ink(page, canvas))
    page.tap("#matrix-canvas")
    until(lambda: page.is_visible("#strip") and ink(page, "#strip"))

    front_end.send(counts[(7 * 60 + 56) * 60 * 250 - 1000 :], 1)
    expect(page.locator("#banner-text")).to_have_text("Asystole")
    expect(page.locator("#banner")).to_have_css("background-color", "rgb(224, 0, 22)")
    expect(page.locator("#banner-marks")).to_have_text("★★★")
    expect(page.locator("#log .row").first).to_contain_text("Asystole")
    until(lambda: box.pin(BUZZER)[-1][1])
    page.tap("#acknowledge")
    expect(page.locator("#sound-state")).to_contain_text("Audio paused")
    changes = box.pin(BUZZER)
    expect(page.locator("#sound-state")).to_have_text(
        re.compile(r"1:(5[0-3]|[0-4])")
    )  # longer than between bursts
    assert (box.pin(BUZZER), changes[-1][1]) == (changes, 0)


@pytest.mark.parametrize("signal_number", [9, 19], ids=["killed", "frozen"])
def test_a_lost_box_is_noticed_and_found_again(start, front_end, page, signal_number):
    page.expected_errors = "WebSocket connection|ERR_CONNECTION|ERR_EMPTY_RESPONSE"
    box = start()
    front_end.send(ecg(600), 2)
    page.goto(box.url)
    expect(page.locator("#hr")).to_have_text(re.compile(r"\d"))
    box.process.send_signal(signal_number)
    expect(page.locator("#banner-text")).to_have_text("Box not responding")
    expect(page.locator("#hr")).to_have_text("– –")
    box.stop(9)
    start(port=box.port)
    expect(page.locator("#hr")).to_have_text(re.compile(r"\d"))


def test_controls_by_touch_and_names_as_text(start, front_end, page):
    name, box = "<img src=x onerror=alert(1)>", start()
    front_end.send(ecg(900, hr_bpm=60, sdnn_ms=0), 2)
    page.goto(box.url)
    expect(page.locator("#hr")).to_have_text(re.compile(r"\d"))
    from_menu(page, "Admit new patient")
    page.fill("#admit-dialog [name=name]", name)
    page.tap("#admit-dialog .primary")
    expect(page.locator("#patient-name")).to_have_text(name)
    assert page.locator("img").count() == 0

    page.tap("footer >> text=Menu")
    page.tap("#menu >> text=Alarm limits")
    page.fill("[name=brady_bpm]", "75")
    page.tap("text=Apply")
    expect(page.locator("#banner-text")).to_have_text("Heart rate low")

    page.tap("nav a[href='#review']")
    until(lambda: ink(page, "#strip"))
    page.hover("#strip")
    frame = page.locator("#strip").bounding_box()
    page.mouse.move(frame["x"] + frame["width"] / 4, frame["y"] + 50)
    page.mouse.down()
    page.mouse.move(frame["x"] + frame["width"] / 2, frame["y"] + 50)
    assert int(page.inner_text("#calipers").split()[0]) == pytest.approx(2000, abs=20)
    page.mouse.up()
    expect(latest_act(page)).to_contain_text("Heart rate low 50 → 75 bpm")

    page.tap("footer >> text=Menu")
    page.tap("#menu >> text=Export")
    page.select_option("[name=format]", "wfdb")
    with page.expect_download(timeout=EXPORT_PATIENCE_MS) as download:
        page.tap("#export-dialog .primary")
    assert download.value.path().read_bytes()[:2] == b"PK"

    page.tap("footer >> text=Menu")
    page.tap("#menu >> text=Discharge")
    page.tap("#discharge-dialog .primary")
    expect(page.locator("#patient-name")).to_have_text("No patient")
    expect(page.locator(".row")).to_have_count(0)


@pytest.mark.parametrize("size", SIZES, ids=str)
def test_every_view_fits_and_every_key_is_big_enough_to_touch(bed, new_page, size):
    bed.play(ecg(70), then=ecg(300, hr_bpm=180))
    page = bed.show(new_page(size))
    expect(page.locator("#hr")).to_have_text(re.compile(r"\d\d\d"))
    for earlier in (False, True):
        if earlier:
            review_earlier(page, "Grace Hopper")
        for view in VIEWS:
            open_view(page, view)
            expect(page.locator(f"#{view}")).to_be_visible()
            keys = page.locator("button:visible:not(.row, .more), nav a, select:visible, #hr:visible")
            assert keys.evaluate_all(_MISFITS) == []
