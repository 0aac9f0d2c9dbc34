"""A clinician's words for the names in the tables, and for numbers."""

from edge.alarms.wording import RHYTHM_WORDS, rhythm_title

EPISODES = {kind: title for kind, title in RHYTHM_WORDS.items() if kind != "sinus"}
"""The titles of the episodes, in the order in which a report lists them."""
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
    return rhythm_title(kind)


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
