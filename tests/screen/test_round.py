"""The page for the round, and the numbers that the views share."""

import re

from playwright.sync_api import expect

from tests.box.support import ecg
from tests.screen.support import VIEW_TOKEN, assert_plain_words, ink, open_view, review_earlier
from tools.benchmarks.harness import until


def test_the_round_sums_up_a_night_leads_to_its_strips_and_is_signed(bed, page, shot):
    review_earlier(bed.show(page), "Grace Hopper")
    open_view(page, "round")
    expect(page.locator("#round-span")).to_have_text("15 Jan 23:30 to 16 Jan 00:40 CET")
    expect(page.locator("#round-facts")).to_contain_text(
        re.compile(r"Sinus rhythm.*highest 1[67]\d at 15 Jan 23:50")
    )
    cells = page.locator("#round-measurements tr", has_text="PR").locator("td").all_inner_texts()
    assert 25 <= int(cells[3]) <= 55
    first = page.locator("#round-events .row").first
    expect(first).to_contain_text("★★★ Asystole")
    until(lambda: ink(page, "#round-events canvas"))
    assert_plain_words(page)
    shot(page, "round")
    page.tap("#round-sign")
    page.fill("#sign-dialog [name=by]", "Dr <i>")
    shot(page, "sign")
    page.tap("#sign-dialog .primary")
    expect(page.locator("#round-facts")).to_contain_text("Read and signed by Dr <i> on")
    open_view(page, "beat")
    expect(page.locator("#intervals tr", has_text="PR").locator("td").nth(1)).to_have_text(cells[1])
    open_view(page, "round")
    first.tap()
    expect(page.locator("#strip-when")).to_contain_text("16 Jan 00:29:5")

    grace = bed.box.get("/api/stays")["stays"][-1]["id"]
    code, answer = bed.box.call(f"/api/round?stay={grace}", headers={"Authorization": f"Bearer {VIEW_TOKEN}"})
    assert (code, answer["events"][0]["kind"], answer["not_monitored_s"] < 10) == (200, "asystole", True)


def test_breathing_shows_and_no_old_figure_passes_for_a_minute_of_vf(bed, page, shot):
    bed.play(ecg(250, hr_bpm=83))
    bed.show(page)
    expect(page.locator("#breaths_per_min")).to_have_text(re.compile(r"^\d+$"))
    shot(page, "live")
    fibrillation = ecg(420, rhythm="vf")
    bed.play(fibrillation, then=fibrillation)
    until(lambda: len(bed.box.get("/api/trends")["minutes"]) >= 11)
    trends = bed.box.get("/api/trends")["metrics"]
    assert trends["minute_hr_bpm"][5:] == [None] * (len(trends["minute_hr_bpm"]) - 5)
    open_view(page, "trends")
    expect(page.locator("#trend-charts .label").filter(has_text="bpm")).to_have_text(
        ["Minute's heart rate bpm"]
    )
    expect(page.locator("#trend-charts .label").nth(1)).to_have_text("Breathing /min")
    shot(page, "trends")
    open_view(page, "beat")
    expect(page.locator("#morphology .chart").first).to_contain_text(re.compile(r"– –\s*last \d+ min old"))
    expect(page.locator("#intervals")).not_to_contain_text("Now")
    shot(page, "beat")
    open_view(page, "round")
    expect(page.locator("#round-facts")).to_contain_text("Ventricular fibrillation, for")
