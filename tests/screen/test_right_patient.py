"""The screen never mixes patients up, and shows nothing that is no longer true."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from edge.samples import MISSING
from tests.box.support import ecg
from tests.screen.support import (
    INKED,
    SINUS,
    SIZES,
    assert_plain_words,
    from_menu,
    ink,
    latest_act,
    open_view,
)
from tools.benchmarks.harness import until

FIBRILLATION = ecg(30, then=(15, "vf"))
_CUT = """(parts) => parts.filter((part) => {
  const range = document.createRange();
  range.selectNodeContents(part);
  const [text, room] = [range, part.closest("header")].map((each) => each.getBoundingClientRect());
  const box = part.closest("#who, #banner, #other-alarms").getBoundingClientRect();
  return text.right > Math.min(box.right, innerWidth) + 1 || text.bottom > room.bottom + 1 || text.top < 0;
}).map((part) => part.textContent)"""


def test_enter_admits_from_a_blank_form_and_correcting_is_another_act(bed, page):
    box, first = bed.box, bed.stay
    box.post("/api/limits", {"brady_bpm": 45, "paced": True})
    from_menu(bed.show(page), "Admit new patient")
    form = page.locator("#admit-dialog")
    for field in ("name", "patient_id"):
        expect(form.locator(f"[name={field}]")).to_have_value("")
    expect(form.locator("[name=paced]")).not_to_be_checked()
    form.locator("[name=name]").fill("Mary Somervile")
    page.keyboard.press("Enter")
    expect(page.locator("#patient-name")).to_have_text("Mary Somervile")
    second = box.status()
    assert (second["stay"]["id"] != first, second["stay"]["paced"], second["limits"]["brady_bpm"]) == (
        True,
        False,
        50,
    )
    assert {stay["id"]: stay["name"] for stay in box.get("/api/stays")["stays"]}[first] == "Ada Lovelace"

    from_menu(page, "Correct name or id")
    page.fill("#name-dialog [name=name]", "Mary Somerville")
    page.keyboard.press("Enter")
    expect(page.locator("#patient-name")).to_have_text("Mary Somerville")
    assert box.status()["stay"]["id"] == second["stay"]["id"]
    open_view(page, "review")
    expect(latest_act(page)).to_contain_text("Mary Somervile → Mary Somerville")


@pytest.mark.parametrize(
    ("tile", "dialog"), [("Alarm limits", "#limits-dialog"), ("Discharge", "#discharge-dialog")]
)
def test_a_dialog_left_open_on_a_phone_cannot_act_on_the_next_patient(bed, new_page, tile, dialog):
    phone = bed.show(new_page(SIZES[2]))
    phone.expected_errors = "status of 409"
    from_menu(phone, tile)
    expect(phone.locator(f"{dialog} .whose")).to_have_text("Ada Lovelace · MRN-1815")
    if tile == "Alarm limits":
        phone.fill("[name=brady_bpm]", "42")
    held = []
    phone.route(re.compile("/api/(limits|discharge)$"), lambda route: held.append(route))
    phone.tap(f"{dialog} .primary")
    until(lambda: phone.wait_for_timeout(20) or held)
    bed.admit("Next Patient")  # while the press is on its way
    held[0].continue_()
    expect(phone.locator("#toast")).to_contain_text("The patient has changed")
    status = bed.box.status()
    assert (status["stay"]["id"], status["limits"]["brady_bpm"]) == (bed.stay, 50)

    phone.unroute_all()
    expect(phone.locator("#patient-name")).to_have_text("Next Patient")
    from_menu(phone, tile)
    expect(phone.locator(dialog)).to_be_visible()
    bed.admit("Third Patient")
    expect(phone.locator("dialog[open]")).to_have_count(0)


def test_admitting_empties_every_view_and_blames_nothing(bed, page):
    bed.play(ecg(90, then=(75, "vf")))
    bed.show(page, "#beat")
    until(lambda: ink(page, "#beat-canvas"))
    open_view(page, "review")
    page.locator("#log .row", has_text="Ventricular fibrillation").tap()
    until(lambda: ink(page, "#strip"))
    bed.front_end.send(SINUS[:0])
    page.evaluate(
        """new MutationObserver(() => (window.left ??= [
          document.querySelectorAll("#log .row").length, document.querySelector("#intervals").textContent,
          document.querySelector("#strip-when").textContent,
          ...["#strip", "#beat-canvas"].map((id) => (INKED)(document.querySelector(id))),
        ])).observe(document.querySelector("#patient-name"), { childList: true })""".replace("INKED", INKED)
    )
    bed.box.post("/api/admit", {"name": "Next Patient"})
    expect(page.locator("#patient-name")).to_have_text("Next Patient")
    assert page.evaluate("window.left") == [0, "", "", 0, 0], "gone in the very moment that the name changed"
    for view in ("trends", "beat", "matrix", "review"):
        with page.expect_response(re.compile("/api/(trends|beat|matrix|alarms)")) as answer:
            open_view(page, view)
        assert answer.value.status == 200
    expect(page.locator("#log .row", has_text="fibrillation")).to_have_count(0)
    expect(page.locator("#toast")).to_be_hidden()


@pytest.mark.parametrize("size", SIZES, ids=str)
def test_no_confirming_key_appears_under_the_finger(bed, new_page, size):
    page = bed.show(new_page(size))
    for tile, dialog in (("Standby", "standby"), ("Admit new patient", "admit"), ("Discharge", "discharge")):
        page.tap("footer >> text=Menu")
        key = page.locator(f"#menu >> text={tile}")
        first = key.bounding_box()
        key.tap()
        page.touchscreen.tap(first["x"] + first["width"] / 2, first["y"] + first["height"] / 2)
        second = page.locator(f"#{dialog}-dialog .primary").bounding_box()
        assert second["x"] > first["x"] + first["width"]
    stay = bed.box.status()["stay"]
    assert (stay["id"], stay["standby"]) == (bed.stay, False)


@pytest.mark.parametrize("loss", ["unplugged", "every lead"])
def test_numbers_do_not_outlive_the_ecg(bed, page, loss):
    bed.play(ecg(70))
    bed.show(page)
    expect(page.locator("#qrs_ms")).to_have_text(re.compile(r"\d"))
    expect(page.locator("#risk-reasons")).to_contain_text("Warming up")
    began_s = bed.box.status()["time_s"]
    bed.front_end.send(SINUS[:0] if loss == "unplugged" else SINUS * 0 + MISSING, 2)
    expect(page.locator("#risk-reasons")).to_have_text("No readable ECG")
    for number in ("#qrs_ms", "#st_ii_uv", "#risk-score", "#hr"):
        expect(page.locator(number)).to_have_text("– –")
    assert bed.box.status()["time_s"] - began_s < 40, "before the minute's end could have blanked them"


def test_every_alarm_and_the_whole_identity_can_be_seen(bed, page):
    name, patient_id = (
        "Maria-Magdalena Wolfeschlegelsteinhausen-Bergerdorff de la Santísima Trinidad",
        "W" * 80,
    )
    bed.admit(name, patient_id).play(ecg(35, then=(20, "asystole")))
    bed.play(np.concatenate([FIBRILLATION, SINUS[:5000]]), then=SINUS[:0])
    bed.show(page)
    expect(page.locator("#banner-text")).to_have_text("No signal")
    expect(page.locator("#other-alarms")).to_contain_text("Ventricular fibrillation latched")
    expect(page.locator("#other-alarms")).to_contain_text("Asystole latched")
    expect(page.locator("#who")).to_contain_text(re.compile(f"{name}.*{patient_id}", re.DOTALL))
    assert_plain_words(page)
    page.tap("footer >> text=Menu")
    for width, height in SIZES:
        page.set_viewport_size({"width": width, "height": height})
        parts = page.locator("#patient-name, #patient-details, #banner-text, #other-alarms span")
        assert parts.evaluate_all(_CUT) == []
        header = page.locator("header").bounding_box()
        assert page.locator("#menu").bounding_box()["y"] >= header["height"] - 1


def test_acknowledging_confirms_no_one(start, front_end, page, tmp_path):
    (tmp_path / "box.toml").write_text("[box]\nconfirm_after_min = 0.1\n")
    box = start("--config", tmp_path / "box.toml")
    for counts in (SINUS[:2500], SINUS[:2500] * 0 + MISSING):
        front_end.send_all(counts)
    front_end.send(SINUS, 2)
    page.goto(box.url)
    expect(page.locator("#question")).to_be_visible()
    expect(page.locator("#banner-text")).to_have_text("No alarms")
    with page.expect_response("**/api/acknowledge") as answer:
        page.tap("#acknowledge")
    assert (answer.value.json()["stay"]["confirmed"], answer.value.json()["audio_paused_s"]) == (False, 0)
    page.tap("#question button:has-text('Same patient')")
    page.tap("#confirm-dialog .primary")
    expect(page.locator("#question")).to_be_hidden()
