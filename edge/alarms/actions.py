"""The log of what was done at the box, in a nurse's words. The stored entries keep keys and addresses."""

import re

from edge.alarms.wording import title_of
from edge.events.alarms import Action
from edge.events.labels import KINDS
from edge.settings.limits import LIMITS

TITLES = {
    "acknowledge": "Acknowledged",
    "admit": "Admitted",
    "ask_to_confirm": "Asked to confirm the patient",
    "confirm": "Patient confirmed",
    "continue": "The box started again",
    "discharge": "Discharged",
    "export": "Exported",
    "front_end": "The front end left a note for the technician",
    "identify": "Name or id changed",
    "label": "Label added",
    "limits": "Limits changed",
    "model": "Early-warning model changed",
    "new_leads": "Other leads; the patient's last stay goes on here",
    "pause_audio": "Audio paused",
    "promote_model": "The model on trial became the live one",
    "push_candidate": "A model was sent to the box for a silent trial",
    "push_model": "A model was sent to the box",
    "relearn": "Beats relearned",
    "replay_ended": "The replay ended",
    "resume": "Monitoring resumed",
    "resume_audio": "Audio resumed",
    "rollback_model": "The last model was taken back",
    "resuscitation": "Resuscitation",
    "rosc": "Return of circulation",
    "standby": "Standby",
    "weights": "The program was updated",
    "withdraw_model": "The silent trial of a model ended",
}
_FOR_THE_TECHNICIAN = (
    "front_end",
    "new_leads",
    "push_candidate",
    "weights",
    *(key for key in TITLES if "model" in key),
)
"""Their details hold ports, flags and digests."""
_WHO = {
    "button": "the button",
    "box": "the box",
    "127.0.0.1": "the bedside screen",
    "::1": "the bedside screen",
}
_EXPORTS = {
    "pdf": "PDF report",
    "html": "HTML report",
    "wfdb": "tables and WFDB",
    "edf": "tables and EDF+",
    "tables": "tables",
}


def action_words(action: Action) -> tuple[str, str, str]:
    """What was done, its detail, and by whom."""
    detail = action.detail
    if action.action in _FOR_THE_TECHNICIAN:
        detail = ""
    elif action.action == "acknowledge":
        detail = _alarms(detail) if detail else "no alarm was showing"
    elif action.action == "limits":
        detail = "; ".join(map(_limit, detail.split("; "))) if detail else "to the same values"
    elif action.action == "label":
        detail = KINDS[detail].title.lower() if detail in KINDS else detail
    elif action.action == "export":
        kind, _, other = detail.partition(" ")
        detail = _EXPORTS.get(kind, kind) + " of an earlier stay" * bool(other)
    title = TITLES.get(action.action, action.action.replace("_", " ").capitalize())
    return title, detail, who_words(action.who)


def who_words(who: str) -> str:
    is_address = bool(re.fullmatch(r"[\da-f]*[.:][\da-f.:]+", who))
    return _WHO.get(who) or (f"the screen at {who}" if is_address else f"the {who}")


def _alarms(names: str) -> str:
    return names if names == "none" else ", ".join(map(title_of, names.split(", ")))


def _limit(change: str) -> str:
    """From "tachy_bpm 120.0 → 130.0"."""
    key, _, values = change.partition(" ")
    before, _, after = values.partition(" → ")
    if key in LIMITS:
        return (
            f"{LIMITS[key].label} {before.removesuffix('.0')} → {after.removesuffix('.0')} {LIMITS[key].unit}"
        )
    if key == "off":
        return f"switched off: {_alarms(before)} → {_alarms(after)}"
    if key == "paced":
        return "has a pacemaker" if after == "True" else "has no pacemaker"
    return change.replace("_", " ")
