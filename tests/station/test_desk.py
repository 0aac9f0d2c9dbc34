"""The station's page in a browser, as a nurse uses it."""

import io
import re
import signal

from playwright.sync_api import expect
from pypdf import PdfReader

from tests.box.support import ecg, until
from tests.screen.support import VIEW_TOKEN, assert_plain_words, ink
from tests.station.support import Cable, alarm, message, sending
from tools.benchmarks.desk import HEAR_TONES

PULSES = {"high": 10, "medium": 3}
MARKUP = "<img src=x onerror=alert(1)>"


def open_desk(new_page, station, size=(1600, 900)):
    page = new_page(size)
    page.expected_errors = "WebSocket|Failed to load"
    page.add_init_script(HEAR_TONES)
    page.goto(station.url)
    return page


def hears(page, priority):
    """The next burst of that priority's tones."""
    page.evaluate("bursts.length = 0")
    return until(lambda: [b for b in page.evaluate("bursts") if b["n_pulses"] == PULSES[priority]])[0]


def test_a_night_at_the_desk(tmp_path, new_page, shot, start_box, start_station, later):
    boxes = [start_box(bed) for bed in "1234"]
    arresting, resting, dying, far = boxes
    later((cable := Cable(far.port)).close)
    arresting.post("/api/admit", {"name": "Ada Lovelace", "patient_id": "MRN-1815"})
    assert arresting.status()["station"] is None
    urls = [*(box.url for box in boxes[:3]), cable.url]
    (tmp_path / "ward.txt").write_text("".join(f"{url} {VIEW_TOKEN}\n" for url in urls))
    station = start_station(f"@{tmp_path / 'ward.txt'}")
    until(lambda: arresting.status()["station"] == "unattended")
    page = open_desk(new_page, station)
    tiles = [page.locator(".tile").nth(place) for place in range(4)]

    def sound():
        return station.get("/api/beds")["sound"]

    until(lambda: station.get("/api/beds")["beds"][0]["hr_bpm"])
    page.click("#banner")
    expect(page.locator("#muted")).to_be_hidden()
    expect(tiles[0]).to_contain_text(re.compile(r"Bed 1.*Ada Lovelace.*\d\d.*Sinus", re.S))
    until(lambda: ink(page, ".tile canvas") and arresting.status()["station"] == "watching")
    places = [tile.bounding_box() for tile in tiles]

    # An arrest in one bed while another is in standby.
    resting.front_end.unplug()
    resting.post("/api/standby")
    expect(tiles[1]).to_contain_text("Standby")
    arresting.front_end.send(ecg(400, rhythm="vf"), 1)
    assert hears(page, "high") and sound() == "high"
    expect(tiles[0].locator(".alarm")).to_contain_text(re.compile(r"fibrillation.*unanswered 0:\d\d"))
    expect(page.locator("#banner")).to_contain_text("Bed 1: Ventricular fibrillation")
    assert station.post("/api/acknowledge")["sound"] == "high" == arresting.status()["buzzer"]
    assert [tile.bounding_box() for tile in tiles] == places
    assert_plain_words(page)
    shot(page, "station-arrest")

    # Its tile opens its screen, view only. The alarm is answered at the bed.
    tiles[0].click()
    screen = page.frame_locator("iframe")
    expect(screen.locator("#patient-name")).to_have_text("Ada Lovelace")
    expect(screen.locator("#station-state")).to_have_text("Desk is watching")
    expect(screen.locator("#acknowledge")).to_be_hidden()
    page.click("#hide-names")
    expect(screen.locator("#patient-name")).to_have_text("Name hidden")
    for view, part in (("round", "#round-facts dd"), ("review", "#log-rows .row")):
        screen.locator(f"nav a[href='#{view}']").click()
        expect(screen.locator(part).first).to_be_visible()
    assert not re.search("Lovelace|1815", "".join(frame.content() for frame in page.frames))
    page.click("#hide-names")
    page.click("text=Back to all beds")
    arresting.post("/api/acknowledge")
    expect(tiles[0].locator(".silence")).to_have_text(re.compile(r"Audio paused [12]:\d\d"))
    resting.post("/api/acknowledge")

    # A kill, a frozen process and a cut link.
    dying.stop(9)
    expect(tiles[2]).to_contain_text("NOT WATCHED")
    assert hears(page, "medium")
    page.click("#acknowledge-lost")
    until(lambda: sound() is None)
    cable.is_cut = True
    resting.process.send_signal(signal.SIGSTOP)
    expect(page.locator("#acknowledge-lost")).to_have_text("Acknowledge 2 lost boxes")
    for place in (1, 2, 3):
        expect(tiles[place].locator(".hr")).to_have_text("– –")
    assert sound() == "medium" and not ink(page, ".tile:nth-child(4) canvas")
    until(lambda: far.status()["station"] == "lost")
    shot(page, "station-lost")

    # The round: the arrest first, and a page even for a box that is away.
    page.click("nav >> text=Visits")
    expect(page.locator("#visit-rows li").first).to_contain_text(re.compile("Bed 1.*fibrillation"))
    shot(page, "station-visits")
    page.click("#print")
    expect(page.locator("#paper-state")).to_have_text("4 pages")
    sheets = [sheet.extract_text() for sheet in PdfReader(io.BytesIO(page.pdf())).pages]
    assert len(sheets) == 4 and "Lovelace" in sheets[0] and "Heart rate" in sheets[0]
    assert all("could not be read" in sheet for sheet in sheets[1:])
    page.click("nav >> text=Beds")

    # Each comes back by itself, and an admission leaves nothing of the last patient.
    cable.is_cut = False
    resting.process.send_signal(signal.SIGCONT)
    start_box("3", port=dying.port)
    expect(page.locator(".tile[data-priority=lost]")).to_have_count(0)
    arresting.front_end.send(ecg(400), 1)
    until(lambda: arresting.status()["hr_bpm"])
    arresting.post("/api/admit", {"name": "Grace Hopper", "patient_id": "MRN-1906"})
    expect(tiles[0]).to_contain_text("Grace Hopper")
    expect(tiles[0]).not_to_contain_text(re.compile("Lovelace|fibrillation|paused"))

    # The station itself freezes, and thaws.
    station.process.send_signal(signal.SIGSTOP)
    expect(page.locator("#banner")).to_contain_text("Station not responding")
    expect(page.locator(".tile .hr")).to_have_text(["– –"] * 4)
    assert hears(page, "medium")
    station.process.send_signal(signal.SIGCONT)
    expect(tiles[0].locator(".hr")).to_have_text(re.compile(r"\d+"))
    assert station.stop() == 0 and station.output.count("\n") == 1


def test_32_beds_fit_a_boxs_words_stay_text_and_a_long_wait_is_louder(new_page, shot, serve, start_station):
    arrest = {"buzzer": "high", "buzzer_s": 1, "alarms": [alarm("vf", "high", title=MARKUP, unanswered_s=1)]}
    paused = {"alarms": [alarm("af", "medium", title="Atrial fibrillation", unanswered_s=75)]}

    async def handler(request):
        bed = request.path.split("/")[1]
        own = {"7": arrest, "9": paused | {"audio_paused_s": 80}}.get(bed, {})
        name = MARKUP * 9 if bed == "7" else "Simulated patient"
        fields = {"bed": bed, "stay": {"id": "s", "name": name}, "rhythm_title": "Sinus rhythm"}
        return await sending(lambda now_s: message(now_s, **fields, **own), 0.5)(request)

    url = serve(handler)
    station = start_station(*(f"{url}/{bed}" for bed in range(1, 33)))
    page = new_page((1920, 1080))
    # Whether a headless browser may sound is not the test's to choose, so it is held mute until a click.
    page.add_init_script(
        HEAR_TONES + "{ const Real = AudioContext; window.AudioContext = class extends Real {"
        "get state() { return this.resumed ? super.state : 'suspended'; }"
        "resume() { this.resumed = true; return super.resume(); } }; }"
    )
    page.goto(station.url)
    expect(page.locator(".tile .hr")).to_have_text(["70"] * 32)
    expect(page.locator("#muted")).to_contain_text("NO SOUND")
    assert page.locator("#muted").is_visible() and page.evaluate("bursts") == []
    shot(page, "station-32")
    page.click("#muted")
    calm = until(lambda: page.evaluate("bursts"))[0]
    expect(page.locator("#muted")).to_be_hidden()
    expect(page.locator(".tile").last).to_be_in_viewport(ratio=1)
    expect(page.locator("#banner")).to_contain_text(MARKUP)
    assert page.locator("img").count() == 0
    arrest["buzzer_s"] = 30
    until(lambda: page.evaluate("bursts.at(-1).volume") > calm["volume"])
    assert calm["n_pulses"] == PULSES["high"]
