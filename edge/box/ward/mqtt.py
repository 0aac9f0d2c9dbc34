"""MQTT: a retained status with a last will, and each minute and alarm as JSON, all at QoS 1."""

import socket
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import msgspec

from edge.alarms.table import ALARMS
from edge.box.ward.messages import Message, MinuteMessage, public_id
from edge.box.ward.settings import Broker
from edge.trends.series import trusted

VERSION = 1
KEEPALIVE_S = 10
"""A broker sends the will after one and a half times this much silence."""
STATUS_EVERY_S = 30.0
ANSWER_S = 5.0
_RISK_FIELDS = ("state", "score", "alert", "threshold", "reasons")


def _time(wall_s: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(wall_s))


def _rounded(value: Any) -> Any:
    return round(value, 3) if isinstance(value, float) else value


def event_payload(message: Message, box: str) -> tuple[str, dict[str, Any]]:
    """The last level of its topic, and its JSON."""
    stay = message.stay
    head = {
        "version": VERSION,
        "id": public_id(stay, message.entry_id),
        "sequence": message.entry_id,
        "box": box,
    }
    head |= {
        "stay": stay.id,
        "patient_id": stay.patient_id,
        "replay": stay.replay,
        "time": _time(message.wall_s),
    }
    if isinstance(message, MinuteMessage):
        minute, risk = message.minute, message.risk
        scored = risk and {name: _rounded(getattr(risk, name)) for name in _RISK_FIELDS}
        if risk and scored and risk.model:
            scored |= {"model": f"{risk.model.name} {risk.model.digest}", "caveat": risk.model.caveat}
        values = {name: _rounded(trusted(minute, name)) for name in minute.__struct_fields__}
        return "minutes", head | values | {"risk": scored}
    change = message.change
    return "alarms", head | {
        "alarm": change.alarm,
        "kind": ALARMS[change.alarm].kind,
        "priority": change.priority,
        "active": change.active,
        "phase": message.phase,
        "latched": message.state == "latched",
        "acknowledged": message.flags.acknowledged,
        "audio_paused": message.flags.audio_paused,
        "start_id": public_id(stay, message.start_id),
        "time_s": _rounded(change.time_s),
        "text": change.text,
    }


def status_payload(status: dict[str, Any], alive: bool) -> dict[str, Any]:
    """A part of /api/status. The broker retains it, so it holds no name and no record number."""
    shown = ("alarm", "priority", "text", "active", "acknowledged", "also")
    minute = status["minute"] and {
        name: _rounded(value) for name, value in status["minute"].items() if value is not None
    }
    return {
        "state": "online" if alive else "stalled",
        **{name: status[name] for name in ("bed", "receiving", "replay", "time_s", "hr_bpm")},
        "stay": status["stay"]["id"],
        "standby": status["stay"]["standby"],
        "alarms": [{name: alarm[name] for name in shown} for alarm in status["alarms"]],
        "risk": {name: _rounded(status["risk"][name]) for name in ("state", "score", "alert", "caveat")},
        "minute": minute,
    }


class Mqtt:
    """Each connection has a client of its own, so that the outbox alone decides what is sent again."""

    name = "mqtt"

    def __init__(
        self,
        broker: Broker,
        box: str,
        client_id: str,
        tls: ssl.SSLContext | None,
        status: Callable[[], dict[str, Any]],
        wake: Callable[[], None],
    ) -> None:
        self.where = str(broker.address)
        self._broker, self._box, self._client_id, self._tls = broker, box, client_id, tls
        self._status, self._wake = status, wake
        self._client: Any = None
        self._answered = threading.Condition()
        self._connected, self._lost, self._confirmed = False, "", set[int]()
        self._status_due_s = 0.0
        self._offline = self._encode({"state": "offline"})

    def status_changed(self) -> None:
        """Any thread may call this."""
        self._status_due_s = 0.0
        self._wake()

    def tend(self) -> float:
        if self._client is None or self._lost:
            self._connect()
        if time.monotonic() >= self._status_due_s:
            self._status_due_s = time.monotonic() + STATUS_EVERY_S
            self._publish("status", self._encode({"time": _time(time.time()), **self._status()}), retain=True)
        return max(self._status_due_s - time.monotonic(), 0.01)

    def send(self, message: Message) -> None:
        level, payload = event_payload(message, self._box)
        self._publish(level, msgspec.json.encode(payload), retain=False)

    def close(self) -> None:
        """Leaving cleanly sends no will."""
        with suppress(OSError):
            if self._client and not self._lost:
                self._publish("status", self._offline, retain=True)
                self._client.disconnect()
        self._drop()

    def _encode(self, status: dict[str, Any]) -> bytes:
        return msgspec.json.encode({"version": VERSION, "box": self._box, **status})

    def _topic(self, level: str) -> str:
        return f"{self._broker.prefix}/{self._box}/{level}"

    def _connect(self) -> None:
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion

        self._drop()
        self._connected, self._lost, self._confirmed, self._status_due_s = False, "", set(), 0.0
        client = Client(CallbackAPIVersion.VERSION2, self._client_id, reconnect_on_failure=False)
        client.on_connect, client.on_disconnect, client.on_publish = (
            self._on_connect,
            self._on_lost,
            self._on_publish,
        )
        client.will_set(self._topic("status"), self._offline, qos=1, retain=True)
        if self._broker.username:
            client.username_pw_set(self._broker.username, self._broker.password or None)
        if self._tls:
            client.tls_set_context(self._tls)
        client.connect(*self._broker.address, keepalive=KEEPALIVE_S)
        self._client = client
        client.loop_start()
        self._await(lambda: self._connected)

    def _publish(self, level: str, payload: bytes, retain: bool) -> None:
        number = self._client.publish(self._topic(level), payload, qos=1, retain=retain).mid
        self._await(lambda: number in self._confirmed)
        self._confirmed.discard(number)

    def _await(self, done: Callable[[], bool]) -> None:
        with self._answered:
            self._answered.wait_for(lambda: done() or self._lost, ANSWER_S)
        if not done():
            problem = self._lost or f"no answer within {ANSWER_S:g} s"
            self._drop()
            raise ConnectionError(problem)

    def _drop(self) -> None:
        """Without a word, so that the broker sends the will."""
        client, self._client = self._client, None
        if client:
            if connection := client.socket():
                with suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)
            client.loop_stop()

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        with self._answered:
            self._connected = not reason.is_failure
            self._lost = (
                "" if self._connected else f"the broker refused ({reason}); check the user and password"
            )
            self._answered.notify_all()

    def _on_lost(self, client: Any, *_: Any) -> None:
        with self._answered:
            self._lost = self._lost or "the broker closed the connection"
            self._answered.notify_all()
        if self._connected and client is self._client:
            self._wake()

    def _on_publish(self, _client: Any, _data: Any, number: int, *_: Any) -> None:
        with self._answered:
            self._confirmed.add(number)
            self._answered.notify_all()
