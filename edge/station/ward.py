"""Every bed at one moment, as /api/beds gives it."""

from collections.abc import Sequence
from typing import Any

from edge.alarms.table import RANK
from edge.station.bed import Bed
from edge.station.visits import reasons_for, urgency

INSIST_AFTER_S = 30.0


def describe(beds: Sequence[Bed], now_s: float, hides_names: bool) -> dict[str, Any]:
    sounds = [sound for bed in beds if (sound := bed.sound(now_s))]
    loudest = max(sounds, key=lambda sound: (RANK[sound.priority], sound.unanswered_s), default=None)
    reasons = {bed: reasons_for(bed) for bed in beds}
    return {
        "sound": loudest and loudest.priority,
        "insistent": bool(loudest and loudest.unanswered_s >= INSIST_AFTER_S),
        "names_hidden": hides_names,
        "beds": [
            _tile(bed, now_s, hides_names) | {"reasons": [reason.words for reason in reasons[bed]]}
            for bed in beds
        ],
        "visits": [bed.number for bed in sorted(beds, key=lambda bed: urgency(bed, reasons[bed]))],
    }


def _tile(bed: Bed, now_s: float, hides_names: bool) -> dict[str, Any]:
    status, loss, sound = bed.status, bed.loss, bed.sound(now_s)
    quiet = status and status.resuscitation
    return {
        "number": bed.number,
        "bed": bed.label or bed.address,
        "online": status is not None,
        "lost": loss
        and {
            "id": bed.loss_id,
            "why": loss.why,
            "for_s": round(now_s - loss.since_s, 1),
            "last_alarm": loss.last_alarm,
            "priority": loss.priority,
            "acknowledged": loss.acknowledged,
        },
        "name": "" if hides_names else bed.name,
        "patient_id": status.stay.patient_id if status and not hides_names else "",
        "stay": status and status.stay.id,
        "standby": bool(status and status.stay.standby),
        "replay": bool(status and status.replay),
        "receiving": bool(status and status.receiving),
        "hr_bpm": status and status.hr_bpm,
        "breaths_per_min": status and status.breaths_per_min,
        "rhythm_title": status and status.rhythm_title,
        "alarms": bed.alarms,
        "sound": sound and sound.priority,
        "audio_paused_s": status.audio_paused_s if status else 0,
        "resuscitation_quiet_s": quiet.expires_in_s if status and quiet and not status.buzzer else 0,
        "risk": status and status.risk,
    }
