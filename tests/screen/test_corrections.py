"""A doctor reviews a stay: finds the strip, corrects the record, and reads what changed."""

import io
import re
import zipfile

import msgspec
import numpy as np
from playwright.sync_api import expect

from edge.box.host import clock
from edge.results.source import Source
from tests.box.support import Rig, ecg
from tests.screen.support import (
    EXPORT_PATIENCE_MS,
    NIGHT_BEGAN,
    SINUS,
    assert_plain_words,
    from_earlier_menu,
    from_menu,
    ink,
    latest_act,
    open_view,
    review_earlier,
    said,
)
from tools.benchmarks.harness import until


def test_an_episode_and_a_shape_are_corrected_and_the_round_follows(bed, page, shot):
    bed.play(np.concatenate([ecg(90, pvc_per_min=6), ecg(10, rhythm="vt", hr_bpm=135), SINUS[:5000]]))
    bed.show(page, "#round")
    expect(page.locator("#round-events")).to_contain_text("Ventricular tachycardia")
    page.tap("#round-events .row >> nth=0")
    expect(page.locator("#log [aria-current]")).to_contain_text("Ventricular tachycardia")
    shot(page, "episode")
    page.tap("#strip-correct")
    page.select_option("#correct-dialog [name=becomes]", "svt")
    page.fill("#correct-dialog [name=by]", "Dr A")
    shot(page, "rename")
    page.tap("#correct-dialog .primary")
    expect(page.locator("#log [aria-current]")).to_contain_text("renamed from ventricular tachycardia")
    open_view(page, "round")
    expect(page.locator("#round-facts")).to_contain_text("1 episode renamed (by Dr A")
    expect(page.locator("#round-events")).not_to_contain_text("Ventricular tachycardia")

    open_view(page, "beat")
    page.tap("#beat-shapes")
    card = page.locator(".shape", has_text="V ·").first
    until(lambda: ink(page, ".shape canvas"))
    shot(page, "shapes")
    n_beats = int(re.search(r"\d+", card.inner_text())[0])
    card.get_by_text("Relabel").tap()
    page.select_option("#correct-dialog [name=becomes]", "F")
    page.tap("#correct-dialog .primary")
    expect(page.locator("#toast")).to_have_text(f"{n_beats} beats of one shape, now fusion")
    shape_s = said(bed, "time_s")[-1][0]
    assert "F" in dict(map(reversed, bed.box.get(f"/api/waveform?from={shape_s - 0.5}&seconds=1")["beats"]))
    page.tap("#beat-shapes")
    expect(card).to_contain_text("Now fusion")
    card.get_by_text("Relabel").tap()
    page.tap("#correct-undo")
    until(lambda: said(bed, "kind") == [("episode",)])


def test_the_log_tells_what_changed_and_an_arrest_with_no_signal_is_corrected(bed, page, shot):
    bed.front_end.send(SINUS[:0])
    until(lambda: not bed.box.status()["receiving"])
    bed.stay = bed.box.post("/api/admit", {"name": "No Signal"})["stay"]["id"]
    bed.box.post("/api/mark", {"kind": "arrest"})
    bed.show(page, "#review")

    def correct_to(rhythm):
        page.select_option("#log-filter", "Labels")
        page.tap("#log .row >> text=Cardiac arrest")
        page.tap("#strip-label")
        page.select_option("#label-dialog [name=rhythm]", rhythm)
        page.tap("#label-dialog .primary")
        until(lambda: said(bed, "rhythm") == [(rhythm,)])

    correct_to("pea")
    expect(latest_act(page)).to_contain_text(re.compile("Label corrected.*cardiac arrest"))

    bed.admit("Signal Lost").play(SINUS[:5000], then=SINUS[:0])
    until(lambda: bed.box.status()["silent_s"] > 3)
    bed.box.post("/api/mark", {"kind": "arrest", "rhythm": "asystole"})
    bed.box.post("/api/discharge")
    expect(page.locator("#patient-name")).to_have_text("No patient")
    review_earlier(page, "Signal Lost")
    correct_to("vf")
    first = page.locator("#log .row").first
    expect(first).to_contain_text(
        re.compile(r"arrest, corrected.*VF · by .*, \d+ \w+ 20\d\d, .* · was .*asystole")
    )
    first.tap()
    page.tap("#strip-label")
    page.tap("#label-withdraw")
    page.select_option("#log-filter", "Label history")
    expect(first).to_contain_text(re.compile("Withdrawn: Cardiac arrest.*VF"))
    expect(page.locator("#log .row.void")).to_have_count(2)
    assert_plain_words(page)
    shot(page, "history")


def test_the_way_to_a_strip_is_open(start, page, tmp_path, monkeypatch, shot):
    """Six hours with 12 s of asystole at 3 h. The clock was set back by 20 minutes near their end."""
    offset_s = [0.0]
    with monkeypatch.context() as patch:
        patch.setattr(clock, "wall_at", lambda now_s: NIGHT_BEGAN.timestamp() + now_s - 1000 + offset_s[0])
        patch.setattr(clock, "is_set", lambda: True)
        rig, hour = Rig(tmp_path / "data").do("identify", "Long Night", "6").plug(), np.tile(SINUS, (12, 1))
        for counts in (hour, hour, hour, ecg(12, rhythm="asystole"), hour, hour, hour[: -250 * 612]):
            rig.feed(counts, 10)
        offset_s[0] = -1200
        rig.active.keep_time(rig.now_s)
        rig.feed(hour[: 250 * 600], 10).do("discharge").close()
    page.expected_errors = "WebSocket connection|ERR_CONNECTION|ERR_EMPTY_RESPONSE"
    box = start()
    page.goto(box.url)
    review_earlier(page, "Long Night")
    for aside_px in (-12, -5, 0, 5, 12):
        open_view(page, "matrix")
        page.tap("#matrix-span >> text='6 h'")
        expect(page.locator("#matrix-note")).to_contain_text("without beats")
        middle_px = 48 + (page.locator("#matrix-canvas").bounding_box()["width"] - 3.4 * 16) / 2
        with page.expect_request("**/api/waveform?*seconds=8*") as asked:
            page.tap("#matrix-canvas", position={"x": middle_px + aside_px, "y": 100})
        assert 3 * 3600 - 4 < float(re.search(r"from=([\d.]+)", asked.value.url)[1]) < 3 * 3600 + 8

    page.select_option("#log-filter", "Asystole")
    page.tap("#log .row")
    expect(page.locator("#verdict")).to_be_visible()
    shot(page, "alarm-strip")
    page.tap("#strip-label")
    expect(page.locator("#label-dialog [name=when] option:checked")).to_contain_text("At the alarm")
    page.tap("#label-dialog >> text=Cancel")

    when = page.inner_text("#strip-when")
    box.stop(9)
    expect(page.locator("#strip")).to_be_hidden()
    start(port=box.port)
    until(lambda: page.is_visible("#strip") and ink(page, "#strip"))
    assert (page.inner_text("#strip-when"), page.input_value("#log-filter")) == (when, "Asystole")
    expect(page.locator("#verdict")).to_be_visible()

    from_earlier_menu(page, "Export")
    expect(page.locator("#export-to [aria-label=Hour] option:checked")).to_contain_text("set back")
    page.locator("[name=format]").evaluate("(list) => list.add(new Option('Tables', 'tables'))")
    page.select_option("[name=format]", "tables")
    with page.expect_download(timeout=EXPORT_PATIENCE_MS) as download:
        page.tap("#export-dialog .primary")
    files = zipfile.ZipFile(io.BytesIO(download.value.path().read_bytes()))
    source = files.read(next(name for name in files.namelist() if name.endswith("source.json")))
    assert msgspec.json.decode(source, type=Source).duration_s == 6 * 3600


def test_fit_to_patient_serves_a_fast_af_and_keeps_yellow_before_red(bed, page, shot):
    fast = ecg(400, rhythm="af", hr_bpm=125, drift=0)
    bed.play(fast, then=fast)
    until(lambda: "extreme_tachy" in [alarm["alarm"] for alarm in bed.box.get("/api/alarms")["alarms"]])
    from_menu(bed.show(page), "Alarm limits")
    page.tap("#limit-fit")
    expect(page.locator("#limit-offer")).to_contain_text("moves an extreme limit too")
    shot(page, "fit-af")
    page.tap("#limits-dialog .primary")
    limits = until(lambda: (now := bed.box.get("/api/limits")["limits"])["tachy_bpm"] > 140 and now)
    assert limits["tachy_bpm"] + 10 == limits["extreme_tachy_bpm"]
