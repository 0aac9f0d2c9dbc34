"""Earlier stays, true times, and the views that look back."""

import io
import re
import time
import zipfile
from datetime import datetime

import numpy as np
import pytest
from playwright.sync_api import expect

from edge.bench.scenario import Change, Scenario
from edge.bench.simulator import simulate
from edge.box.host import clock
from tests.box.support import Rig, ecg
from tests.screen.support import (
    EXPORT_PATIENCE_MS,
    N_PAUSES,
    NIGHT_BEGAN,
    ZONE,
    assert_plain_words,
    from_earlier_menu,
    from_menu,
    ink,
    open_view,
    review_earlier,
)
from tests.support import ROOT
from tools.benchmarks.harness import until


@pytest.fixture
def night(bed, page):
    review_earlier(bed.show(page), "Grace Hopper")
    expect(page.locator("#strip-when")).to_contain_text("16 Jan")
    return page


def tap_chart(page, selector, share):
    """At this share of the time axis."""
    canvas = page.locator(selector).first
    left, right = 2.7 * 16, canvas.bounding_box()["width"] - 0.4 * 16
    canvas.tap(position={"x": left + share * (right - left), "y": 10})


def test_an_earlier_stay_is_marked_as_not_live_and_the_live_alarms_show(bed, night):
    expect(night.locator("#earlier")).to_contain_text("NOT LIVE")
    expect(night.locator("#earlier")).to_contain_text("Grace Hopper · MRN-1906 15 Jan 23:30 to 16 Jan 00:40")
    expect(night.locator("#who")).to_contain_text(re.compile(r"Ada Lovelace\s*LIVE"))
    bed.play(ecg(25, then=(12, "vf")))
    expect(night.locator("header")).to_contain_text("Ventricular fibrillation")
    expect(night.locator("#log-filter")).not_to_contain_text("fibrillation")
    night.tap("#banner")
    expect(night.locator("#earlier")).to_be_hidden()
    expect(night.locator("#log-rows")).to_contain_text("Ventricular fibrillation")
    review_earlier(night, "Grace Hopper")
    open_view(night, "live")
    expect(night.locator("#earlier")).to_be_hidden()


def test_review_lists_every_alarm_filters_and_goes_to_a_time(night):
    expect(night.locator("#log-filter")).to_contain_text(f"Pause ({N_PAUSES + 1})")
    while night.locator("#log .more").count():
        night.locator("#log-rows").evaluate("(list) => list.scrollTo(0, list.scrollHeight)")
    assert night.locator("#log .row").count() > N_PAUSES
    assert "15 Jan 23:31:00" in night.locator("#log .row").last.inner_text()
    night.select_option("#log-filter", "Asystole")
    about_4_min = r"(3 min 5\d s|4 min( \d s)?)$"
    expect(night.locator("#log .row")).to_have_text(
        [re.compile(rf"Asystole.*16 Jan 00:30:0\d · {about_4_min}")]
    )
    night.select_option("#log-filter", "All alarms")
    night.tap("#log >> text=Go to")
    night.select_option("#go-to [aria-label=Hour]", label="15 Jan, 23 h CET")
    night.select_option("#go-to [aria-label=Minute]", label="35 min")
    night.tap("#time-dialog .primary")
    expect(night.locator("#strip-when")).to_have_text("15 Jan 23:34:56 CET")
    expect(night.locator("#log .row", has_text="23:35:00")).to_be_in_viewport()
    night.select_option("#log-filter", "Actions")
    assert_plain_words(night)


def test_review_shows_any_lead_of_twelve(bed, page):
    review_earlier(bed.show(page), "Twelve Leads")
    until(lambda: ink(page, "#strip"))
    assert {"All 12", "V4 V5 V6", "aVF"} <= set(page.locator("#strip-leads option").all_inner_texts())
    drawn = {}
    for lead in ("V2", "V5", "All 12"):  # V5 is V2 upside down
        page.select_option("#strip-leads", label=lead)
        drawn[lead] = ink(page, "#strip")
    assert len(set(drawn.values())) == 3


def test_a_touch_on_the_trends_reads_them_and_leads_to_the_strip(bed, night):
    open_view(night, "trends")
    expect(night.locator("#trend-readout")).to_contain_text("Values at 16 Jan 00:40 CET")
    tap_chart(night, "#trend-charts canvas", 20.1 / 70)
    rate = night.locator("#trend-charts .chart").first
    expect(rate).to_contain_text(re.compile(r"\d\d to 1[67]\d"))
    assert int(rate.locator("b").inner_text()) < 100, "the minute's own rate hides the burst"
    tap_chart(night, "#trend-alarms canvas", 60.1 / 70)
    expect(night.locator("#trend-readout")).to_contain_text(re.compile(r"00:30:0\d CET\s+★★★ Asystole"))

    night.tap("#trend-hours >> text='1 h'")
    night.tap("#trend-back")
    expect(night.locator("#trend-readout")).to_contain_text("Values at 16 Jan 00:30 CET")
    tap_chart(night, "#trend-charts .chart:has-text('PR') canvas", 0.25)
    expect(night.locator("#trend-charts .chart:has-text('PR') b").first).to_have_text(re.compile(r"1[3-6]\d"))
    night.tap("#trend-strip")
    expect(night.locator("#strip-when")).to_contain_text(re.compile("15 Jan 23:4[45]"))


def test_the_matrix_gives_asystole_its_room_and_beat_gives_the_baseline(night):
    open_view(night, "matrix")
    expect(night.locator("#matrix-note")).to_contain_text(re.compile(r"(3 min 5\d s|4 min.*) without beats"))
    grey_share = night.locator("#matrix-canvas").evaluate(
        """(canvas) => {
          const { data } = canvas.getContext("2d").getImageData(0, 20, canvas.width, 1);
          const isGrey = (red, at) => at % 4 === 0 && red === 0x3c && data[at + 2] === 0x48;
          return data.filter(isGrey).length / canvas.width;
        }"""
    )
    assert grey_share == pytest.approx(0.4 * 0.93, abs=0.03)
    open_view(night, "beat")
    expect(night.locator("#intervals")).to_contain_text("Baseline")
    baseline, latest, _ = night.locator("#intervals tr", has_text="PR").locator("td").all_inner_texts()[1:]
    assert int(latest) - int(baseline) == pytest.approx(40, abs=15)


def test_an_export_around_an_alarm_shows_progress_and_closes_no_other_dialog(night):
    night.select_option("#log-filter", "Asystole")
    night.tap("#log .row")
    night.tap("#strip-export")
    expect(night.locator("#export-whose")).to_contain_text("Grace Hopper")
    expect(night.locator("[name=span] option:checked")).to_have_text("Around this alarm")
    night.select_option("[name=format]", "edf")
    night.select_option("#export-from [aria-label=Minute]", label="32 min")
    expect(night.locator("[name=span] option:checked")).to_have_text("The times below")
    held = []
    night.route("**/api/export?*format*", lambda route: held.append(route))
    night.tap("#export-dialog .primary")
    expect(night.locator("#job")).to_contain_text("%")
    from_menu(night, "Alarm limits")
    expect(night.locator("#limits-dialog")).to_be_visible()
    with night.expect_download(timeout=EXPORT_PATIENCE_MS) as download:
        held[0].continue_()
    name = "Grace-Hopper_MRN-1906_stay1_2025-01-16-0032_to_2025-01-16-0040"
    assert download.value.suggested_filename == f"{name}_edf.zip"
    expect(night.locator("#job")).to_be_hidden()
    expect(night.locator("#limits-dialog")).to_be_visible()
    files = zipfile.ZipFile(io.BytesIO(download.value.path().read_bytes()))
    assert files.read(f"{name}/ecg.edf")[8:].startswith(b"MRN-1906 X X Grace_Hopper ")


def test_an_export_can_be_cancelled(bed, night):
    from_earlier_menu(night, "Export")
    night.tap("#export-dialog .primary")
    expect(night.locator("#job")).to_contain_text(
        re.compile(r"Making the file [1-9]"), timeout=EXPORT_PATIENCE_MS
    )
    night.tap("#job >> text=Cancel")
    expect(night.locator("#toast")).to_have_text("The export was cancelled.")
    ended = until(lambda: not (progress := bed.box.get("/api/export"))["running"] and progress)
    assert (ended["share"] < 0.95, list(bed.box.data.glob("export-*"))) == (True, [])


def test_after_a_reboot_with_no_time_server_the_past_keeps_its_times(start, page, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", ZONE)
        time.tzset()
        patch.setattr(clock, "wall_at", lambda now_s: NIGHT_BEGAN.timestamp() + now_s - 1000)
        patch.setattr(clock, "is_set", lambda: True)
        patch.setattr(clock, "_boot", lambda: "an earlier boot")
        Rig(tmp_path / "data").plug().feed(ecg(30, then=(20, "asystole"))).crash()
    time.tzset()
    (tmp_path / "sitecustomize.py").write_text(
        "from edge.box.host import clock\nclock.is_set = lambda: False\n"
    )
    box = start(env={"TZ": ZONE, "PYTHONPATH": f"{tmp_path}:{ROOT}"})
    assert "sitecustomize" not in box.output
    page.goto(box.url)
    expect(page.locator("#clock-note")).to_have_text("Clock unchecked")
    expect(page.locator("#other-alarms")).to_contain_text(re.compile(r"Asystole latched, 15 Jan 23:30:2\d"))
    before_s = time.time()
    page.tap("#acknowledge")  # with no signal, so the sample clock stands still
    open_view(page, "review")
    expect(page.locator("#log .row", has_text="Asystole")).to_contain_text(re.compile(r"15 Jan 23:30:2\d ·"))
    page.select_option("#log-filter", "Actions")
    shown = page.locator("#log .row", has_text="Acknowledged").inner_text()
    seconds = range(int(before_s) - 1, int(time.time()) + 2)
    assert any(f"{datetime.fromtimestamp(at, NIGHT_BEGAN.tzinfo):%b %H:%M:%S}?" in shown for at in seconds), (
        shown
    )


def test_beat_shows_an_st_episode_over_its_reference(bed, page):
    changes = (Change(180, over=60, by={"st_v_uv": -200}), Change(270, over=60, by={"st_v_uv": 200}))
    patient = simulate(Scenario(length=430, change=changes), 1, fs=250)
    bed.play(np.concatenate([stretch.block.counts for stretch in patient.stretches()]))
    until(lambda: bed.box.get("/api/beat").get("st_episodes"))
    open_view(bed.show(page), "beat")
    expect(page.locator("#st-episodes")).to_contain_text(re.compile(r"ST in V.(1[6-9]|2[0-2])\d µV"))
    until(lambda: ink(page, "#st-episodes canvas"))
