"""A clinician's words for the names in the tables, and for numbers."""

EPISODES = {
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
    "unreadable": "ECG unreadable",
}
"""In the order in which a report lists them."""
BEATS = {
    "N": "normal",
    "S": "supraventricular",
    "V": "ventricular",
    "F": "fusion",
    "Q": "paced or unclassified",
}
MORPHOLOGY = {
    "dtw_beat": "Whole beat, distance from the baseline",
    "dtw_p": "P wave, distance",
    "dtw_qrs": "QRS, distance",
    "dtw_t": "T wave, distance",
    "pr": "PR, relative change",
    "qrs": "QRS, relative change",
    "qtc": "QTc, relative change",
    "p_amp": "P amplitude, relative change",
    "r_amp": "R amplitude, relative change",
    "t_amp": "T amplitude, relative change",
}
NOTHING = "–"


def episode_title(kind: str) -> str:
    return EPISODES.get(kind, kind.replace("_", " ").capitalize())


def number(value: float | None, digits: int = 0, sign: str = "") -> str:
    if value is None:
        return NOTHING
    rounded = round(value, digits) + 0.0
    return f"{rounded:{sign if rounded else ''},.{digits}f}".replace("-", "−")


def count(n: int, one: str, many: str = "") -> str:
    return f"{n:,} {one if n == 1 else many or one + 's'}"


def share(part: float, whole: float) -> str:
    """Nothing that happened rounds to none, and nothing short of all rounds to all."""
    percent = 100 * part / whole if whole > 0 else 0.0
    if 0 < percent < 0.1:
        return "<0.1 %"
    return f"{percent:.1f} %" if 0 < percent < 10 or 99.5 <= percent < 99.95 else f"{min(percent, 100):.0f} %"
