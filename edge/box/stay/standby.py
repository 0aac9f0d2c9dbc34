"""Whether anyone is on the electrodes: since when no one has been, and when a standby must end."""

from collections.abc import Mapping, Sequence

from edge.alarms.table import ALARMS
from edge.events.alarms import AlarmChange
from edge.events.beats import Beat, Vitals

STANDBY_GRACE_S = 30.0
"""Time to take the electrodes off. Beats or contact that go on for longer end the standby too."""
_TOUCH_S = 2.0
"""An electrode that loses contact for less than this is loose, and has not been taken off."""
_RETURN_BEATS = 5
"""So many clean beats are a patient, and not handling noise."""
_RETURN_WITHIN_S = 15.0
_AWAY_S = 5.0
"""Beats after a break this long belong to someone who was wired up anew."""


class Presence:
    def __init__(self, readable_s: float, time_s: float) -> None:
        self.readable_s = readable_s
        """When the ECG could last be read; 0 if it never could."""
        self.standby_s = time_s
        """When the standby began, if there is one."""
        self.reports_contact = False
        """The front end is known to say when an electrode is off."""
        self._off_since_s: float | None = None
        self._contact_s: float | None = None
        """When the front end last said that the electrodes had been put back on."""
        self._vanished_s: float | None = None
        """When the signal last showed that no lead was left."""

    def away_s(self, time_s: float) -> float:
        """How long it has been since a patient's ECG could last be read."""
        return time_s - self.readable_s if self.readable_s else 0.0

    def note(self, vitals: Vitals) -> float:
        """Returns the length of the absence that this second ends, or 0."""
        if not any(vitals.readable):
            return 0.0
        away_s, self.readable_s = self.away_s(vitals.time_s), vitals.time_s
        return away_s

    def note_contact(self, reported_off: bool, no_lead_left: bool, time_s: float) -> None:
        """What the front end says of the electrodes, up to this time."""
        self.reports_contact |= reported_off
        if no_lead_left and self._off_since_s is None:
            self._off_since_s = time_s
        elif not no_lead_left and self._off_since_s is not None:
            if time_s - self._off_since_s >= _TOUCH_S:
                self._contact_s = time_s
            self._off_since_s = None

    def ends_standby(
        self,
        beats: Sequence[Beat],
        raised: Mapping[str, AlarmChange],
        time_s: float,
        bed_is_empty: bool = False,
    ) -> bool:
        """`raised` has the alarms that would sound without the standby."""
        if "lead_off" in raised and raised["lead_off"].priority == "high":
            self._vanished_s = time_s
        grace_over = time_s - self.standby_s > STANDBY_GRACE_S
        for name, change in raised.items():
            lethal = change.priority == "high" and ALARMS[name].kind == "patient"
            if lethal and (grace_over or change.time_s > self.standby_s):
                if name == "asystole" and self._is_wired(beats, bed_is_empty):
                    return True
                if name in ("vf", "vt") or (name != "asystole" and not bed_is_empty):
                    return True
        return self._beats_are_back(beats) or (not bed_is_empty and self._contact_has_lasted(time_s))

    def _is_wired(self, beats: Sequence[Beat], bed_is_empty: bool) -> bool:
        """Whether a flat line is a patient's. On some front ends, leads that hang loose give one too."""
        if self._off_since_s is not None:
            return False
        beat_s = next((beat.time_s for beat in reversed(beats) if not beat.noisy), None)
        if bed_is_empty and beat_s is None and self._contact_s is None:
            return False  # The patient who was discharged had no beats, and still has the electrodes on.
        return (
            self.reports_contact
            or self._vanished_s is None
            or self._vanished_s < max(beat_s or 0, self.standby_s)
        )

    def _contact_has_lasted(self, time_s: float) -> bool:
        since_s = max(self.standby_s, self._contact_s or 0, self._vanished_s or 0)
        return self.reports_contact and self._off_since_s is None and time_s - since_s > STANDBY_GRACE_S

    def _beats_are_back(self, beats: Sequence[Beat]) -> bool:
        earlier, latest = beats[:-_RETURN_BEATS], beats[-_RETURN_BEATS:]
        clean_s = [beat.time_s for beat in latest if beat.time_s > self.standby_s and not beat.noisy]
        if len(clean_s) < _RETURN_BEATS or clean_s[-1] - clean_s[0] > _RETURN_WITHIN_S:
            return False
        was_away = clean_s[0] - (earlier[-1].time_s if earlier else 0.0) > _AWAY_S
        return was_away or clean_s[0] - self.standby_s > STANDBY_GRACE_S
