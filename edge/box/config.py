"""The box's one config file. `forebeat config` prints its keys, with their `about` as comments."""

import difflib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import msgspec

from edge.alarms.table import ADVISORIES, ALARMS, ALWAYS_ON
from edge.box.ward.settings import Ward
from edge.errors import InputError, suggest
from edge.events.labels import MAX_NAME_LENGTH
from edge.settings import Patient, Settings
from edge.settings.about import about
from edge.settings.advisories import Advisories
from edge.settings.limits import Limits
from edge.toml_file import read_toml

VERSION = 1
MIN_TOKEN_LENGTH = 16
DEFAULT_DATA = Path("forebeat-data")

T = TypeVar("T", bound=msgspec.Struct)


class _Table(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    def _within(self, name: str, low: float, high: float) -> None:
        value = getattr(self, name)
        if value is not None and not low <= value <= high:
            raise InputError(f"{name} = {value} is out of range; keep it from {low} to {high}")


class Box(_Table, frozen=True):
    bed: Annotated[str, about("shown on the screen and sent to the ward")] = ""
    port: Annotated[str, about("or a path; /dev/serial/by-id/... survives a replug")] = "auto"
    front_end: Annotated[str, about("or a name from `forebeat run --help`")] = "auto"
    baud: Annotated[int | None, about("only for a front end that does not use its usual rate", 115200)] = None
    outputs: Annotated[
        Literal["auto", "gpio", "console", "none"],
        about("gpio, console or none; auto is gpio on a Raspberry Pi and console elsewhere"),
    ] = "auto"
    data: Annotated[str, about("the folder of stays and models")] = str(DEFAULT_DATA)
    waveform_cap_gb: Annotated[
        float, about("past this, waveform is deleted, arrests last; the tables stay")
    ] = 8.0
    confirm_after_min: Annotated[
        float, about("after a longer absence, someone must confirm that the patient is the same")
    ] = 10.0

    def __post_init__(self) -> None:
        self._within("baud", 300, 4_000_000)
        self._within("waveform_cap_gb", 0.001, 100_000)
        self._within("confirm_after_min", 0, 120)


class Http(_Table, frozen=True):
    address: Annotated[
        str | None, about('or "off"; beyond loopback it needs both tokens', "127.0.0.1:8741")
    ] = None
    view_token: Annotated[str, about("lets a screen look; make one with `openssl rand -hex 16`")] = ""
    control_token: Annotated[str, about("also lets it act; with both tokens set, loopback needs one too")] = (
        ""
    )
    kiosk_token: Annotated[
        str, about("for the box's own display: it controls from loopback alone, but no model")
    ] = ""
    named_control_tokens: Annotated[
        dict[str, str],
        about('such as {"Ward sister" = "..."}: they control, but no model, and the log names them'),
    ] = {}
    named_view_tokens: Annotated[dict[str, str], about("likewise, to look; each can be revoked alone")] = {}
    tls_certificate: Annotated[str, about("PEM files; with both, the box serves HTTPS")] = ""
    tls_key: str = ""
    hosts: Annotated[
        tuple[str, ...], about("names under which the box is reached, besides its own and its addresses")
    ] = ()

    def __post_init__(self) -> None:
        tokens: dict[str, str] = {}
        listed = [(name, getattr(self, name)) for name in ("view_token", "control_token", "kiosk_token")]
        for person, token in (*self.named_control_tokens.items(), *self.named_view_tokens.items()):
            if not (person.strip() and person.isprintable() and len(person) <= MAX_NAME_LENGTH):
                raise InputError(
                    f"a token's name is not a name; give 1 to {MAX_NAME_LENGTH} printable characters"
                )
            if not (self.view_token and self.control_token):
                raise InputError("without view_token and control_token no token is asked for; set both too")
            listed.append((f"the token of {person}", token or " "))
        for name, token in listed:
            if not re.fullmatch(rf"|[\w.~+/=-]{{{MIN_TOKEN_LENGTH},200}}", token, re.ASCII):
                raise InputError(
                    f"{name} needs {MIN_TOKEN_LENGTH} or more letters and digits; try `openssl rand -hex 16`"
                )
            if token and token in tokens:
                raise InputError(f"{tokens[token]} and {name} are the same; make them differ")
            tokens[token] = name
        if bool(self.tls_certificate) != bool(self.tls_key):
            raise InputError("TLS needs both tls_certificate and tls_key; give both or neither")


class Pins(_Table, frozen=True):
    """BCM numbers."""

    buzzer: Annotated[int, about("this and the other pins are BCM numbers")] = 18
    red: Annotated[int, about("high priority")] = 17
    yellow: Annotated[int, about("medium and low priority")] = 27
    advisory: Annotated[int, about("arrest risk and the other advisories")] = 22
    heartbeat: int = 23
    button: Annotated[int, about("to ground")] = 24
    low_battery: Annotated[
        int | None, about("pulled low by the power supply when its battery runs down; install.sh sets it", 25)
    ] = None
    buzzer_kind: Annotated[
        Literal["active", "passive"], about("active makes its own tone; passive is driven at buzzer_hz")
    ] = "active"
    buzzer_hz: int = 660

    def __post_init__(self) -> None:
        self._within("buzzer_hz", 150, 4000)
        users: dict[int, str] = {}
        for name in ("buzzer", "red", "yellow", "advisory", "heartbeat", "button", "low_battery"):
            self._within(name, 0, 27)
            if (pin := getattr(self, name)) is not None and users.setdefault(pin, name) != name:
                raise InputError(f"{users[pin]} and {name} share pin {pin}; give each its own")


class Study(_Table, frozen=True):
    require_consent: Annotated[
        bool | None,
        about("no stay goes to a study without it; the data folder remembers until this is false", True),
    ] = None
    keep_days: Annotated[float | None, about("a stay is erased this long after it ends", 365.0)] = None

    def __post_init__(self) -> None:
        self._within("keep_days", 1, 36_500)


class Config(_Table, frozen=True):
    version: int = VERSION
    box: Box = Box()
    http: Http = Http()
    pins: Pins = Pins()
    limits: Limits = Limits()
    advisories: Advisories = Advisories()
    patient: Patient = Patient()
    study: Study = Study()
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


def load_config(path: Path | None) -> Config:
    if path is None:
        return Config()
    table = read_toml(path, VERSION, "compare it with what `forebeat config` prints")
    try:
        return parse(table, Config)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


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


def tables_of(kind: type[msgspec.Struct]) -> dict[str, type[msgspec.Struct]]:
    fields = msgspec.structs.fields(kind)
    return {f.name: f.type for f in fields if isinstance(f.type, type) and issubclass(f.type, msgspec.Struct)}


def _check_keys(table: Mapping[str, Any], kind: type[msgspec.Struct], prefix: str) -> None:
    for key, value in table.items():
        if key not in kind.__struct_fields__:
            homes = {
                k: f"{k} under [{name}]" for name, t in tables_of(Config).items() for k in t.__struct_fields__
            }
            known = homes | {name: name for name in kind.__struct_fields__}
            close = difflib.get_close_matches(key.lower(), known, n=1)
            cure = f"did you mean {known[close[0]]}?" if close else suggest(key, kind.__struct_fields__)
            raise InputError(f"unknown key {prefix}{key[:60]}; {cure}")
        if isinstance(value, dict) and key in tables_of(kind):
            _check_keys(value, tables_of(kind)[key], f"{prefix}{key}.")
