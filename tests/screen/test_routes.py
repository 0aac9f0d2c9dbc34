import asyncio
import datetime
import http.client
import io
import socket
import ssl
import zipfile
from contextlib import ExitStack

import aiohttp
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from prometheus_client.parser import text_string_to_metric_families

from edge.box.config import Http
from edge.errors import InputError
from edge.screen.connections import MAX_CONNECTIONS
from edge.screen.controls import CONTROLS
from edge.screen.listener import Listener
from tests.box.support import INFO, ecg
from tools.benchmarks.harness import Box, FrontEnd, until

VIEW, CONTROL, KIOSK = "v" * 20, "c" * 20, "k" * 20
FROM_AFAR = {"X-Forwarded-For": "192.0.2.1"}
"""As a proxy on the box would pass a request on: it does not count as loopback."""
READS = [
    "/",
    "/static/main.js",
    "/metrics",
    *(
        f"/api/{name}"
        for name in (
            "status",
            "limits",
            "trends",
            "risk",
            "beat",
            "waveform",
            "alarms",
            "matrix",
            "stays",
            *("round", "shapes"),
        )
    ),
]
WRITES = [
    "acknowledge",
    "pause-audio",
    "resume-audio",
    "relearn",
    "rosc",
    "confirm",
    "standby",
    "resume",
    "discharge",
    "admit",
    "patient",
    "limits",
    "mark",
    "resuscitation",
    "model",
    "export",
    "erase",
]


def bearer(token):
    return FROM_AFAR | {"Authorization": f"Bearer {token}"}


def acts(box):
    """Newest first, without the box's note that the test's ECG came fast: that may come at any time."""
    return [row for row in box.get("/api/alarms")["actions"] if row["action"] != "front_end"]


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    folder = tmp_path_factory.mktemp("web")
    (folder / "box.toml").write_text(
        f'[http]\nview_token = "{VIEW}"\ncontrol_token = "{CONTROL}"\nkiosk_token = "{KIOSK}"\n'
    )
    front_end, running = (
        FrontEnd(folder / "ecg.tty", INFO),
        Box(folder, "--config", folder / "box.toml", token=CONTROL),
    )
    front_end.send_all(ecg(400))
    front_end.send(ecg(900), 1)
    until(lambda: len(running.get("/api/trends")["minutes"]) >= 6)
    yield running
    running.stop(9)
    front_end.unplug()


def test_status_has_the_promised_fields(box):
    status = until(lambda: (status := box.status())["hr_bpm"] and status)
    assert {"time_s", "hr_bpm", "alarms", "buzzer", "risk"} <= set(status)
    assert (status["risk"]["score"], "min" in status["risk"]["state"]) == (None, True)


@pytest.mark.parametrize("route", READS)
def test_with_both_tokens_set_every_route_needs_one(box, route):
    codes = [
        box.call(route, headers=headers)[0] for headers in (FROM_AFAR, bearer("x" * 20), bearer(VIEW), {})
    ]
    assert codes == [401, 401, 200, 401]


def test_the_kiosks_token_works_on_loopback_alone_and_changes_no_model(box):
    kiosk = {"Authorization": f"Bearer {KIOSK}"}
    codes = [box.call("/api/acknowledge", b"", headers=each)[0] for each in ({}, kiosk, bearer(KIOSK))]
    assert codes == [401, 200, 401]
    code, answer = box.call("/api/model", b"no bundle", headers=kiosk)
    assert (code, "control token" in answer["error"]) == (401, True)


def test_a_box_with_only_a_control_token_needs_it_on_loopback_for_models_alone(start, tmp_path):
    (tmp_path / "box.toml").write_text(f'[http]\ncontrol_token = "{CONTROL}"\n')
    box = start("--config", tmp_path / "box.toml")
    assert [box.call(f"/api/{route}", b"")[0] for route in ("acknowledge", "model")] == [200, 401]
    assert box.call("/api/status", headers=FROM_AFAR)[0] == 401


def test_the_view_token_controls_nothing(box):
    for route in WRITES:
        assert [
            box.call(f"/api/{route}", method="POST", headers=h)[0] for h in (FROM_AFAR, bearer(VIEW))
        ] == [401, 403]
    assert box.call("/api/acknowledge", method="POST", headers=bearer(CONTROL))[0] == 200
    assert box.call("/api/acknowledge")[0] == 405


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Host": "other.example"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_another_site_can_neither_silence_nor_read(box, headers):
    assert box.call("/api/acknowledge", method="POST", headers=headers)[0] == 403
    assert [box.call(route, headers=headers)[0] for route in ("/api/status", "/api/live")] == [403, 403]


def test_an_address_beyond_loopback_is_refused_without_tokens():
    with pytest.raises(InputError, match="view_token and control_token"):
        Listener(Http(address="0.0.0.0:0"))


@pytest.mark.parametrize(
    ("route", "body", "code", "words"),
    [
        ("/api/limits", {"asystole_s": 30}, 400, "asystole_s = 30.0 is unsafe"),
        ("/api/limits", {"off": ["asystole"]}, 400, "cannot be switched off"),
        ("/api/limits", {"tachy": 130}, 400, "did you mean tachy_bpm"),
        ("/api/limits", b"[" * 9000, 400, "not a JSON object"),
        ("/api/admit", {"name": "x" * 81}, 400, "name is too long"),
        ("/api/admit", b" " * 20_000, 413, "over 16384 bytes"),
        ("/api/waveform?seconds=1e9", None, 400, "seconds is out of range"),
        ("/api/matrix?from=nan", None, 400, "from is out of range"),
        ("/api/export?format=doc", b"", 400, "no format"),
        ("/api/discharge", {"outcom": "died"}, 400, "unknown key outcom"),
        ("/api/acknowledge?stay=1", b"", 400, "unknown parameter stay"),
        ("/api/trends?stya=1", None, 400, "did you mean stay"),
        ("/api/alarms?stay=../models", None, 404, "no stay with that id"),
        ("/api/limits", {"stay": 5}, 400, "stay is wrong"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_request_is_refused_with_the_reason(box, route, body, code, words):
    got, answer = box.call(route, body)
    assert (got, words in answer["error"]) == (code, True), answer


def test_no_control_swallows_a_field_or_acts_on_another_stay(box):
    before = box.status()["stay"], acts(box)
    for route in [*CONTROLS, "limits"]:
        needed = {"on": True} if route == "resuscitation" else {}
        bodies = ({"x": 1}, {"stay": "0"}, {"stay": None})
        codes = [box.call(f"/api/{route}", needed | body)[0] for body in bodies]
        assert codes == [400, 409, 409], route
    assert (box.status()["stay"], acts(box)) == before


@pytest.mark.parametrize(
    ("change", "field", "text", "moves"),
    [
        (
            {"tachy_bpm": 150},
            "tachy_bpm",
            "cannot be above Extreme tachy, which is 140",
            {"extreme_tachy_bpm": 150},
        ),
        (
            {"extreme_tachy_bpm": 95},
            "extreme_tachy_bpm",
            "cannot be below Heart rate high",
            {"tachy_bpm": 95},
        ),
        ({"brady_bpm": 60, "tachy_bpm": 60}, "brady_bpm", "must be below Heart rate high", {"tachy_bpm": 65}),
        ({"vf_s": 60}, "vf_s", "VF must be from 2 to 10 s", None),
    ],
)
def test_a_wrong_limit_is_explained_in_the_forms_labels(box, change, field, text, moves):
    problem = box.call("/api/limits", change)[1]["problem"]
    assert (problem["field"], text in problem["text"]) == (field, True), problem
    assert (problem.get("offer") or {}).get("limits") == moves


def test_every_stay_can_be_listed_and_read_from_its_first_moment(start, front_end):
    box = start()
    front_end.send_all(ecg(100, then=(70, "asystole")))
    until(lambda: box.get("/api/trends")["minutes"])
    first = box.post("/api/patient", {"name": "Ada"})["stay"]["id"]
    for name in ("Bea", "Cy", "Di"):
        stay = box.post("/api/admit", {"name": name})["stay"]["id"]
        for route in ("trends", "risk", "beat", "waveform", "alarms", "matrix"):
            assert box.get(f"/api/{route}")["stay"] == stay
    stays = until(lambda: len(stays := box.get("/api/stays")["stays"]) == 4 and stays)
    assert [(stay["name"], stay["live"]) for stay in stays] == [("Di", True)] + [
        (name, False) for name in ("Cy", "Bea", "Ada")
    ]
    assert "asystole" in [alarm["alarm"] for alarm in box.get(f"/api/alarms?stay={first}")["alarms"]]
    assert box.get(f"/api/waveform?stay={first}&from=20")["beats"]
    assert box.get("/api/trends")["minutes"] == []
    box.post("/api/discharge", {"stay": stay})
    assert (box.get("/api/alarms")["alarms"], box.get("/api/waveform")["beats"]) == ([], [])
    assert box.post("/api/admit", {"stay": None, "name": "Eve"})["stay"]["name"] == "Eve"


def test_a_bad_bundle_is_refused_and_the_old_model_goes_on(box):
    def models():
        return [
            line for line in box.get("/metrics").decode().splitlines() if line.startswith("forebeat_model")
        ]

    before = models()
    assert box.call("/api/model", b"x" * 100_000, headers=bearer(CONTROL))[0] == 400
    assert (models(), "model" in box.alarms()) == (before, False)
    assert "semi-synthetic" in before[0]


def test_each_control_is_logged_with_who_did_it(box):
    box.post("/api/limits", {"tachy_bpm": 130, "off": ["af"]})
    for route in ("relearn", "rosc", "pause-audio", "standby", "resume"):
        box.post(f"/api/{route}")
    logged = until(lambda: (actions := acts(box)[:6])[0]["action"] == "resume" and actions[::-1])
    assert [row["action"] for row in logged] == [
        "limits",
        "relearn",
        "rosc",
        "pause_audio",
        "standby",
        "resume",
    ]
    assert {row["who"] for row in logged} == {"127.0.0.1"}
    assert logged[0]["detail"] == "tachy_bpm 120.0 → 130.0; off none → af"


def test_metrics_tell_of_the_box_and_not_of_the_patient(box):
    box.post("/api/patient", {"name": "Lovelace", "patient_id": "MRN-1815"})
    text = box.get("/metrics").decode()
    names = {family.name for family in text_string_to_metric_families(text)}
    assert {
        f"forebeat_{name}"
        for name in ("link_lost_samples", "queue_depth", "alarm_latency_seconds", "model_info")
    } <= names
    assert not [word for word in ("Lovelace", "MRN", "bpm", "risk", "asystole") if word in text]
    until(lambda: "identify" in box.output)
    assert not [word for word in ("Lovelace", "MRN") if word in box.output], "the console is the journal"


def test_the_screen_can_download_an_export(box):
    names = {
        name.partition("/")[2]
        for name in zipfile.ZipFile(io.BytesIO(box.post("/api/export?format=edf"))).namelist()
    }
    assert {"ecg.edf", "beats.csv", "actions.csv"} <= names
    until(lambda: not list(box.data.glob("export-*")))


def test_idle_connections_past_the_limit_make_way(box):
    with ExitStack() as stack:
        address = ("127.0.0.1", box.port)
        idle = [
            stack.enter_context(socket.create_connection(address, 30)) for _ in range(MAX_CONNECTIONS + 5)
        ]
        assert box.status()["receiving"]
        assert idle[0].recv(1) == b""
        idle[-1].sendall(b"\x16\x03 this is no HTTP\r\n\r\n")
        assert b" 400 " in idle[-1].recv(100)
    assert "Traceback" not in box.output


@pytest.mark.parametrize(("kind", "start"), [("html", b"<!doctype html"), ("pdf", b"%pdf")])
def test_the_screen_can_download_a_report(box, kind, start):
    assert box.post(f"/api/export?format={kind}").lower().startswith(start)


def test_twenty_viewers_of_whom_one_never_reads(start, front_end):
    box = start()
    front_end.send(ecg(3600), 12)

    async def watch(session):
        async with session.ws_connect(f"{box.url}/api/live") as feed:
            async for message in feed:
                if "asystole" in [alarm["alarm"] for alarm in message.json()["status"]["alarms"]]:
                    return True
        return False

    async def main():
        async with aiohttp.ClientSession() as session:
            viewers = [asyncio.create_task(watch(session)) for _ in range(19)]
            await asyncio.to_thread(
                until, lambda: b"forebeat_viewers_cut_off_total 1.0" in box.get("/metrics"), 120
            )
            front_end.send(ecg(600, then=(5, "asystole")), 5)
            return await asyncio.wait_for(asyncio.gather(*viewers), 60)

    with socket.socket() as deaf:
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        deaf.connect(("127.0.0.1", box.port))
        deaf.sendall(
            b"GET /api/live HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
            b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n\r\n"
        )
        assert asyncio.run(main()) == [True] * 19


def test_tls_is_offered(start, tmp_path):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "localhost")])
    day = datetime.timedelta(1)
    certificate = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day).sign(
        key, hashes.SHA256()
    )
    pem = tmp_path / "box.pem"
    encoding, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    pem.write_bytes(
        certificate.public_bytes(encoding)
        + key.private_bytes(encoding, serialization.PrivateFormat.PKCS8, plain)
    )
    (tmp_path / "box.toml").write_text(f'[http]\ntls_certificate = "{pem}"\ntls_key = "{pem}"\n')
    box = start("--config", tmp_path / "box.toml")
    context = ssl.create_default_context(cafile=pem)
    client = http.client.HTTPSConnection("localhost", box.port, context=context)
    for _ in range(2):
        client.request("GET", "/api/status")
        assert b"hr_bpm" in client.getresponse().read()
    client.close()
