"""Labels through the routes and on the screen."""

import re

import pytest
from playwright.sync_api import expect

from edge.screen.controls import CONTROLS
from tests.box.support import ecg
from tests.screen.support import (
    SIZES,
    assert_plain_words,
    from_earlier_menu,
    from_menu,
    open_view,
    review_earlier,
    said,
)
from tools.benchmarks.harness import until


def test_a_stay_is_labelled_from_admission_to_after_discharge(bed):
    box = bed.admit(age_years=81, sex="female", dnr=False).box
    bed.play(ecg(100))
    marked = box.post("/api/mark", {"kind": "arrest", "time_s": 12, "rhythm": "pea", "stay": bed.stay})
    assert (marked["label"]["who"], marked["label"]["words"]) == ("127.0.0.1", "PEA")
    assert box.call("/api/mark", {"kind": "note", "stay": "000001-000000"})[0] == 409
    assert box.call("/api/mark", {"kind": "arrest", "time_s": 1e6})[0] == 400
    box.post("/api/mark", {"kind": "rosc", "time_s": 30})
    assert until(lambda: box.status()["rearrest"])["rosc_s"] == 30
    box.post("/api/patient", {"dnr": True})
    assert box.call("/api/discharge", {"outcome": "dead"})[0] == 400
    assert box.status()["stay"]["id"] == bed.stay
    box.post("/api/discharge", {"outcome": "died"})
    assert box.get(f"/api/labels?stay={bed.stay}")["outcome"] == "died"
    box.post(f"/api/mark?stay={bed.stay}", {"kind": "outcome", "outcome": "icu"})
    said = box.get(f"/api/labels?stay={bed.stay}")
    assert (said["outcome"], said["patient"]) == ("icu", {"age_years": 81, "sex": "female", "dnr": True})
    assert [label["kind"] for label in said["labels"]] == ["patient", "arrest", "rosc", "patient", "outcome"]
    assert len(said["history"]) == 6


@pytest.mark.parametrize("route", [*CONTROLS, "limits", "mark", "export", "display", "erase"])
def test_no_route_swallows_a_field(shared_bed, route):
    for address, body in ((route, {"colour": "red"}), (f"{route}?colour=red", {})):
        code, answer = shared_bed.box.call(f"/api/{address}", body)
        assert (code, "colour" in answer["error"]) == (400, True)


def test_an_export_keeps_to_its_deadline(bed):
    assert bed.box.call("/api/export", {"before_s": 1})[0] == 400


def test_a_nurse_labels_a_stay_by_touch(bed, page, shot):
    bed.show(page)
    from_menu(page, "Admit new patient")
    page.fill("#admit-dialog [name=name]", "Mary")
    page.fill("#admit-dialog [name=age_years]", "old")
    page.tap("#admit-dialog .primary")
    expect(page.locator("#admit-dialog .error")).to_contain_text("number of years")
    page.fill("#admit-dialog [name=age_years]", "81")
    page.select_option("#admit-dialog [name=dnr]", "true")
    shot(page, "admit")
    page.tap("#admit-dialog .primary")
    expect(page.locator("#patient-name")).to_have_text("Mary")
    bed.stay = bed.box.status()["stay"]["id"]
    bed.play(ecg(80, then=(65, "vf")))
    expect(page.locator("#banner-text")).to_have_text("Ventricular fibrillation")

    from_menu(page, "Mark an arrest")
    page.select_option("#label-dialog [name=when]", label="1 min ago")
    page.select_option("#label-dialog [name=rhythm]", "pea")
    shot(page, "arrest")
    page.tap("#label-dialog .primary")
    expect(page.locator("#toast")).to_have_text("Saved: cardiac arrest")
    assert said(bed, "age_years", "dnr", "rhythm") == [(81, True, None), (None, None, "pea")]
    (arrest_s,) = said(bed, "time_s")[1]
    assert 0 < arrest_s <= bed.box.status()["time_s"] - 60

    open_view(page, "review")
    alarm = page.locator("#log .row", has_text="Ventricular fibrillation")
    alarm.tap()
    page.tap("#verdict >> text=False")
    expect(alarm).to_contain_text("judged false")
    page.tap("#verdict >> text=True")
    expect(alarm).to_contain_text("judged true")
    shot(page, "verdict")
    page.select_option("#log-filter", "Labels")
    page.tap("#log .row >> text=Cardiac arrest")
    page.tap("#strip-label")
    expect(page.locator("#label-title")).to_have_text("Correct")
    page.select_option("#label-dialog [name=rhythm]", "vf")
    page.tap("#label-dialog .primary")
    expect(page.locator("#log .row").first).to_contain_text("VF · by the bedside screen")
    assert said(bed, "time_s", "rhythm")[-1] == (arrest_s, "vf")
    page.tap("#strip-label")
    page.select_option("#label-dialog [name=kind]", "exclude")
    shot(page, "exclude")
    page.tap("#label-dialog .primary")
    expect(page.locator("#log .row").first).to_contain_text("Left out of studies")
    assert_plain_words(page)
    shot(page, "labels")
    page.locator("#log .row").first.tap()
    page.tap("#strip-label")
    page.tap("#label-withdraw")
    expect(page.locator("#log .row")).to_have_count(3)

    from_menu(page, "Discharge")
    page.select_option("#discharge-dialog [name=outcome]", "icu")
    page.tap("#discharge-dialog .primary")
    until(lambda: said(bed, "outcome")[-1] == ("icu",))
    expect(page.locator("#patient-name")).not_to_have_text("Mary")
    review_earlier(page, "Mary")
    from_earlier_menu(page, "Outcome")
    page.select_option("#label-dialog [name=outcome]", "died")
    page.tap("#label-dialog .primary")
    until(lambda: said(bed, "outcome")[-1] == ("died",))


def test_a_resuscitation_on_a_phone_from_its_start_to_the_return_of_circulation(bed, new_page, shot):
    bed.play(ecg(25, then=(10, "vf")), then=ecg(300, rhythm="vf"))
    page = bed.show(new_page(SIZES[2]), "#trends")
    until(lambda: bed.box.status()["buzzer"] == "high")
    page.tap("footer >> text=Menu")
    shot(page, "menu")
    page.tap("#menu >> text=Start resuscitation")
    expect(page.locator("#resuscitation-timer")).to_have_text(re.compile(r"\d:\d\d"))
    expect(page.locator("#banner")).to_have_attribute("data-priority", "high")
    assert bed.box.status()["buzzer"] is None
    page.tap("#shock")
    expect(page.locator("#shock")).to_contain_text("1×")
    page.tap("#resuscitation >> text=Note")
    page.fill("#label-dialog [name=text]", "<b>Tube in</b>")
    shot(page, "note")
    page.tap("#label-dialog .primary")
    page.tap("#adrenaline")
    expect(page.locator("#adrenaline")).to_contain_text("1×")
    shot(page, "resuscitation")
    bed.play(ecg(30))
    page.tap("#circulation")
    expect(page.locator("#resuscitation")).to_be_hidden()
    until(
        lambda: [kind for (kind,) in said(bed, "kind")] == ["arrest", "shock", "note", "adrenaline", "rosc"]
    )
    assert bed.box.call("/api/resuscitation", {})[0] == 400


def test_fitted_limits_change_nothing_until_someone_accepts_them(bed, page, shot):
    page.expected_errors = "status of 400"
    from_menu(bed.show(page), "Alarm limits")
    page.tap("#limit-fit")
    expect(page.locator("#limit-offer")).to_contain_text("2 minutes of clean ECG")
    fast = ecg(600, hr_bpm=112, drift=0)
    bed.play(fast, then=fast)
    until(lambda: bed.box.call("/api/fitted-limits")[0] == 200)
    page.tap("#limit-fit")
    expect(page.locator("[name=tachy_bpm]")).to_have_value("130")
    shot(page, "fitted")
    assert bed.box.status()["limits"]["tachy_bpm"] == 120
    page.tap("#limits-dialog .primary")
    until(lambda: bed.box.status()["limits"]["tachy_bpm"] == 130)
    assert 80 <= bed.box.status()["limits"]["brady_bpm"] <= 90
    bed.play(ecg(15, rhythm="vf"))
    until(lambda: "high alarm" in bed.box.call("/api/fitted-limits")[1].get("error", ""))
