"""The conditions of the `st` and `qtc` alarms: against this patient's first minutes, and in an ST episode."""

from collections.abc import Mapping
from statistics import median

from edge.events.alarms import Condition
from edge.events.minutes import Minute
from edge.settings.limits import Limits
from edge.trends.level import Leveller

_ST_LEADS = {"st_i_uv": "I", "st_ii_uv": "II", "st_v_uv": "V"}
_BASELINE_MINUTES = 5
_MIN_QUALITY = 0.5
_HELD_MINUTES = 10
"""A condition outlasts this many minutes in which it cannot be measured."""
_ST_RELEASE_SHARE = 0.2
"""The alarm ends this share inside its limit, so that it does not flicker."""
_QTC_RELEASE_MS = 10.0
"""The same margin for the QTc."""
_MAX_QTC_RATE_BPM = 150
_NARROW_QRS_MS = 120
_FORGIVEN_SHARE = 1 / 120
"""Each step is levelled with a small error, and over days the errors would add up to an alarm. So where the
levelled value lies further from the baseline than the measured one, it gives up this share a minute."""

Excess = tuple[float, str]
"""How far past its limit a value lies (negative when within it), and the words for that."""


def is_judged(minute: Minute) -> bool:
    return not minute.paced and (minute.quality or 0) >= _MIN_QUALITY


def _judged(minute: Minute) -> dict[str, float]:
    """The minute's values that are good enough to raise an alarm."""
    if not is_judged(minute):
        return {}
    columns = list(_ST_LEADS) if minute.st_reliable else []
    if (minute.hr_bpm or 0) <= _MAX_QTC_RATE_BPM:
        columns.append("qtc_ms")
    values = {column: value for column in columns if (value := getattr(minute, column)) is not None}
    if "qtc_ms" in values:  # what a wide QRS adds to QT is conduction, not repolarisation
        values["qtc_ms"] -= max((minute.qrs_ms or 0) - _NARROW_QRS_MS, 0)
    return values


class Repolarisation:
    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self._first: dict[str, list[float]] = {}
        self._leveller = Leveller()
        self._forgiven: dict[str, float] = {}
        self._seen_minute: dict[str, int] = {}
        """For each present condition, when it was last measured."""

    def forget_baselines(self) -> None:
        """For another front end or other leads. New electrodes keep them, lest they hide a change."""
        self._first.clear()
        self._forgiven.clear()
        self._leveller = Leveller()

    def learn(self, minute: Minute) -> dict[str, float]:
        """Adds to the baselines while they are short. Returns each change from them that may be judged."""
        measured, changes = _judged(minute), {}
        for column, value in _judged(self._leveller.level(minute)).items():
            if len(first := self._first.setdefault(column, [])) < _BASELINE_MINUTES:
                first.append(value)
            baseline, forgiven = median(first), self._forgiven.get(column, 0.0)
            changes[column] = change = value - forgiven - baseline
            nearest = median((change, measured[column] - baseline, 0.0))
            self._forgiven[column] = forgiven + _FORGIVEN_SHARE * (change - nearest)
        return changes

    def judge(self, minute: Minute, episode_uv: Mapping[str, float] = {}) -> list[Condition]:
        """`episode_uv` is each lead's change in an ST episode.

        An episode's reference follows drift, so the first minutes are kept for a change that takes hours.
        """
        changes = self.learn(minute)
        limits = self.limits
        slow_uv = [(role, changes[key]) for key, role in _ST_LEADS.items() if key in changes]
        st = [
            (abs(change_uv) - limits.st_change_uv, f"{change_uv:+.0f} µV in {lead}")
            for lead, change_uv in (*episode_uv.items(), *slow_uv)
        ]
        qtc = []
        if "qtc_ms" in changes:
            shown, rise_ms = f"{minute.qtc_ms:.0f} ms", changes["qtc_ms"]
            over_ms = _judged(minute)["qtc_ms"] - limits.qtc_ms
            by_value = f"{shown}, {'over' if over_ms >= 0 else 'near'} the limit of {limits.qtc_ms:.0f}"
            qtc = [
                (over_ms, by_value),
                (
                    rise_ms - limits.qtc_change_ms,
                    f"up {rise_ms:.0f} ms from this patient's baseline, to {shown}",
                ),
            ]
        return [
            *self._condition("st", st, _ST_RELEASE_SHARE * limits.st_change_uv, minute.minute),
            *self._condition("qtc", qtc, _QTC_RELEASE_MS, minute.minute),
        ]

    def _condition(self, alarm: str, excesses: list[Excess], release: float, minute: int) -> list[Condition]:
        present = alarm in self._seen_minute
        if excesses:
            excess, detail = max(excesses)
            if excess >= (-release if present else 0):
                self._seen_minute[alarm] = minute
                return [Condition(alarm, True, 60.0 * minute, detail, max(excess, 0))]
        if present and (excesses or minute - self._seen_minute[alarm] > _HELD_MINUTES):
            del self._seen_minute[alarm]
            return [Condition(alarm, False, 60.0 * minute)]
        return []
