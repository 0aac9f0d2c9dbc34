"""Every alarm that the box can raise. docs/alarms.md gives each one's condition and what to do."""

import math
from typing import Literal

import msgspec

from edge.events.alarms import AlarmChange, Priority
from edge.settings.limits import LIMITS, Limit

RANK: dict[Priority, int] = {"low": 1, "medium": 2, "high": 3}


class Alarm(msgspec.Struct, frozen=True):
    name: str
    priority: Priority
    text: str
    kind: Literal["patient", "technical", "advisory"] = "patient"
    onset_s: float = 0.0
    """The condition must hold this long before the alarm is announced."""
    prompt_at: float = math.inf
    """The delay shrinks with the distance past the limit, and is gone at this severity."""
    clear_s: float = 0.0
    """A condition that returns within this time continues the same alarm."""
    worse_by: float = math.inf
    """A rise in severity that announces the alarm anew."""
    reminds: bool = True
    """Once acknowledged it sounds again when its silence ends. Otherwise it must recur or worsen."""
    rests_s: float = 0.0
    """Below high priority: once acknowledged, its event stays open this long after it ends. What returns in
    that time is no news."""
    grace_s: float = math.inf
    """One that returned in an open event sounds after all if it lasts this long."""
    explains: tuple[str, ...] = ()
    """Alarms that would tell the nurse nothing more while this one is active."""
    ruled_out_by: tuple[str, ...] = ()
    """While the condition of one of these alarms holds, or BLIND does, this one cannot be true."""
    sounds_in_standby: bool = False
    rests_on_past: bool = False
    """It compares the patient with the stay's past, so it waits while the patient is unconfirmed."""
    advice: str = ""
    """For a fault of the box, whose detail names ports and paths: what a nurse reads in its place."""

    @property
    def limits(self) -> dict[str, Limit]:
        """Its limits by key, each with its label and range. `Limits` declares them beside their defaults."""
        return {key: limit for key, limit in LIMITS.items() if limit.alarm == self.name}


SHIFT_S = 8 * 3600
"""A steady finding is told once a shift."""
BLIND = "blind"
"""No heart rate can be believed."""
_NO_RATE = ("vf", "asystole", BLIND)
_SLOW = ("brady", "pause", "block")
_FAST = ("tachy", "pvc_rate", "af")
_ARREST = ("extreme_brady", "extreme_tachy", *_SLOW, *_FAST, "st", "qtc")

ALARMS = {
    alarm.name: alarm
    for alarm in (
        Alarm("asystole", "high", "Asystole", ruled_out_by=("vf",), explains=_ARREST),
        Alarm("vf", "high", "Ventricular fibrillation", clear_s=3, explains=("vt", *_ARREST)),
        Alarm(
            "vt",
            "high",
            "Ventricular tachycardia",
            ruled_out_by=("vf",),
            clear_s=3,
            explains=("extreme_tachy", *_FAST),
        ),
        Alarm(
            "extreme_brady",
            "high",
            "Extreme bradycardia",
            ruled_out_by=_NO_RATE,
            clear_s=3,
            worse_by=10,
            explains=("brady", "pause"),
        ),
        Alarm(
            "extreme_tachy",
            "high",
            "Extreme tachycardia",
            ruled_out_by=_NO_RATE,
            clear_s=3,
            worse_by=30,
            explains=("tachy",),
        ),
        Alarm("new_rhythm", "medium", "New rhythm", ruled_out_by=("vt", *_NO_RATE), onset_s=1, clear_s=10),
        Alarm(
            "no_capture", "medium", "Pacemaker not capturing", ruled_out_by=("vf",), clear_s=10, rests_s=600
        ),
        Alarm("pause", "medium", "Pause", ruled_out_by=_NO_RATE, rests_s=900),
        Alarm(
            "block",
            "medium",
            "Second-degree block",
            ruled_out_by=("vf", "vt", "af"),
            clear_s=10,
            rests_s=1800,
        ),
        Alarm(
            "brady",
            "medium",
            "Heart rate low",
            ruled_out_by=_NO_RATE,
            onset_s=30,
            prompt_at=10,
            clear_s=10,
            worse_by=8,
            rests_s=1800,
        ),
        Alarm(
            "tachy",
            "medium",
            "Heart rate high",
            ruled_out_by=_NO_RATE,
            onset_s=30,
            prompt_at=18,
            clear_s=10,
            worse_by=15,
            rests_s=1800,
        ),
        Alarm(
            "st",
            "medium",
            "ST change",
            onset_s=60,
            clear_s=90,
            worse_by=100,
            rests_s=1800,
            reminds=False,
            rests_on_past=True,
        ),
        Alarm(
            "qtc",
            "medium",
            "QTc long",
            onset_s=300,
            clear_s=150,
            worse_by=30,
            rests_s=SHIFT_S,
            reminds=False,
            rests_on_past=True,
        ),
        Alarm(
            "af",
            "medium",
            "Atrial fibrillation",
            ruled_out_by=("vf",),
            clear_s=10,
            worse_by=30,
            rests_s=SHIFT_S,
            reminds=False,
        ),
        Alarm(
            "pvc_rate",
            "medium",
            "Frequent PVCs",
            ruled_out_by=("vf",),
            onset_s=10,
            clear_s=60,
            worse_by=15,
            rests_s=SHIFT_S,
            reminds=False,
        ),
        Alarm(
            "no_signal",
            "high",
            "No signal",
            "technical",
            explains=("lead_off", "noisy"),
            sounds_in_standby=True,
            advice="check the patient and the cable",
        ),
        Alarm("lead_off", "low", "Lead off", "technical", rests_s=300, grace_s=10, explains=("noisy",)),
        Alarm("noisy", "low", "ECG unreadable", "technical", rests_s=300, grace_s=10),
        Alarm(
            "sample_rate",
            "medium",
            "Sample rate unknown",
            "technical",
            advice="rates may be wrong; call the technician",
        ),
        Alarm(
            "power",
            "medium",
            "Power low",
            "technical",
            sounds_in_standby=True,
            advice="check the battery and the supply",
        ),
        Alarm(
            "storage",
            "low",
            "Not recording",
            "technical",
            sounds_in_standby=True,
            advice="alarms go on; call the technician",
        ),
        Alarm(
            "model",
            "low",
            "Early warning is down",
            "technical",
            advice="rhythm alarms go on; call the technician",
        ),
        Alarm(
            "arrest_risk", "low", "Arrest risk", "advisory", worse_by=0.1, reminds=False, rests_on_past=True
        ),
        Alarm(
            "acute_change", "low", "Acute change", "advisory", worse_by=1, reminds=False, rests_on_past=True
        ),
        Alarm("rearrest_risk", "low", "Rearrest risk", "advisory", reminds=False),
        Alarm("trend", "low", "Sustained trend", "advisory", reminds=False, rests_on_past=True),
        Alarm("low_hrv", "low", "Low heart-rate variability", "advisory", reminds=False, rests_on_past=True),
    )
}
"""In the order in which alarms of one priority are shown."""

EVENTS = (
    ("brady", "block", "pause", "extreme_brady", "asystole"),
    ("brady", "no_capture"),
    ("tachy", "af", "extreme_tachy"),
    ("tachy", "extreme_tachy", "vt", "vf"),
    ("pvc_rate", "vt"),
    ("pvc_rate", "new_rhythm"),
    ("noisy", "lead_off"),
    ("noisy", "asystole", "vf"),
    ("extreme_brady", "vf"),
)
"""Alarms that belong together, from the mildest to the gravest."""

ADVISORIES = frozenset(name for name, alarm in ALARMS.items() if alarm.kind == "advisory")
LETHAL = frozenset({"asystole", "vf", "vt"})
ALWAYS_ON = LETHAL | {name for name, alarm in ALARMS.items() if alarm.kind == "technical"}


def outranks(name: str, priority: Priority, other: str, other_priority: Priority) -> bool:
    """Whether the first alarm explains the other, and is at least as urgent."""
    return other in ALARMS[name].explains and RANK[priority] >= RANK[other_priority]


def is_no_graver(change: AlarmChange, told: AlarmChange) -> bool:
    """Whether it belongs to the event of the alarm that was told, and adds nothing to it."""
    if RANK[change.priority] > RANK[told.priority]:
        return False
    if change.alarm == told.alarm:
        return change.severity < told.severity + ALARMS[told.alarm].worse_by
    return any(told.alarm in event and change.alarm in event[: event.index(told.alarm)] for event in EVENTS)
