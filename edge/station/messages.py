"""What the station needs of a box's live message. A message that does not fit is a faulty box."""

from typing import Annotated, Any, NamedTuple

import msgspec

from edge.events.alarms import Priority

MAX_MESSAGE_BYTES = 4_000_000
"""The first message of twelve leads at 2 kHz is half of this."""
MAX_STATUS_BYTES = 32_768
_ROLES = ("II", "V", "I")
"""The lead that a tile shows, by preference."""
_MOST_WAVE_S = 13

Figure = Annotated[float, msgspec.Meta(ge=-1e9, le=1e9)]


class Alarm(msgspec.Struct):
    alarm: str
    priority: Priority
    title: str
    detail: str = ""
    kind: str = "patient"
    active: bool = True
    acknowledged: bool = False
    unanswered_s: Figure | None = None


class Stay(msgspec.Struct):
    id: str | None
    name: str = ""
    patient_id: str = ""
    standby: bool = False
    confirmed: bool = True


class Risk(msgspec.Struct):
    state: str
    score: Figure | None = None
    alert: bool | None = None
    reasons: tuple[str, ...] = ()
    caveat: str | None = None


class Minute(msgspec.Struct):
    breaths_per_min: Figure | None = None


class Resuscitation(msgspec.Struct):
    expires_in_s: Figure


class Stream(msgspec.Struct):
    leads: list[str]
    rate_hz: Annotated[float, msgspec.Meta(ge=1, le=20_000)]
    roles: dict[str, str]


class Limits(msgspec.Struct):
    off: tuple[str, ...] = ()


class Status(msgspec.Struct):
    bed: str
    stay: Stay
    hr_bpm: Figure | None
    alarms: list[Alarm]
    buzzer: Priority | None
    risk: Risk
    receiving: bool
    replay: bool = False
    buzzer_s: Figure | None = None
    rhythm_title: str | None = None
    audio_paused_s: Figure = 0
    resuscitation: Resuscitation | None = None
    attempt: Resuscitation | None = None
    minute: Minute | None = None
    stream: Stream | None = None
    readable: list[bool] | None = None
    limits: Limits = msgspec.field(default_factory=Limits)

    @property
    def breaths_per_min(self) -> float | None:
        return self.minute.breaths_per_min if self.minute else None


class Trace(msgspec.Struct):
    """A piece of the one lead that a tile shows."""

    lead: str
    rate_hz: float
    index: int
    samples_uv: list[float | None]
    spikes_s: list[float]


class _Wave(msgspec.Struct):
    index: Annotated[int, msgspec.Meta(ge=0, le=2**52)]
    samples_uv: list[msgspec.Raw]


class _Envelope(msgspec.Struct):
    status: msgspec.Raw
    sent_s: float
    wave: _Wave | None = None
    spikes_s: Annotated[list[float], msgspec.Meta(max_length=1000)] = []


class _Alarms(msgspec.Struct):
    alarms: list[dict[str, Any]]


class Message(NamedTuple):
    status: Status
    alarms: list[dict[str, Any]]
    """Whole, as /api/status gives them."""
    trace: Trace | None
    sent_s: float
    """On the box's monotonic clock."""


def read_message(text: str, held_lead: str = "") -> Message:
    """Raises ValueError for anything else. The trace is of `held_lead`, if the box has that."""
    envelope = msgspec.json.decode(text, type=_Envelope)
    if len(envelope.status) > MAX_STATUS_BYTES:
        raise ValueError("the status is too long")
    status = msgspec.json.decode(envelope.status, type=Status)
    alarms = msgspec.json.decode(envelope.status, type=_Alarms).alarms
    flat = [{key: value for key, value in alarm.items() if _is_flat(value)} for alarm in alarms]
    return Message(status, flat, _trace(status, envelope, held_lead), envelope.sent_s)


def _is_flat(value: Any) -> bool:
    """One box's deep nesting would break the answer that holds every bed."""
    return not any(isinstance(part, (dict, list)) for part in (value if isinstance(value, list) else [value]))


def _trace(status: Status, envelope: _Envelope, held_lead: str) -> Trace | None:
    stream, wave = status.stream, envelope.wave
    if not (stream and wave and status.receiving) or status.stay.standby:
        return None
    columns = dict(zip(stream.leads, wave.samples_uv, strict=False))
    readable = dict(zip(stream.leads, status.readable or (), strict=False))
    leads = [lead for lead in (*map(stream.roles.get, _ROLES), *columns) if lead and lead in columns]
    if (lead := next(filter(readable.get, leads), leads[0] if leads else None)) is None:
        return None
    lead = held_lead if held_lead in columns else lead
    samples_uv = msgspec.json.decode(columns[lead], type=list[float | None])
    if len(samples_uv) > _MOST_WAVE_S * stream.rate_hz:
        raise ValueError("the wave is too long")
    return Trace(lead, stream.rate_hz, wave.index, samples_uv, envelope.spikes_s)
