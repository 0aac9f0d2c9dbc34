"""No single tap ends or hides a lethal alarm, and the header tells the truth about the buzzer."""

import runpy

import pytest
from playwright.sync_api import expect

from tests.box.support import ecg
from tests.screen.support import SINUS, SIZES, from_menu
from tests.support import ROOT
from tools.benchmarks.harness import until

VT, VF = ecg(600, rhythm="vt", hr_bpm=135), ecg(600, rhythm="vf")


def active(bed):
    return [alarm["alarm"] for alarm in bed.box.status()["alarms"] if alarm["active"]]


@pytest.mark.parametrize("size", [SIZES[0], SIZES[2]], ids=str)
def test_whatever_would_end_an_alarm_asks_first_and_names_it(bed, new_page, shot, size):
    bed.play(SINUS[:5000], then=VT)
    page = bed.show(new_page(size))
    for tile in ("Standby", "Discharge", "Admit new patient", "Relearn beats"):
        from_menu(page, tile)
        expect(page.locator("dialog[open] .at-stake")).to_contain_text("Ventricular tachycardia")
        shot(page, tile.split()[0].lower())
        assert "vt" in active(bed)
    expect(page.locator("#relearn-dialog .primary")).to_be_hidden()
    page.tap("text=It is not VT")
    until(lambda: "vt" not in active(bed))


def test_the_header_never_says_that_audio_is_paused_while_the_buzzer_sounds(bed, page):
    bed.play(SINUS[:5000], then=VT)
    expect(bed.show(page).locator("#banner-text")).to_have_text("Ventricular tachycardia")
    page.tap("#acknowledge")
    expect(page.locator("#sound-state")).to_contain_text("Audio paused")
    bed.front_end.send(VF, 2)
    expect(page.locator("#banner-text")).to_have_text("Ventricular fibrillation")
    assert bed.box.status()["buzzer"] == "high" and page.inner_text("#sound-state") == ""
    from_menu(page, "Start resuscitation")
    expect(page.locator("#sound-state")).to_contain_text("Buzzer off")
    bed.play(SINUS[:10_000], then=VF)
    until(lambda: bed.box.status()["buzzer"] == "high")
    expect(page.locator("#sound-state")).to_have_text("")


def test_a_name_that_is_being_typed_goes_to_the_patient_who_arrests_meanwhile(bed, page):
    bed.front_end.send(SINUS[:0])
    bed.box.post("/api/discharge")
    bed.show(page).tap("#admit-to-empty-bed")
    page.fill("#admit-dialog [name=name]", "Mary Somerville")
    bed.front_end.send(VF, 2)
    expect(page.locator("#admit-dialog .at-stake")).to_contain_text("fibrillation. The alarm stays")
    opened = bed.box.status()["stay"]["id"]
    page.tap("#admit-dialog .primary")
    expect(page.locator("#patient-name")).to_have_text("Mary Somerville")
    status = bed.box.status()
    assert (status["stay"]["id"], status["buzzer"], active(bed)) == (opened, "high", ["vf"])


def test_the_kiosk_gets_in_through_its_own_page(start, page, tmp_path):
    config = tmp_path / "forebeat.toml"
    config.write_text(f'[http]\nview_token = "{"v" * 20}"\ncontrol_token = "{"c" * 20}"\n')
    write_kiosk_page = runpy.run_path(str(ROOT / "hw/pi/screen_access.py"))["write_kiosk_page"]
    write_kiosk_page(config)
    box = start("--config", config)
    config.write_text(config.read_text() + f'address = "127.0.0.1:{box.port}"\n')
    page.expected_errors = "^file://"
    page.goto(write_kiosk_page(config))
    expect(page.locator("#patient-name")).to_have_text("Unnamed")
    page.tap("#pause")
    expect(page.locator("#sound-state")).to_contain_text("Audio paused")
