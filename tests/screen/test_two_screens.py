"""Two screens on one box: neither undoes the other, and no key or dialog changes its meaning."""

import re

import pytest
from playwright.sync_api import expect

from tests.box.support import ecg
from tests.screen.support import SINUS, SIZES, from_earlier_menu, from_menu, review_earlier, said
from tools.benchmarks.harness import until

VF = ecg(600, rhythm="vf")
_SMALLEST_PX = """(selector) => Math.min(...[...document.querySelectorAll(selector)].filter((part) => (
  part.checkVisibility() && [...part.childNodes].some((node) => node.nodeType === 3 && node.data.trim())
)).map((part) => parseFloat(getComputedStyle(part).fontSize)))"""


def save(page):
    page.tap("dialog[open] .primary")
    expect(page.locator("dialog[open]")).to_have_count(0)


def stay_before(bed, name):
    """The id of a short stay that has just ended."""
    stay = bed.admit(name).stay
    bed.play(SINUS[:5000])
    bed.admit()
    return stay


def test_a_form_sends_only_what_was_changed_in_it(bed, page, shot):
    box = bed.admit(age_years=70, dnr=False).box
    from_menu(bed.show(page), "Age, sex, DNR")
    page.fill("#label-dialog [name=age_years]", "71")
    box.post("/api/patient", {"dnr": True})
    save(page)
    assert box.get("/api/labels")["patient"] == {"age_years": 71, "sex": None, "dnr": True}
    expect(page.locator("header .dnr")).to_be_visible()

    from_menu(page, "Age, sex, DNR")
    page.select_option("#label-dialog [name=dnr]", label="DNR not stated")
    shot(page, "patient")
    save(page)
    assert box.get("/api/labels")["patient"] == {"age_years": 71, "sex": None, "dnr": None}
    expect(page.locator("header .dnr")).to_be_hidden()

    from_menu(page, "Correct name or id")
    page.fill("#name-dialog [name=name]", "Ada King")
    box.post("/api/patient", {"patient_id": "MRN-2"})
    box.post("/api/limits", {"paced": True})
    expect(page.locator("#patient-details")).to_contain_text("MRN-2 · paced")
    save(page)
    assert {"name": "Ada King", "patient_id": "MRN-2", "paced": True}.items() <= box.status()["stay"].items()

    box.post("/api/limits", {"off": ["pause"]})
    from_menu(page, "Alarm limits")
    page.uncheck("#limit-switches [value=qtc]")
    box.post("/api/limits", {"off": ["af"]})
    save(page)
    assert box.status()["limits"]["off"] == ["af", "qtc"]
    assert [box.call("/api/limits", {"switch": bad})[0] for bad in ({"vf": False}, {"fv": True})] == [
        400,
        400,
    ]


def test_no_key_changes_its_meaning_under_the_finger(bed, page):
    box = bed.show(page) and bed.box
    page.evaluate(
        """new MutationObserver((_, watch) => {
          watch.disconnect();
          document.querySelector("#pause").click();
          window.tappedAgain = true;
        }).observe(document.querySelector("#pause"), { childList: true })"""
    )
    page.tap("#pause")
    expect(page.locator("#pause")).to_have_text("Resume audio")
    expect(page.locator("#pause")).to_be_enabled()
    assert page.evaluate("window.tappedAgain") and box.status()["audio_paused_s"] > 0
    page.tap("#pause")
    until(lambda: not box.status()["audio_paused_s"])

    page.tap("footer >> text=Menu")
    box.post("/api/resuscitation", {"on": True})
    expect(page.locator("#stop-resuscitation")).to_be_enabled()
    with page.expect_response("**/api/resuscitation") as answer:
        page.tap("#resuscitation-key")
    assert answer.value.json()["resuscitation"] and said(bed, "kind") == [("arrest",)]


def test_the_menu_is_the_live_patients_and_an_earlier_stay_follows_other_screens(bed, new_page, shot):
    box, first = bed.box, stay_before(bed, "First Patient")
    page = bed.show(new_page(SIZES[2]))
    page.expected_errors = "status of 404"
    from_menu(page, "Earlier stays")
    row = page.locator("#stay-rows .row", has_text="First Patient")
    expect(row).to_contain_text("No outcome yet")
    shot(page, "stays")
    box.post(f"/api/mark?stay={first}", {"kind": "outcome", "outcome": "home"})
    expect(row).to_contain_text("Went home")
    row.tap()
    page.select_option("#log-filter", "Labels")
    box.post(f"/api/mark?stay={first}", {"kind": "note", "text": "From the desk"})
    expect(page.locator("#log .row").first).to_contain_text("From the desk")

    from_menu(page, "Mark an arrest")
    expect(page.locator("#label-whose")).to_have_text("Ada Lovelace · MRN-1815")
    expect(page.locator("#earlier")).to_be_hidden()
    save(page)
    assert said(bed, "kind") == [("arrest",)]

    review_earlier(page, "First Patient")
    from_earlier_menu(page, "Consent")
    page.select_option("#label-dialog [name=given]", "false")
    shot(page, "consent")
    save(page)
    assert box.get(f"/api/labels?stay={first}")["consent"] is False
    wishes = ({}, {"anonymous": True, "for_care": True}, {"for_care": True})
    assert [box.call(f"/api/export?stay={first}&format=tables", wish)[0] for wish in wishes] == [
        400,
        400,
        200,
    ]
    assert box.call(f"/api/erase?stay={bed.stay}", {})[0] == 400
    from_earlier_menu(page, "Erase")
    page.tap("#erase-dialog .primary")
    expect(page.locator("#erase-dialog .error")).to_contain_text("Tick the box")
    page.check("#erase-dialog [name=sure]")
    shot(page, "erase")
    save(page)
    expect(page.locator("#earlier")).to_be_hidden()
    assert box.get("/api/stays")["erased"] == [{"id": first, "refused": True}]
    assert not any(b"First Patient" in path.read_bytes() for path in box.data.rglob("*") if path.is_file())


def open_unsigned_round(bed, page, name):
    review_earlier(bed.show(page, "#round"), name)
    expect(page.locator("#earlier")).to_be_visible()
    expect(page.locator("#round-facts")).to_contain_text("Not yet")


def test_a_label_made_just_as_an_earlier_stay_opens_is_shown(bed, page):
    """It comes after the view has read the stay, and before the page's first look at the labels."""
    stay, held = stay_before(bed, "Just Opened"), []
    page.route(f"**/api/labels?stay={stay}", lambda route: held.append(route), times=1)
    open_unsigned_round(bed, page, "Just Opened")
    until(lambda: page.wait_for_timeout(20) or held)
    bed.box.post(f"/api/mark?stay={stay}", {"kind": "sign", "by": "Dr A"})
    held[0].continue_()
    expect(page.locator("#round-facts")).to_contain_text("signed by Dr A")


def test_a_view_that_the_box_could_not_answer_asks_again(bed, page):
    stay = stay_before(bed, "Asked Twice")
    page.expected_errors = "status of 503"
    with page.expect_response(f"**/api/labels?stay={stay}"):
        open_unsigned_round(bed, page, "Asked Twice")
    page.route("**/api/round?*", lambda route: route.fulfill(status=503), times=1)
    bed.box.post(f"/api/mark?stay={stay}", {"kind": "sign", "by": "Dr A"})
    expect(page.locator("#round-facts")).to_contain_text("signed by Dr A")


def test_a_named_token_is_in_the_log_and_once_revoked_shows_no_one(start, front_end, page, tmp_path):
    page.expected_errors = "WebSocket connection|ERR_CONNECTION|ERR_EMPTY_RESPONSE|status of 401"
    config, shared = (
        tmp_path / "box.toml",
        f'[http]\nview_token = "{"v" * 20}"\ncontrol_token = "{"c" * 20}"\n',
    )
    config.write_text(shared + f'named_control_tokens = {{"Night sister" = "{"n" * 20}"}}\n')
    box = start("--config", config, token="c" * 20)
    front_end.send(SINUS, 2)
    until(lambda: box.status()["time_s"] > 5)
    box.post("/api/patient", {"name": "Ada Lovelace", "patient_id": "MRN-1815"})
    page.goto(f"{box.url}/?token={'n' * 20}#review")
    page.tap("#pause")
    page.select_option("#log-filter", "Actions")
    expect(page.locator("#log .row", has_text="Audio paused")).to_contain_text("Night sister")
    named = {"Authorization": f"Bearer {'n' * 20}"}
    assert (
        box.call("/api/mark", {"kind": "sign", "by": "Another"}, headers=named)[1]["label"]["by"]
        == "Night sister"
    )
    assert box.call("/api/model/rollback", {}, headers=named)[0] == 401
    from_menu(page, "Correct name or id")
    box.stop()
    config.write_text(shared)
    start("--config", config, port=box.port)
    expect(page.locator("#banner-text")).to_have_text("This screen’s token is wrong")
    left = page.evaluate(
        "document.body.textContent + [...document.querySelectorAll('input')].map((i) => i.value)"
    )
    assert not re.search("Lovelace|1815", left)


@pytest.mark.parametrize("size", [SIZES[0], SIZES[2]], ids=str)
def test_a_resuscitation_holds_together_through_a_stop_and_a_restart(start, front_end, new_page, shot, size):
    box, page = start(), new_page(size)
    page.expected_errors = "WebSocket connection|ERR_CONNECTION|ERR_EMPTY_RESPONSE"
    front_end.send_all(SINUS[:5000])
    front_end.send(VF, 2)
    box.post("/api/patient", {"name": "Ada Lovelace", "dnr": True})
    page.goto(box.url)
    expect(page.locator("#banner-text")).to_have_text("Ventricular fibrillation")
    from_menu(page, "Start resuscitation")
    expect(page.locator("#resuscitation .dnr")).to_be_visible()
    began_s = box.status()["attempt"]["start_s"]
    page.tap("#shock")
    expect(page.locator("#shock")).to_contain_text("1×")
    from_menu(page, "Mark an arrest")
    page.select_option("#label-dialog [name=rhythm]", "vf")
    save(page)
    expect(page.locator("#first-rhythm")).to_contain_text("VF")
    shot(page, "resuscitating")
    assert page.evaluate(_SMALLEST_PX, "#resuscitation *, #banner *, #sound-state, #rhythm, .dnr") >= 14
    assert page.evaluate(_SMALLEST_PX, "body *") >= 12

    from_menu(page, "Stop resuscitation")
    expect(page.locator("#resuscitation")).to_be_hidden()
    from_menu(page, "Start resuscitation")
    expect(page.locator("#sound-state")).to_contain_text("Buzzer off")
    box.stop(9)
    expect(page.locator("#banner-text")).to_have_text("Box not responding")
    box = start(port=box.port)
    expect(page.locator("#renew")).to_contain_text("buzzer on")
    expect(page.locator("#shock")).to_contain_text("1×")
    assert (box.status()["buzzer"], box.status()["attempt"]["start_s"]) == ("high", began_s)
    page.tap("#shock")
    expect(page.locator("#shock")).to_contain_text("2×")
    shot(page, "restarted")
    page.tap("#renew")
    expect(page.locator("#renew")).to_contain_text("left")
    page.tap("#circulation")
    expect(page.locator("#resuscitation")).to_be_hidden()
    labels = box.get("/api/labels")["labels"]
    assert [(x["time_s"], x["rhythm"]) for x in labels if x["kind"] == "arrest"] == [(began_s, "vf")]
