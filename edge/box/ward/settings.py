"""The [ward] table of the config file."""

import re
from typing import Annotated, NamedTuple
from urllib.parse import SplitResult, unquote, urlsplit

import msgspec

from edge.errors import InputError
from edge.settings.about import about

Oid = Annotated[str, msgspec.Meta(pattern=r"^\d+(\.\d+)+\Z")]
_MQTT_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883}


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Broker(NamedTuple):
    address: Address
    tls: bool
    username: str
    password: str
    prefix: str


def _split(text: str, scheme: str, ports: dict[str, int], cure: str) -> tuple[SplitResult, Address]:
    """The text is not quoted in the error, as it may hold a password."""
    try:
        parts = urlsplit(text.strip() if "://" in text else f"{scheme}://{text.strip()}")
        port = ports[parts.scheme] if parts.port is None else parts.port
        if parts.scheme in ports and port and re.fullmatch(r"[\w.:%-]+", parts.hostname or ""):
            return parts, Address(parts.hostname or "", port)
    except (ValueError, KeyError):
        pass
    raise InputError(cure)


class Ward(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    hl7: Annotated[str, about("HOST:PORT of an MLLP receiver; see docs/ward.md")] = ""
    hl7_facility: Annotated[str, about("MSH-4")] = ""
    hl7_receiving_application: Annotated[str, about("MSH-5")] = ""
    hl7_receiving_facility: Annotated[str, about("MSH-6")] = ""
    hl7_id_authority: Annotated[str, about("who issues the patients' record numbers, in PID-3")] = ""
    hl7_unit: Annotated[str, about("with hl7_room and the bed, PV1-3")] = ""
    hl7_room: str = ""
    hl7_ack_timeout_s: Annotated[float, msgspec.Meta(ge=0.1, le=60)] = 5.0
    hl7_pcd01_oid: Annotated[Oid, about("in MSH-21")] = "1.3.6.1.4.1.19376.1.6.1.1.1"
    hl7_pcd04_oid: Oid = "1.3.6.1.4.1.19376.1.6.1.4.1"
    mqtt: Annotated[str, about("mqtt://HOST or mqtts://HOST, with an optional port and topic prefix")] = ""
    mqtt_username: str = ""
    mqtt_password: str = ""
    mqtt_ca_file: Annotated[str, about("PEM; by default the system's authorities are trusted")] = ""
    mqtt_certificate: Annotated[str, about("PEM files, for a broker that asks for a client certificate")] = ""
    mqtt_key: str = ""

    def receiver(self) -> Address | None:
        cure = "hl7 is not an address; give HOST:PORT, like engine.example.org:2575"
        return _split(self.hl7, "mllp", {"mllp": 0, "tcp": 0}, cure)[1] if self.hl7 else None

    def broker(self) -> Broker | None:
        if not self.mqtt:
            return None
        cure = "mqtt is not a broker's URL; write it like mqtts://user@broker.example.org:8883/prefix"
        parts, address = _split(self.mqtt, "mqtt", _MQTT_PORTS, cure)
        tls, prefix = _MQTT_PORTS[parts.scheme] == 8883, unquote(parts.path).strip("/") or "forebeat"
        if re.search(r"[+#\x00-\x1f]|^\$", prefix) or "#" in self.mqtt or parts.query:
            raise InputError(
                "mqtt's URL holds +, #, ? or $; take it out, or put the password in mqtt_password"
            )
        if not tls and (self.mqtt_ca_file or self.mqtt_certificate):
            raise InputError("mqtt has certificates and a URL with no TLS; begin it with mqtts://")
        username = unquote(parts.username or "") or self.mqtt_username
        password = unquote(parts.password or "") or self.mqtt_password
        if password and not username:
            raise InputError("mqtt has a password and no user; give mqtt_username too")
        return Broker(address, tls, username, password, prefix)
