import subprocess

import pytest

from edge.box.config import Box, Config
from edge.box.ward.messages import AlarmMessage, public_id
from edge.box.ward.settings import Ward
from tests.box.support import PATIENCE_S, Rig, ecg, until
from tests.box.ward.support import link_up
from tests.support import need
from tools.evaluation.ward import BOXES, Subscriber, free_port, mosquitto, stored_messages


@pytest.fixture
def port():
    need("mosquitto")
    return free_port()


def test_ten_minutes_without_a_broker_lose_nothing_and_the_live_alarm_goes_first(rig, tmp_path, port):
    counts = ecg(12 * 60 + 30, then=(12 * 60 + 10, "asystole"))
    made = rig(config=Config(box=Box(bed="ICU 4/#"), ward=Ward(mqtt=f"mqtt://127.0.0.1:{port}/general")))
    with mosquitto(tmp_path, port):
        ward = Subscriber(port)
        links, warnings = link_up(made)
        made.plug().feed(counts[: 150 * 250])
        until(lambda: len(ward.heard("minutes")) == 2)
    made.feed(counts[150 * 250 :])
    until(lambda: warnings)
    with mosquitto(tmp_path, port):
        until(lambda: ward.heard("minutes")[-1]["minute"] == 12)
        late = Subscriber(port, "late")
        (status,) = until(lambda: late.heard("status")[:1])
        assert late.messages[0].retain and late.messages[0].topic == "general/ICU_4_/status"
        assert status["state"] == "online" and [alarm["alarm"] for alarm in status["alarms"]] == ["asystole"]
        links.stop(PATIENCE_S)
        until(lambda: late.heard("status")[-1]["state"] == "offline")
        late.close()
        ward.close()
    levels = [message.topic.rpartition("/")[2] for message in ward.messages]
    assert levels[levels.index("alarms") :].count("minutes") == 10
    assert list(dict.fromkeys(minute["minute"] for minute in ward.heard("minutes"))) == list(range(1, 13))
    assert 50 < ward.heard("minutes")[-1]["hr_bpm"] < 100


def test_a_killed_box_leaves_its_will(start, front_end, tmp_path, port):
    with mosquitto(tmp_path, port):
        ward = Subscriber(port)
        running = start("--mqtt", f"127.0.0.1:{port}")
        front_end.send(ecg(600, then=(20, "vf")), speed=20)
        until(lambda: "vf" in [alarm["alarm"] for alarm in ward.heard("alarms")])
        until(lambda: "vf" in [alarm["alarm"] for alarm in ward.heard("status")[-1]["alarms"]])
        running.stop(9)
        until(lambda: ward.heard("status")[-1]["state"] == "offline")
        assert "hr_bpm" not in ward.heard("status")[-1]
        ward.close()


def test_tls_and_credentials(tmp_path, port):
    key, certificate, passwords = (tmp_path / name for name in ("key.pem", "certificate.pem", "passwords"))
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=broker"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([need("openssl"), *request.split(), *names], check=True, capture_output=True)
    subprocess.run([need("mosquitto_passwd"), "-c", "-b", passwords, "box", "right"], check=True)

    def attempt(name, password, ca_file):
        settings = Ward(mqtt=f"mqtts://box@127.0.0.1:{port}", mqtt_password=password, mqtt_ca_file=ca_file)
        made = Rig(tmp_path / name, Config(box=Box(bed=name, data=name), ward=settings))
        links, warnings = link_up(made)
        until(lambda: warnings or ward.heard("status"))
        links.stop(PATIENCE_S)
        made.close()
        return " ".join(warnings)

    with mosquitto(tmp_path, port, f"certfile {certificate}\nkeyfile {key}\npassword_file {passwords}"):
        ward = Subscriber(port, login=("box", "right"), ca=certificate)
        assert (
            "user and password" in (refusal := attempt("a", "wrong", str(certificate)))
            and "wrong" not in refusal
        )
        assert "certificate" in attempt("b", "right", "")
        assert attempt("c", "right", str(certificate)) == ""
        assert {status["box"] for status in ward.heard("status")} == {"c"}
        ward.close()


def test_thirty_boxes_have_every_alarm_accounted_for(tmp_path, port):
    rhythms = ("asystole", "vf")
    with mosquitto(tmp_path, port):
        ward, boxes = Subscriber(port), []
        for n in range(BOXES):
            data = tmp_path / str(n)
            made = Rig(data, Config(box=Box(data=str(data)), ward=Ward(mqtt=f"127.0.0.1:{port}")))
            boxes.append((made.plug(), link_up(made)[0], ecg(40, seed=n, then=(20, rhythms[n % 2]))))
        for first in range(0, 40 * 250, 2500):
            for made, _, counts in boxes:
                made.feed(counts[first : first + 2500], step_s=10)
        stored = set()
        for made, links, _ in boxes:
            made.close()
            links.stop(PATIENCE_S)
            own = [message for message in stored_messages(made.data) if isinstance(message, AlarmMessage)]
            assert {"active", "latched"} <= {message.state for message in own}
            stored |= {public_id(message.stay, message.entry_id) for message in own}
        until(lambda: {alarm["id"] for alarm in ward.heard("alarms")} == stored)
        assert len({alarm["box"] for alarm in ward.heard("alarms")}) == BOXES
        ward.close()
