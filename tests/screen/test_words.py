"""The screen speaks a nurse's language, and can be worked by touch alone."""

import re
import signal

from playwright.sync_api import expect

from edge.alarms.table import ALARMS, ALWAYS_ON
from edge.settings.limits import LIMITS
from tests.screen.support import SINUS, VIEW_TOKEN, assert_plain_words, from_menu, latest_act, open_view
from tools.benchmarks.harness import Box, until


def test_a_contradiction_is_told_on_its_field_with_an_offer_to_move_the_other_limit(bed, page):
    page.expected_errors = "status of 400"
    from_menu(bed.show(page), "Alarm limits")
    expect(page.locator(".limit")).to_have_count(len(LIMITS))
    expect(page.locator("#limit-switches input")).to_have_count(len(ALARMS) - len(ALWAYS_ON))
    page.fill("[name=tachy_bpm]", "150")
    page.uncheck("[value=pvc_rate]")
    page.tap("text=Apply")
    expect(page.locator("[name=tachy_bpm]")).to_have_attribute("aria-invalid", "true")
    expect(page.locator("#limit-problem")).to_contain_text("Heart rate high cannot be above Extreme tachy")
    expect(page.locator("#limit-problem")).to_be_in_viewport()
    assert_plain_words(page)
    page.tap("text=Move Extreme tachy to 150 bpm")
    page.tap("text=Apply")
    expect(page.locator("#banner-note")).to_have_text("Switched off: Frequent PVCs")
    open_view(page, "review")
    expect(latest_act(page)).to_contain_text("Extreme tachy 140 → 150 bpm; Heart rate high 120 → 150")
    assert_plain_words(page)


def test_a_missing_port_and_a_full_disk_name_no_path(start, page, tmp_path):
    page.expected_errors = "status of 503"
    (tmp_path / "data").mkdir()
    (tmp_path / "data/stays").touch()
    box = start()
    page.goto(box.url)
    expect(page.locator("header")).to_contain_text(re.compile("No signal.*Not recording", re.DOTALL))
    assert str(tmp_path) in box.status()["alarms"][0]["text"], "a technician still gets the cause"
    assert_plain_words(page)


def test_a_view_only_tablet_looks_like_one(bed, page):
    bed.show(page, f"?token={VIEW_TOKEN}")
    assert "token" not in page.url
    expect(page.locator("footer")).to_contain_text("View only", use_inner_text=True)
    page.tap("footer >> text=Menu")
    expect(page.locator("#menu button:visible")).to_have_text(
        ["Alarm limits", "Earlier stays", "Display", "Close"]
    )
    page.tap("#menu >> text=Alarm limits")
    expect(page.locator("[name=tachy_bpm]")).to_be_disabled()
    expect(page.locator("[data-post]:visible, .primary:visible")).to_have_count(0)


def test_a_wrong_token_says_so(bed, page):
    page.expected_errors = "status of 401"
    page.goto(f"{bed.box.url}/?token=wrong")
    expect(page.get_by_role("alert")).to_contain_text("That token is wrong")
    assert_plain_words(page)
    page.fill("[name=token]", VIEW_TOKEN)
    page.tap("text=Open")
    expect(page.locator("#patient-name")).to_have_text("Ada Lovelace")
    page.context.add_cookies([{"name": "forebeat_token", "value": "changed since", "url": bed.box.url}])
    bed.box.process.send_signal(signal.SIGSTOP)  # so that the page connects again
    try:
        expect(page.locator("#banner-text")).to_have_text("Box not responding")
    finally:
        bed.box.process.send_signal(signal.SIGCONT)
    expect(page.locator("#banner-text")).to_have_text("This screen’s token is wrong")


def test_a_press_that_the_box_has_not_taken_says_so_and_is_void(bed, page):
    page.expected_errors = "ERR_FAILED"
    held = []
    bed.show(page).route("**/api/pause-audio", lambda route: held.append(route))
    page.tap("#pause")
    expect(page.locator("#pause")).to_have_attribute("aria-busy", "true")
    expect(page.locator("#toast")).to_contain_text("“Pause audio” was not taken")
    assert bed.box.call("/api/pause-audio", held[0].request.post_data_json)[0] == 400, "it arrives late"
    assert bed.box.status()["audio_paused_s"] == 0
    held[0].abort()


def test_a_name_is_typed_by_touch_on_the_kiosk_and_a_phone_brings_its_own_keys(bed, page, new_page):
    from_menu(bed.show(page), "Admit new patient")
    for key in ["Z", "o", "x", "⌫", "àé", "ë", "space", "L", "i"]:
        page.tap(f"#keyboard >> text='{key}'")
    page.tap("#admit-dialog [name=patient_id]")
    for key in "A7":
        page.tap(f"#keyboard >> text='{key}'")
    expect(page.locator("#admit-dialog .primary")).to_be_in_viewport(ratio=1)
    page.tap("#admit-dialog .primary")
    expect(page.locator("#who")).to_contain_text(re.compile(r"Zoë Li.*A7", re.DOTALL))

    phone = new_page(extra_http_headers={"X-Forwarded-For": "192.0.2.1"})
    from_menu(bed.show(phone, f"?token={'c' * 20}"), "Admit new patient")
    expect(phone.locator("#admit-dialog")).to_be_visible()
    expect(phone.locator("#keyboard")).to_have_count(0)


def test_the_scale_survives_a_restart_of_the_box_and_the_browser(start, front_end, new_page):
    box, page = start(), new_page()
    page.expected_errors = "WebSocket connection|ERR_CONNECTION|ERR_EMPTY_RESPONSE"
    front_end.send(SINUS, 2)
    page.goto(box.url)
    expect(page.locator("#hr")).to_have_text(re.compile(r"\d"))
    from_menu(page, "Display")
    with page.expect_response("**/api/display"):
        page.fill("[name=pixelsPerMm]", "5.2")
    box.stop()
    fresh = new_page()
    fresh.goto(start().url)
    expect(fresh.locator("#patient-name")).not_to_be_empty()
    from_menu(fresh, "Display")
    expect(fresh.locator("#ruler")).to_have_css("width", "260px")


def test_a_replay_that_ends_in_arrest_leaves_no_alarm_about_numbers_that_are_gone(page, tmp_path):
    (tmp_path / "patient.toml").write_text(
        'length = "16min"\n[[change]]\nat = "6min"\nby = { st_ii_uv = -400, st_v_uv = -400 }\n'
        '[[change]]\nat = "15min40s"\nrhythm = "asystole"\n'
    )
    box = Box(tmp_path, command=("demo", "--patient", tmp_path / "patient.toml", "--speed", "max"))
    try:
        until(lambda: "no_signal" in box.alarms() and " st ended" in box.output)
        page.goto(box.url)
        expect(page.locator("#banner-text")).to_have_text("Asystole")
        expect(page.locator("#clock-note")).to_have_text("elapsed")
        page.tap("#acknowledge")
        expect(page.locator("#banner-note")).to_contain_text("the replay has ended")
        expect(page.locator("header")).not_to_contain_text("ST change")
    finally:
        box.stop(9)
