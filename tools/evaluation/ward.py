"""Thirty boxes, each replaying another record into one broker, and an account of every alarm."""

import getpass
import json
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import fmean
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from edge.box.ward.messages import Message, MinuteMessage, Phases, public_id
from edge.box.ward.outbox import ALARM_KINDS
from edge.box.ward.pcd import PcdEncoder
from edge.box.ward.settings import Ward
from edge.errors import InputError
from edge.events.minutes import Minute
from edge.events.warnings import Risk
from edge.store import database
from edge.store.folder import DataFolder
from tools.datasets.job import Job

BOXES = 30
PATIENCE_S = 120
_FOREBEAT = [sys.executable, "-m", "edge"]


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def mosquitto(folder: Path, port: int, settings: str = "allow_anonymous true") -> Iterator[None]:
    """A real broker on loopback. It keeps its subscribers' sessions in `folder`."""
    if not (program := shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")):
        raise InputError("this needs the mosquitto broker; install Debian's package of that name")
    config = folder / "mosquitto.conf"
    config.write_text(
        f"user {getpass.getuser()}\npersistence true\npersistence_location {folder}/\nmax_queued_messages 0\n"
        f"set_tcp_nodelay true\nlistener {port} 127.0.0.1\n{settings}\n"
    )
    with subprocess.Popen([program, "-c", config], stderr=subprocess.DEVNULL) as broker:
        try:
            while broker.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.02)
            yield
        finally:
            broker.terminate()


class Subscriber:
    """Hears every topic, in a session that outlasts the broker's restarts."""

    def __init__(
        self, port: int, name: str = "ward", login: tuple[str, str] | None = None, ca: Path | None = None
    ) -> None:
        self.messages: list[MQTTMessage] = []
        subscribed = threading.Event()
        self._client = client = Client(CallbackAPIVersion.VERSION2, name, clean_session=False)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _client, _data, message: self.messages.append(message)
        client.reconnect_delay_set(1, 1)
        if login:
            client.username_pw_set(*login)
        if ca:
            client.tls_set(str(ca))
        client.connect("127.0.0.1", port)
        client.subscribe("#", qos=1)
        client.loop_start()
        subscribed.wait(PATIENCE_S)

    def heard(self, level: str) -> list[dict[str, Any]]:
        return [json.loads(m.payload) for m in list(self.messages) if m.topic.endswith(f"/{level}")]

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()


def stored_messages(data: Path) -> list[Message]:
    """All that a box's store holds for the ward."""
    folder, phases, messages = DataFolder(data), Phases(), list[Message]()
    for stay in folder.stays():
        with database.reading(folder.of(stay)) as reader:
            risks = {risk.minute: risk for risk in reader.events(Risk)}
            for entry in reader.entries([Minute, *ALARM_KINDS], 0, 10**9):
                if isinstance(minute := entry.event, Minute):
                    messages.append(
                        MinuteMessage(stay, entry.id, entry.wall_s, minute, risks.get(minute.minute))
                    )
                elif told := phases.message(stay, entry):
                    messages.append(told)
    return messages


def _run_boxes(records: list[Path], folder: Path, port: int) -> None:
    with ExitStack() as running:
        boxes = []
        for record in records:
            link = folder / f"{record.name}.tty"
            replay = running.enter_context(
                subprocess.Popen(
                    [*_FOREBEAT, "replay", record, "--pty", link, "--speed", "max"], stdout=subprocess.DEVNULL
                )
            )
            running.callback(replay.terminate)
            while not link.exists() and replay.poll() is None:
                time.sleep(0.05)
        for record in records:
            flags = ["--data", folder / record.name, "--http", "off", "--outputs", "none", "--once"]
            line = [
                *_FOREBEAT,
                "run",
                "--port",
                folder / f"{record.name}.tty",
                "--mqtt",
                f"127.0.0.1:{port}",
                *flags,
            ]
            boxes.append(running.enter_context(subprocess.Popen(list(map(str, line)))))
            running.callback(boxes[-1].terminate)
        if any([box.wait() for box in boxes]):  # noqa: C419 (each must be waited for)
            raise InputError("a box failed; see its message above")


def run(job: Job) -> None:
    records, port = job.records("mitdb")[-BOXES:], free_port()
    with tempfile.TemporaryDirectory() as name, mosquitto(folder := Path(name), port):
        ward = Subscriber(port)
        _run_boxes(records, folder, port)
        time.sleep(2)
        ward.close()
        stored = [message for record in records for message in stored_messages(folder / record.name)]
    encoder, rows = PcdEncoder(Ward(), "bed 12", "0" * 16), []
    for level in ("alarms", "minutes"):
        own = [m for m in stored if isinstance(m, MinuteMessage) == (level == "minutes")]
        ids, heard = {public_id(m.stay, m.entry_id) for m in own}, [m["id"] for m in ward.heard(level)]
        hl7_bytes = fmean(len(encoder.encode(message).encode()) for message in own)
        counts = (len(ids), len(ids - set(heard)), len(set(heard) - ids), len(heard) - len(set(heard)))
        rows.append((level, *counts, _mean_bytes(ward, level), round(hl7_bytes)))
    last = {status["box"]: status["state"] for status in ward.heard("status")}
    job.show(
        f"{len(records)} boxes and one broker; {list(last.values()).count('offline')} ended as offline, "
        f"and a status took {_mean_bytes(ward, 'status')} bytes",
        ("messages", "stored", "lost", "not in any store", "repeated", "MQTT bytes each", "HL7 bytes each"),
        rows,
    )


def _mean_bytes(ward: Subscriber, level: str) -> int:
    return round(fmean(len(m.topic) + len(m.payload) for m in ward.messages if m.topic.endswith(f"/{level}")))
