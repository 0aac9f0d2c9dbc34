"""Sets up the links that the config asks for, and winds them down."""

import hashlib
import re
import socket
import ssl
import threading
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from edge.box.config import Config
from edge.box.service import Service
from edge.box.ward.messages import Link
from edge.box.ward.mllp import Mllp
from edge.box.ward.mqtt import Mqtt, status_payload
from edge.box.ward.outbox import Outbox
from edge.box.ward.pcd import PcdEncoder
from edge.box.ward.sender import Sender
from edge.box.ward.settings import Ward
from edge.errors import InputError
from edge.events.alarms import Action


def device_id(data: str) -> str:
    """16 hex digits for this machine and data folder, marked as a locally administered EUI-64."""
    machine = socket.gethostname()
    with suppress(OSError):
        machine += Path("/etc/machine-id").read_text()
    return (
        "02"
        + hashlib.sha256(f"{machine}{Path(data).resolve()}".encode(errors="replace")).hexdigest()[:14].upper()
    )


def _tls(ward: Ward) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ward.mqtt_ca_file or None)
    except OSError as error:
        raise InputError(f"{ward.mqtt_ca_file} holds no certificate; check mqtt_ca_file") from error
    try:
        if ward.mqtt_certificate:
            context.load_cert_chain(ward.mqtt_certificate, ward.mqtt_key or None, password="")
    except OSError as error:
        raise InputError(
            "mqtt_certificate and mqtt_key are not a matching, unencrypted pair; check them"
        ) from error
    return context


class Links:
    """Made before the box starts, so that a mistake in the config is refused at once."""

    def __init__(self, config: Config) -> None:
        self._config, self._senders = config, list[Sender]()
        self._receiver, self._broker = config.ward.receiver(), config.ward.broker()
        if self._broker and not find_spec("paho"):
            raise InputError("MQTT needs paho-mqtt; in forebeat's clone, run `pip install '.[ward]'`")
        self._tls = _tls(config.ward) if self._broker and self._broker.tls else None

    def start(self, service: Service) -> list[Sender]:
        ward, bed, device = self._config.ward, self._config.box.bed, device_id(self._config.box.data)

        def add(link: Link, wake: threading.Event) -> None:
            outbox = Outbox(service.recorder, link.name, self._config.advisories.shadow, wake.set)
            self._senders.append(Sender(link, outbox, wake, service.console.warn))

        if self._receiver:
            add(
                Mllp(self._receiver, PcdEncoder(ward, bed, device), ward.hl7_ack_timeout_s), threading.Event()
            )
        if self._broker:
            wake = threading.Event()
            box = re.sub(r"[^\w.-]+", "_", bed.strip())[:64] or device
            status = lambda: status_payload(service.status(), service.is_alive)  # noqa: E731
            link = Mqtt(self._broker, box, f"fb{device}", self._tls, status, wake.set)
            service.view_listeners.append(link.status_changed)
            service.recorder.listeners.append(
                lambda _, entry: link.status_changed() if isinstance(entry.event, Action) else None
            )
            add(link, wake)
        return self._senders

    def stop(self, patience_s: float) -> None:
        for sender in self._senders:
            sender.stop(patience_s)
        for sender in self._senders:
            sender.join()
