"""An alarm in a nurse's words, for the screen and the report."""

import re

from edge.alarms.table import ALARMS

REPLAY_ENDED = "the replay has ended"
CAP_CROWDED = "little room is left beside the arrests that are kept; export them, and raise waveform_cap_gb"
RHYTHM_WORDS = {
    "sinus": "Sinus rhythm",
    "asystole": "Asystole",
    "vf": "Ventricular fibrillation",
    "vt": "Ventricular tachycardia",
    "v_run": "Ventricular run",
    "idioventricular": "Idioventricular rhythm",
    "couplet": "Ventricular couplet",
    "bigeminy": "Ventricular bigeminy",
    "trigeminy": "Ventricular trigeminy",
    "svt": "Supraventricular tachycardia",
    "af": "Atrial fibrillation",
    "block": "Second-degree block",
    "pause": "Pause",
    "paced": "Paced rhythm",
    "st": "ST change",
    "unreadable": "ECG unreadable",
}
"""Each kind of episode, and the rhythm between them. A report lists them in this order."""
_ELECTRODES = {"RA": "right arm", "LA": "left arm", "LL": "left leg", "RL": "right leg", "V": "chest"}
"""Their colours and letters differ between countries."""


def title_of(name: str) -> str:
    """Also for an alarm that only another version of the program knows."""
    return ALARMS[name].text if name in ALARMS else name.replace("_", " ").capitalize()


def rhythm_title(kind: str) -> str:
    return RHYTHM_WORDS.get(kind) or title_of(kind)


def words_of(name: str, text: str) -> tuple[str, str]:
    """The title and the detail of an alarm that was announced with this text."""
    detail = text.partition(": ")[2]
    if detail == CAP_CROWDED:
        return "Recording nearly full", "old arrests will be deleted; call the technician"
    if name in ALARMS and ALARMS[name].advice and detail != REPLAY_ENDED:
        detail = ALARMS[name].advice
    elif name == "lead_off":
        detail = re.sub(
            rf"\b({'|'.join(_ELECTRODES)})(?=(, \w+)*$)", lambda at: f"{_ELECTRODES[at[1]]} ({at[1]})", detail
        )
    return title_of(name), detail
