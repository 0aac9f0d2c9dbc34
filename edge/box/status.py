"""The box's state as /api/status gives it. Any thread may ask: it only reads, and each read is atomic."""

import math
from collections.abc import Iterable
from itertools import compress
from typing import Any

import msgspec

from edge.alarms.annunciator import Annunciation
from edge.box.clock import Moment
from edge.box.config import Config
from edge.box.watch import UNCONFIRMED, Watch
from edge.events.beats import Vitals
from edge.events.minutes import Minute
from edge.events.warnings import Rearrest, Risk
from edge.samples import Electrode, StreamInfo, electrodes_of

BLINDED = "hidden for a blinded study"
_FRESH_MIN = 3
_FIRST_RATE_S = 5.0
_REARREST_SHOWN_S = 1800


def describe(
    watch: Watch, view: Annunciation, config: Config, receiving: bool, now_s: float
) -> dict[str, Any]:
    """No number outlives the signal that it came from."""
    stay, time_s, info = watch.stay, watch.timeline.time_s, watch.timeline.info
    live = receiving and not stay.standby
    vitals: Vitals | None = watch.latest.get(Vitals) if live else None
    minute: Minute | None = watch.latest.get(Minute) if live else None
    lead_off = vitals.lead_off if vitals else Electrode(0)
    limits = watch.settings.limits
    silent_s = 0 if receiving else round(_silence_s(watch, now_s))
    arrested = any(shown.active and shown.alarm in ("asystole", "vf") for shown in view.alarms)
    if arrested or (minute is not None and _is_stale(minute.minute, watch, silent_s)):
        minute = None
    good = {name for lead in _readable_leads(vitals, info) for name in _names(electrodes_of(lead))}
    return {
        "time_s": round(time_s, 3),
        "hr_bpm": _heart_rate(watch, vitals) if live else None,
        "alarms": msgspec.to_builtins(view.alarms),
        "buzzer": view.buzzer,
        "audio_paused_s": math.ceil(max(view.pause_ends_s - now_s, 0)) if view.pause_ends_s else 0,
        "risk": _risk(watch, config, silent_s),
        "rearrest": _rearrest(watch, config),
        "minute": msgspec.structs.asdict(minute) if minute else None,
        "receiving": receiving,
        "silent_s": silent_s,
        "replay": stay.replay and stay.info is not None,
        "bed": config.box.bed,
        "stay": {
            "id": stay.id if watch.recorded else None,
            "name": stay.name,
            "patient_id": stay.patient_id,
            "paced": watch.settings.patient.paced,
            "standby": stay.standby,
            "confirmed": stay.confirmed,
        },
        "stream": info
        and {name: getattr(info, name) for name in ("leads", "rate_hz", "calibrated", "st_reliable")},
        "readable": vitals.readable if vitals else None,
        "electrodes_off": _names(lead_off),
        "electrodes_on": sorted(good),
        "limits": {"brady_bpm": limits.brady_bpm, "tachy_bpm": limits.tachy_bpm, "off": sorted(limits.off)},
    }


def _silence_s(watch: Watch, now_s: float) -> float:
    """Across a reboot it is unknown, and so too long for any number to stand."""
    heard = watch.timeline.heard
    silent_s = Moment.at(now_s).since(heard) if heard else 0.0
    return now_s + _FRESH_MIN * 60 if silent_s is None else silent_s


def _heart_rate(watch: Watch, vitals: Vitals | None) -> float | None:
    """Just after a replug, one interval between two ordinary beats stands in until there is an average."""
    if vitals and vitals.hr_bpm is not None:
        return round(vitals.hr_bpm, 1)
    line, pair = watch.timeline, list(watch.beats)[-2:]
    fresh = [beat for beat in pair if beat.time_s > line.joined_s and beat.label == "N"]
    if (
        len(fresh) == 2
        and fresh[1].rr_ms
        and not fresh[1].noisy
        and line.time_s - line.joined_s < _FIRST_RATE_S
    ):
        return round(60_000 / fresh[1].rr_ms, 1)
    return None


def _is_stale(minute: int, watch: Watch, silent_s: float) -> bool:
    """A fast replay runs minutes ahead of the slow stage, and is no patient."""
    return not watch.stay.replay and watch.timeline.time_s + silent_s - minute * 60 > _FRESH_MIN * 60


def _readable_leads(vitals: Vitals | None, info: StreamInfo | None) -> Iterable[str]:
    return compress(info.leads, vitals.readable) if vitals and info else ()


def _names(electrodes: Electrode) -> list[str]:
    return [str(electrode.name) for electrode in electrodes]


def _risk(watch: Watch, config: Config, silent_s: float) -> dict[str, Any]:
    risk: Risk = watch.latest.get(Risk) or Risk(0, "waiting for the first minute")
    if config.advisories.shadow:
        risk = Risk(risk.minute, BLINDED)
    elif watch.stay.standby:
        risk = Risk(risk.minute, "standby")
    elif not watch.stay.confirmed:
        risk = Risk(risk.minute, UNCONFIRMED)
    elif risk.state == UNCONFIRMED or (risk.minute and _is_stale(risk.minute, watch, silent_s)):
        risk = Risk(risk.minute, "waiting for the next minute of ECG")
    fields = (
        "minute",
        "state",
        "score",
        "alert",
        "reasons",
        "threshold",
        "logistic_score",
        "logistic_threshold",
    )
    return {name: getattr(risk, name) for name in fields} | _model(risk)


def _rearrest(watch: Watch, config: Config) -> dict[str, Any] | None:
    event: Rearrest | None = watch.latest.get(Rearrest)
    if not event or config.advisories.shadow or watch.timeline.time_s - event.time_s > _REARREST_SHOWN_S:
        return None
    fields = ("rosc_s", "length_s", "state", "score", "alert", "threshold")
    return {name: getattr(event, name) for name in fields} | _model(event)


def _model(event: Risk | Rearrest) -> dict[str, Any]:
    model = event.model
    return {"model": model and msgspec.structs.asdict(model), "caveat": model and model.caveat}
