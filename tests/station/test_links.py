"""The station's routes, and its lines to boxes that refuse it or misbehave."""

import json

import psutil
import pytest
from aiohttp import web

from tests.box.support import until
from tests.screen.support import CONTROL_TOKEN, VIEW_TOKEN
from tests.station.support import alarm, message, sending
from tests.support import assert_refused, forebeat
from tools.benchmarks.desk import make_certificate


def beds_when(station, is_ready):
    return until(lambda: (beds := station.get("/api/beds")["beds"]) and is_ready(beds) and beds)


def settled(beds):
    return all(bed["online"] or bed["lost"] for bed in beds)


def test_a_refused_token_or_certificate_sounds_and_says_which(tmp_path, start_box, start_station):
    certificate, key = make_certificate(tmp_path)
    box = start_box("1", http=f"tls_certificate = '{certificate}'\ntls_key = '{key}'")
    addresses = [f"{box.url}/?token={token}" for token in (VIEW_TOKEN, "w" * 20)]
    station = start_station(*addresses, "--ca-file", certificate)
    trusted, refused = beds_when(station, lambda beds: beds[0]["online"] and beds[1]["lost"])
    assert trusted["bed"] == "1" and "token" in refused["lost"]["why"] and refused["hr_bpm"] is None
    assert "w" * 20 not in json.dumps(refused) and station.get("/api/beds")["sound"] == "medium"
    assert station.post("/api/acknowledge", {"lost": ["2-0"]})["sound"] == "medium"
    assert station.post("/api/acknowledge", {"lost": [refused["lost"]["id"]]})["sound"] is None
    station.stop()
    station = start_station(addresses[0])
    assert "certificate" in beds_when(station, settled)[0]["lost"]["why"]


def test_a_faulty_box_is_lost_and_delays_no_other(serve, start_station):
    asked = []

    async def elsewhere(request):
        asked.append(request.path)
        return web.Response()

    target = serve(elsewhere)

    async def redirects(request):
        raise web.HTTPFound(target)

    faulty = [
        sending(lambda now_s: "<html>"),
        sending(lambda now_s: message(now_s, hr_bpm="seventy")),
        sending(lambda now_s: message(now_s, bed="x" * 100_000)),
        sending(lambda now_s: "[" * 5_000_000),
        sending(lambda now_s: message(now_s), every_s=600),
        redirects,
    ]
    flooding = sending(lambda now_s: message(now_s), every_s=0.001)
    arrest = sending(lambda now_s: message(now_s, alarms=[alarm("vf", "high")], buzzer="high"))
    station = start_station(*map(serve, (arrest, flooding, *faulty)))
    first, _, *lost = beds_when(station, lambda beds: beds[0]["online"] and all(b["lost"] for b in beds[2:]))
    assert first["alarms"] == [alarm("vf", "high")] and station.get("/api/beds")["sound"] == "high"
    assert all(bed["hr_bpm"] is None and not bed["online"] for bed in lost) and asked == []


def test_a_feed_that_falls_behind_is_not_taken_for_the_present(serve, start_station):
    station = start_station(serve(sending(lambda now_s: message(now_s / 10))))
    assert beds_when(station, lambda beds: beds[0]["lost"])[0]["lost"]["why"] == "The network is too slow"


def test_it_has_a_boxs_guards_passes_on_no_act_and_hides_names(tmp_path, start_box, start_station):
    box, own = start_box("1"), {"view": "s" * 20, "control": "d" * 20}
    box.post("/api/admit", {"name": "Ada Lovelace", "patient_id": "MRN-1815"})
    box.post("/api/patient", {"name": "Augusta Lovelace", "patient_id": "MRN-1815"})
    box.post("/api/mark", {"kind": "note", "text": "Mrs Lovelace slept"})
    (config := tmp_path / "station.toml").write_text(
        "[http]\n" + "".join(f'{role}_token = "{token}"\n' for role, token in own.items())
    )
    station = start_station(
        box.url, "--token", CONTROL_TOKEN, "--config", config, "--hide-names", token=own["control"]
    )
    beds_when(station, lambda beds: beds[0]["online"])
    view = {"Authorization": f"Bearer {own['view']}"}
    for route in ("/", "/api/beds", "/api/live", "/bed/1/", "/bed/1/api/stays", "/station/main.js"):
        assert station.call(route, headers={})[0] == 401
        assert station.call(route, headers=view | {"Origin": "https://example.org"})[0] == 403
        assert station.call(route, headers=view | {"Host": "example.org"})[0] == 403
    assert station.call("/api/acknowledge", method="POST", headers=view)[0] == 403
    assert station.get("/bed/1/api/screen")["role"] == "view"
    for route in ("standby", "acknowledge", "limits"):
        assert station.call(f"/bed/1/api/{route}", {})[0] in (404, 405)
    assert {station.call(route)[0] for route in ("/bed/1/api/export", "/bed/2/", "/bed/0/")} == {404}
    until(lambda: "Lovelace" in json.dumps(box.get("/api/alarms")) and box.get("/api/round")["to_s"])
    routes = ("/api/beds", *(f"/bed/1/api/{view}" for view in ("stays", "alarms", "labels", "round")))
    for route in routes:
        assert not any(word in json.dumps(station.get(route)) for word in ("Lovelace", "MRN", CONTROL_TOKEN))
    assert not box.status()["stay"]["standby"]


def test_the_demo_has_one_arrest_and_leaves_nothing_running(start_station):
    station = start_station("--demo", 2)
    well, arrested = beds_when(station, lambda beds: beds[1]["sound"] == "high")
    assert well["hr_bpm"] and not well["sound"] and arrested["replay"]
    (child,) = psutil.Process(station.process.pid).children()
    assert station.stop() == 0 and not child.is_running()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "--demo"),
        (["127.0.0.1:1", "--demo", 2], "either"),
        (["--demo", 33], "32"),
        (["ftp://127.0.0.1"], "not a box's address"),
        (["@absent.txt"], "absent.txt"),
        (["127.0.0.1:1", "--ca-file", __file__], "no certificate"),
        (["127.0.0.1:1", "--http", "off"], "--http"),
        (["127.0.0.1:1", "--http", "0.0.0.0:0"], "view_token"),
        ([f"127.0.0.1:{port}" for port in range(1, 66)], "limit of 64"),
    ],
)
def test_bad_input_is_one_line(arguments, words):
    assert_refused(forebeat("station", *arguments), words)
