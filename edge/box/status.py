"""A snapshot as /api/status gives it. No number outlives the signal that it came from."""

import math
from collections.abc import Iterable
from itertools import compress
from typing import Any

import msgspec

from edge.alarms.annunciator import Shown
from edge.alarms.wording import rhythm_title, words_of
from edge.box.config import Config
from edge.box.host import clock
from edge.box.snapshot import Snapshot
from edge.box.stay.monitoring import UNCONFIRMED
from edge.events.beats import Vitals
from edge.events.minutes import Minute
from edge.events.wall_time import Anchor
from edge.events.warnings import Rearrest, Risk
from edge.samples import Electrode, StreamInfo, electrodes_of

BLINDED = "hidden for a blinded study"
NO_ECG = "no readable ECG"
_FRESH_S = 180.0
_UNREADABLE_S = 3.0
"""A shorter burst of noise does not blank the minute's numbers."""
_FIRST_RATE_S = 5.0
_REARREST_SHOWN_S = 1800
_RISK_FIELDS = ("minute", "state", "score", "alert", "reasons", "threshold")


def of(box: Snapshot, config: Config, now_s: float) -> dict[str, Any]:
    stay, info, view, limits = box.stay, box.info, box.view, box.settings.limits
    live = box.receiving and not stay.standby
    vitals = box.latest(Vitals) if live else None
    lead_off = vitals.lead_off if vitals else Electrode(0)
    minute = _minute(box, lead_off) if live else None
    good = {name for lead in _readable_leads(vitals, info) for name in _names(electrodes_of(lead))}
    return {
        "time_s": round(box.time_s, 3),
        "clock": _clock(box, now_s),
        "hr_bpm": _heart_rate(box, vitals) if live else None,
        "rhythm": vitals and (vitals.rhythm or None),
        "rhythm_title": vitals and (rhythm_title(vitals.rhythm) or None),
        "alarms": [_alarm(box, shown) for shown in view.alarms],
        "buzzer": view.buzzer,
        "audio_paused_s": max(math.ceil(view.pause_ends_s - now_s), 1) if view.pause_ends_s else 0,
        "resuscitation": _attempt(box, now_s) if box.quiet_until_s else None,
        "attempt": _attempt(box, now_s),
        "risk": _risk(box, config),
        "rearrest": _rearrest(box, config),
        "minute": msgspec.structs.asdict(minute) if minute else None,
        "receiving": box.receiving,
        "silent_s": round(box.silent_s),
        "replay": stay.replay and stay.info is not None,
        "bed": config.box.bed,
        "stay": {
            "id": box.stay_id,
            "name": stay.name,
            "patient_id": stay.patient_id,
            "paced": box.settings.patient.paced,
            "standby": stay.standby,
            "confirmed": stay.confirmed,
            "just_opened": box.just_opened,
        },
        "stream": info
        and {name: getattr(info, name) for name in ("leads", "rate_hz", "calibrated", "st_reliable")}
        | {"roles": info.role_names()},
        "readable": vitals.readable if vitals else None,
        "electrodes_off": _names(lead_off),
        "electrodes_on": sorted(good),
        "limits": {"brady_bpm": limits.brady_bpm, "tachy_bpm": limits.tachy_bpm, "off": sorted(limits.off)},
    }


def _clock(box: Snapshot, now_s: float) -> dict[str, Any]:
    now = Anchor.local(box.time_s + box.silent_s, round(clock.wall_at(now_s), 3), not clock.is_set())
    return {name: getattr(now, name) for name in ("time_s", "wall_s", "utc_offset_s", "zone", "doubtful")}


def _attempt(box: Snapshot, now_s: float) -> dict[str, float] | None:
    if (attempt := box.attempt) is None:
        return None
    elapsed_s = (
        box.time_s + box.silent_s - attempt.start_s if box.time_s else now_s - (box.attempt_began_s or now_s)
    )
    return {
        "start_s": round(attempt.start_s, 3),
        "elapsed_s": round(max(elapsed_s, 0), 1),
        "expires_in_s": math.ceil(max((box.quiet_until_s or 0) - now_s, 0)),
    }


def _alarm(box: Snapshot, shown: Shown) -> dict[str, Any]:
    title, detail = words_of(shown.alarm, shown.text)
    wall_s = box.stay.clock.wall_s
    times = {"start_wall_s": wall_s(shown.start_s), "stated_wall_s": wall_s(shown.stated_s)}
    return msgspec.to_builtins(shown) | {"title": title, "detail": detail} | times


def _heart_rate(box: Snapshot, vitals: Vitals | None) -> float | None:
    """Just after a replug, one interval between two ordinary beats stands in until there is an average."""
    if vitals and vitals.hr_bpm is not None:
        return round(vitals.hr_bpm, 1)
    fresh = [beat for beat in box.beats[-2:] if beat.time_s > box.joined_s and beat.label == "N"]
    if (
        len(fresh) == 2
        and fresh[1].rr_ms
        and not fresh[1].noisy
        and box.time_s - box.joined_s < _FIRST_RATE_S
    ):
        return round(60_000 / fresh[1].rr_ms, 1)
    return None


def _is_stale(minute: int, box: Snapshot) -> bool:
    """A fast replay runs minutes ahead of the slow stage, and is no patient."""
    return not box.stay.replay and box.time_s + box.silent_s - minute * 60 > _FRESH_S


def _is_blind(box: Snapshot) -> bool:
    return not box.receiving or box.time_s - box.readable_s > _UNREADABLE_S


def _minute(box: Snapshot, lead_off: Electrode) -> Minute | None:
    minute = box.latest(Minute)
    arrested = any(shown.active and shown.alarm in ("asystole", "vf") for shown in box.view.alarms)
    if minute is None or box.info is None or arrested or _is_blind(box) or _is_stale(minute.minute, box):
        return None
    lost = box.info.spoiled_by(lead_off)
    blanks: dict[str, Any] = {
        f"st_{role.lower()}_uv": None for role, lead in box.info.roles().items() if lead in lost
    }
    return msgspec.structs.replace(minute, **blanks)


def _readable_leads(vitals: Vitals | None, info: StreamInfo | None) -> Iterable[str]:
    return compress(info.leads, vitals.readable) if vitals and info else ()


def _names(electrodes: Electrode) -> list[str]:
    return [str(electrode.name) for electrode in electrodes]


def _risk(box: Snapshot, config: Config) -> dict[str, Any]:
    """The last score of a replay that has ended is its result, and stays."""
    risk = box.latest(Risk) or Risk(0, "waiting for the first minute")
    if config.advisories.shadow:
        risk = Risk(risk.minute, BLINDED)
    elif box.stay.standby:
        risk = Risk(risk.minute, "standby")
    elif not box.stay.confirmed:
        risk = Risk(risk.minute, UNCONFIRMED)
    elif risk.minute and _is_blind(box) and not box.replay_ended:
        risk = Risk(risk.minute, NO_ECG)
    elif risk.state == UNCONFIRMED or (risk.minute and _is_stale(risk.minute, box)):
        risk = Risk(risk.minute, "waiting for the next minute of ECG")
    fields = (*_RISK_FIELDS, "logistic_score", "logistic_threshold")
    return {name: getattr(risk, name) for name in fields} | _model(risk)


def _rearrest(box: Snapshot, config: Config) -> dict[str, Any] | None:
    event = box.latest(Rearrest)
    if not event or config.advisories.shadow or box.time_s + box.silent_s - event.time_s > _REARREST_SHOWN_S:
        return None
    fields = ("time_s", "rosc_s", "length_s", "state", "score", "alert", "threshold")
    return {name: getattr(event, name) for name in fields} | _model(event)


def _model(event: Risk | Rearrest) -> dict[str, Any]:
    model = event.model
    return {"model": model and msgspec.structs.asdict(model), "caveat": model and model.caveat}
