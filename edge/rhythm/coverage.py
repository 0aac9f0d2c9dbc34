"""The only owner of sight: which leads can be read, for how long, and when a beat was last believed."""

from edge.ecg._detector import Detection, Tick
from edge.rhythm.evidence import KNOWN_BEATS, SignalState

STILL_PROBABILITY = 0.6
NOISY_STILL_PROBABILITY = 0.97
"""Under noise, small beats are easily missed, so the waveform must leave less doubt."""
AFTER_ANY_BEAT_S = 2.0
"""The ventricles are not called still this soon after a beat, even a doubted one."""
OVERDUE_S = 2.5
"""An interval longer than this counts only if the ventricles were seen to be at rest in it."""
RUNNING_S = 4.0
"""A rhythm is running if it had a believed beat within this."""
HIDING_GAP_S = 0.01
"""Only a gap that was too long to bridge counts as lost time, and any such gap can swallow a QRS."""
MOST_LOST_SHARE = 0.4
NOISE_LINGERS_S = 3.0
SHARE_OVER_S = 8.0
MOSTLY_NOISE = 0.35
"""Until a shape is known, nothing is read into a signal that has lately been noise for this share of it."""
LONGER = 1.5
"""An interval this many times the one before may hide a beat."""


class Coverage:
    def __init__(self, n_leads: int, start_s: float) -> None:
        self.usable = (1 << n_leads) - 1
        """A bit for each lead."""
        self.noisy = self.lately_noisy = False
        self.observed_share = 1.0
        """Of the last several seconds."""
        self._noisy_s = -NOISE_LINGERS_S
        self.believed_s = self.any_beat_s = start_s
        self._tick_s, self._lost_s, self._unseen_s = start_s, 0.0, 0.0
        self._unseen_at_believed_s = self._unseen_at_beat_s = 0.0
        self._alive, self._last_rr_s = 0, 0.0
        self._proven, self._noisy_share = False, 0.0
        self._hidden, self._crowded, self._rested = True, False, False

    def runs_at(self, time_s: float) -> bool:
        return bool(self._last_rr_s) and time_s - self.believed_s < RUNNING_S

    def beat(self, found: Detection, believed: bool) -> tuple[float | None, bool]:
        """The interval that this beat ends, if no beat can have been missed in it; and whether it was
        noisy."""
        unseen_s = self._unseen_s + found.lost_s - self._lost_s
        rr_s, lost_s = found.time_s - self.any_beat_s, unseen_s - self._unseen_at_beat_s
        # On a bad link every interval has a gap, so only a suddenly long one is suspect.
        swallowed = lost_s > HIDING_GAP_S and (
            rr_s > LONGER * self._last_rr_s or lost_s > MOST_LOST_SHARE * rr_s
        )
        hidden = self._hidden or swallowed or (rr_s > OVERDUE_S and self._crowded and not self._rested)
        crowded = self._crowded and not self._rested
        self.any_beat_s, self._unseen_at_beat_s, self._last_rr_s = found.time_s, unseen_s, rr_s
        self._hidden, self._crowded, self._rested = False, self._noisy_s == self._tick_s, False
        if believed:
            self.believed_s, self._unseen_at_believed_s = found.time_s, unseen_s
            self._proven |= found.template_beats >= KNOWN_BEATS
        return None if hidden else rr_s, crowded

    def tick(self, tick: Tick) -> SignalState:
        step_s, self._tick_s = tick.now_s - self._tick_s, tick.now_s
        self.usable = usable = self._usable(tick)
        seeing = usable & ~tick.blind
        unseen_s = min(tick.lost_s - self._lost_s, step_s) if seeing else step_s
        if usable and not seeing:  # it has been blind since the last beat, and only now is that known
            self._unseen_at_believed_s = self._unseen_s + step_s - (tick.judged_s - self.believed_s)
        self._lost_s, self._unseen_s = tick.lost_s, self._unseen_s + unseen_s
        self.observed_share += (step_s - unseen_s - step_s * self.observed_share) / max(SHARE_OVER_S, step_s)
        silent_s = tick.judged_s - self.believed_s - (self._unseen_s - self._unseen_at_believed_s)
        self.noisy = not usable & ~tick.noisy
        self._noisy_s = tick.now_s if self.noisy and not usable & tick.quiet else self._noisy_s
        self.lately_noisy = tick.now_s - self._noisy_s < NOISE_LINGERS_S
        if not seeing:
            self._hidden = True
            return SignalState(tick.judged_s, 0.0, silent_s, noisy=True)
        self._noisy_share += (self.noisy - self._noisy_share) * step_s / max(SHARE_OVER_S, step_s)
        if not self._proven and self._noisy_share > MOSTLY_NOISE:
            self._crowded = True
            return SignalState(tick.judged_s, step_s - unseen_s, silent_s, noisy=self.noisy)
        quiet = seeing & tick.quiet
        sure = tick.standstill > (STILL_PROBABILITY if quiet & ~tick.noisy else NOISY_STILL_PROBABILITY)
        still = bool(quiet) and sure and tick.judged_s - self.any_beat_s > AFTER_ANY_BEAT_S
        self._crowded |= not quiet and (self.noisy or tick.fibrillation > 0.5)
        self._rested |= still
        return SignalState(
            tick.judged_s, step_s - unseen_s, silent_s, still, self.noisy, tick.tachycardia, tick.fibrillation
        )

    def _usable(self, tick: Tick) -> int:
        """A constant lead counts only if it had beats until all fell silent, and none was overloaded then."""
        usable = tick.present & ~tick.railed
        if tick.judged_s - self.believed_s < 1.5 and self._last_rr_s:
            self._alive = usable & ~tick.still or self._alive
        elif tick.railed & self._alive:
            self._alive = 0
        if tick.judged_s - self.believed_s > OVERDUE_S or not self._last_rr_s:
            usable &= ~tick.humming
        return usable & (~tick.still | self._alive)
