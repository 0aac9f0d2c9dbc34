"""The `low_hrv` advisory, after Xu 2018."""

from edge.events.alarms import Condition
from edge.events.minutes import Minute
from edge.risk.persistence import Persistence
from edge.settings.advisories import Advisories


class LowHrv:
    def __init__(self) -> None:
        self._persistence = Persistence(onset_min=30, clear_min=30, hold_off_min=0)

    def feed(self, minute: Minute, paced: bool, settings: Advisories) -> Condition:
        # Flutter and junctional rhythms are steady too: where the beat was measured, it must have a P wave.
        sinus = not (paced or minute.paced or minute.af) and (minute.pr_ms or not minute.qrs_ms)
        low = sinus and minute.sdnn_ms is not None and minute.sdnn_ms < settings.low_hrv_sdnn_ms
        active = self._persistence.update(minute.minute, 0 if low else None)
        detail = f"SDNN under {settings.low_hrv_sdnn_ms:g} ms for 30 min"
        return Condition("low_hrv", active, 60.0 * minute.minute, detail)
