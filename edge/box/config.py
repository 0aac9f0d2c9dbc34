"""The box's one config file. forebeat.toml, beside this file, is the commented example."""

import difflib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

import msgspec

from edge.alarms.table import ADVISORIES, ALARMS, ALWAYS_ON
from edge.box.ward.settings import Ward
from edge.errors import InputError, suggest
from edge.records.text import read_text
from edge.settings import Patient, Settings
from edge.settings.advisories import Advisories
from edge.settings.limits import Limits
from edge.toml_text import parse_toml

VERSION = 1
MAX_BYTES = 100_000
MIN_TOKEN_LENGTH = 16
DEFAULT_DATA = Path("forebeat-data")
EXAMPLE = Path(__file__).with_name("forebeat.toml")

T = TypeVar("T", bound=msgspec.Struct)


class _Table(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    def _within(self, name: str, low: float, high: float) -> None:
        value = getattr(self, name)
        if value is not None and not low <= value <= high:
            raise InputError(f"{name} = {value} is out of range; keep it from {low} to {high}")


class Box(_Table, frozen=True):
    bed: str = ""
    port: str = "auto"
    front_end: str = "auto"
    baud: int | None = None
    outputs: Literal["auto", "gpio", "console", "none"] = "auto"
    data: str = str(DEFAULT_DATA)
    waveform_cap_gb: float = 8.0
    confirm_after_min: float = 10.0

    def __post_init__(self) -> None:
        self._within("baud", 300, 4_000_000)
        self._within("waveform_cap_gb", 0.001, 100_000)
        self._within("confirm_after_min", 0, 120)


class Http(_Table, frozen=True):
    address: str | None = None
    view_token: str = ""
    control_token: str = ""
    kiosk_token: str = ""
    tls_certificate: str = ""
    tls_key: str = ""
    hosts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        tokens: dict[str, str] = {}
        for name in ("view_token", "control_token", "kiosk_token"):
            if not re.fullmatch(rf"|[\w.~+/=-]{{{MIN_TOKEN_LENGTH},200}}", getattr(self, name), re.ASCII):
                raise InputError(
                    f"{name} needs {MIN_TOKEN_LENGTH} or more letters and digits; try `openssl rand -hex 16`"
                )
            if (token := getattr(self, name)) and tokens.setdefault(token, name) != name:
                raise InputError(f"{tokens[token]} and {name} are the same; make them differ")
        if bool(self.tls_certificate) != bool(self.tls_key):
            raise InputError("TLS needs both tls_certificate and tls_key; give both or neither")


class Pins(_Table, frozen=True):
    """BCM numbers."""

    buzzer: int = 18
    red: int = 17
    yellow: int = 27
    advisory: int = 22
    heartbeat: int = 23
    button: int = 24
    low_battery: int | None = None
    buzzer_kind: Literal["active", "passive"] = "active"
    buzzer_hz: int = 660

    def __post_init__(self) -> None:
        self._within("buzzer_hz", 150, 4000)
        users: dict[int, str] = {}
        for name in ("buzzer", "red", "yellow", "advisory", "heartbeat", "button", "low_battery"):
            self._within(name, 0, 27)
            if (pin := getattr(self, name)) is not None and users.setdefault(pin, name) != name:
                raise InputError(f"{users[pin]} and {name} share pin {pin}; give each its own")


class Config(_Table, frozen=True):
    version: int = VERSION
    box: Box = Box()
    http: Http = Http()
    pins: Pins = Pins()
    limits: Limits = Limits()
    advisories: Advisories = Advisories()
    patient: Patient = Patient()
    ward: Ward = Ward()

    def __post_init__(self) -> None:
        check_switches(self.limits)
        if self.advisories != Advisories():
            from edge.trends.conditions import load_conditions  # most boxes need not wait for it

            load_conditions(self.advisories)
        for name in sorted(self.advisories.sound - ADVISORIES):
            raise InputError(f"sound names {name}, which is no advisory; {suggest(name, ADVISORIES)}")

    @property
    def settings(self) -> Settings:
        return Settings(limits=self.limits, advisories=self.advisories, patient=self.patient)


def check_switches(limits: Limits) -> None:
    for name in sorted(limits.off):
        if name in ALWAYS_ON:
            raise InputError(f"{name} cannot be switched off; take it out of `off`")
        if name not in ALARMS:
            raise InputError(f"off names {name}, which is no alarm; {suggest(name, ALARMS)}")


def _read_table(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_BYTES)
    try:
        return parse_toml(text)
    except InputError as error:
        raise InputError(f"{error}; compare it with {EXAMPLE}") from error


def load_config(path: Path | None) -> Config:
    if path is None:
        return Config()
    try:
        table = _read_table(path)
        if isinstance(version := table.get("version"), int) and version > VERSION:
            raise InputError(
                f"config version {version} is newer than this program's {VERSION}; update forebeat"
            )
        return parse(table, Config)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from error


def parse(table: Mapping[str, Any], kind: type[T]) -> T:
    """A table of the config file, or the body of a request, with errors that name the key."""
    _check_keys(table, kind, "")
    try:
        return msgspec.convert(table, kind, strict=False)
    except msgspec.ValidationError as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        cause, _, key = str(error).replace("`", "").partition(" - at $.")
        raise InputError(f"{key or 'a value'} is wrong: {cause[0].lower()}{cause[1:]}; mend it") from error


def _tables(kind: type[msgspec.Struct]) -> dict[str, type[msgspec.Struct]]:
    fields = msgspec.structs.fields(kind)
    return {f.name: f.type for f in fields if isinstance(f.type, type) and issubclass(f.type, msgspec.Struct)}


def _check_keys(table: Mapping[str, Any], kind: type[msgspec.Struct], prefix: str) -> None:
    for key, value in table.items():
        if key not in kind.__struct_fields__:
            homes = {
                k: f"{k} under [{name}]" for name, t in _tables(Config).items() for k in t.__struct_fields__
            }
            known = homes | {name: name for name in kind.__struct_fields__}
            close = difflib.get_close_matches(key.lower(), known, n=1)
            cure = f"did you mean {known[close[0]]}?" if close else suggest(key, kind.__struct_fields__)
            raise InputError(f"unknown key {prefix}{key[:60]}; {cure}")
        if isinstance(value, dict) and key in _tables(kind):
            _check_keys(value, _tables(kind)[key], f"{prefix}{key}.")
