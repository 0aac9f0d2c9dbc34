"""Whether anyone is on the electrodes: since when no one has been, and when a standby must end."""

from collections.abc import Mapping, Sequence

from edge.events.alarms import AlarmChange
from edge.events.beats import Beat, Vitals

STANDBY_GRACE_S = 30.0
"""Time to take the electrodes off. Beats that go on for longer end the standby too."""
_RETURN_BEATS, _RETURN_WITHIN_S, _AWAY_S = 5, 15.0, 5.0


class Presence:
    def __init__(self, readable_s: float, time_s: float) -> None:
        self.readable_s = readable_s
        """When the ECG could last be read; 0 if it never could."""
        self.standby_s = time_s
        """When the standby began, if there is one."""

    def away_s(self, time_s: float) -> float:
        """For how long a patient who was seen has not been."""
        return time_s - self.readable_s if self.readable_s else 0.0

    def note(self, vitals: Vitals) -> float:
        """Returns the length of the absence that this second ends, or 0."""
        if not any(vitals.readable):
            return 0.0
        away_s, self.readable_s = self.away_s(vitals.time_s), vitals.time_s
        return away_s

    def ends_standby(self, beats: Sequence[Beat], raised: Mapping[str, AlarmChange], time_s: float) -> bool:
        """`raised` has the alarms that would sound without the standby."""
        grace_over = time_s - self.standby_s > STANDBY_GRACE_S
        for change in filter(None, map(raised.get, ("vf", "vt"))):
            if grace_over or change.time_s > self.standby_s:
                return True
        earlier, latest = beats[:-_RETURN_BEATS], beats[-_RETURN_BEATS:]
        clean_s = [beat.time_s for beat in latest if beat.time_s > self.standby_s and not beat.noisy]
        if len(clean_s) < _RETURN_BEATS or clean_s[-1] - clean_s[0] > _RETURN_WITHIN_S:
            return False
        was_away = clean_s[0] - (earlier[-1].time_s if earlier else 0.0) > _AWAY_S
        return was_away or clean_s[0] - self.standby_s > STANDBY_GRACE_S
