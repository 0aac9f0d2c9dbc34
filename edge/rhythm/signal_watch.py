"""Judges the detector's beats and ticks: what can be read, and what the rhythm is."""

from collections import deque

from edge.ecg._detector import RATE_HZ, Detector, Found, Tick
from edge.events.beats import Beat, Vitals
from edge.rhythm.leads import LeadWatch
from edge.rhythm.ventricular import SEEN
from edge.rhythm.watch import RhythmWatch
from edge.rhythm.waveform import Look, look
from edge.samples import StreamInfo

SURE = 2.0
"""The logit above which a beat is not doubted."""
UNREADABLE_SURENESS = 2.0
DISTINCT_BEATS, DISTINCT_LIKENESS = 4, 0.85
FAST_BPM, FAST_LOOK_EVERY_S = 100, 8
_ORDERLY = Look()


class SignalWatch:
    def __init__(self, info: StreamInfo, detector: Detector, rhythm: RhythmWatch) -> None:
        self._detector, self._rhythm, self._ledger = detector, rhythm, rhythm.ledger
        self.leads = LeadWatch(info, self._ledger)
        self._n_leads = len(info.leads)
        self._usable = (1 << self._n_leads) - 1
        self._readable: dict[int, tuple[bool, ...]] = {}
        self._now, self._look = 0, _ORDERLY
        self._sureness = 4.0
        self._distinct_s: deque[float] = deque(maxlen=DISTINCT_BEATS)
        self._odd_s = self._odd_before_s = self._ledger.now_s
        self._blind = self._hidden = self._quiet = False

    def beat(self, found: Found) -> Beat:
        rhythm, time_s, sure = self._rhythm, found.time_s, found.sureness > SURE
        self._now = found.now
        self._sureness += 0.25 * (min(found.sureness, 6.0) - self._sureness)
        if not (sure and found.dominant) or found.ventricular > 0.3:
            self._odd_before_s, self._odd_s = self._odd_s, time_s
        if sure and (found.likeness > DISTINCT_LIKENESS or found.sureness > 2 * SURE):
            self._distinct_s.append(time_s)
        else:
            self._distinct_s.clear()
        chance, normal = self._ventricular_chance(found)
        rhythm.ventricular.beat(time_s, chance, normal, self._look_now)
        if "vf" in self._ledger.present:
            beat = Beat(time_s, "Q", None, dominant=False, noisy=True)
            self._ledger.events.append(beat)
            return beat
        rr_ms = None if self._hidden else rhythm.rr_ms(time_s)
        beat = Beat(time_s, found.label, rr_ms, found.dominant, found.paced, self._blind or not sure)
        crowded = self._blind or (not self._usable & ~self._look.noisy_leads) or self._look.ventricular > 0.5
        rhythm.beat(
            beat, crowded or (self._look.noisy_leads != 0 and not sure), (found.p_wave, found.p_midway)
        )
        self._hidden = False
        return beat

    def tick(self, tick: Tick) -> Vitals | None:
        rhythm, ledger = self._rhythm, self._ledger
        beatless_s, self._now = tick.judged_s - rhythm.last_s, tick.now
        self._usable = usable = self.leads.usable(tick, beatless_s < 1.5 and rhythm.rate.hr_bpm is not None)
        if not usable:
            rhythm.lose_sight(tick.now_s)
            rhythm.ventricular.interrupt()
        elif tick.now % (RATE_HZ // 2) == 0:
            self._watch_waveform(tick, beatless_s)
        fibrillating = "vf" in ledger.present
        if fibrillating:
            rhythm.lose_sight(tick.now_s - 2)
        beatless_s = min(beatless_s, tick.judged_s - rhythm.silence.since_s)
        quiet = usable & (tick.silent | tick.quiet & ~self._look.noisy_leads)
        if self._look.ventricular > SEEN or fibrillating:
            quiet = 0
        self._quiet = quiet != 0
        if quiet:
            rhythm.silence.wait(tick.judged_s)
        if beatless_s > 2.5:
            self._hidden = not quiet and "asystole" not in ledger.present
        noise = not usable & ~self._look.noisy_leads and self._sureness < UNREADABLE_SURENESS
        explained = fibrillating or "vt" in ledger.present or "asystole" in ledger.present
        self._blind = not usable or (not explained and (noise or (self._hidden and beatless_s > 3)))
        self.leads.tick(tick, usable, self._blind, beatless_s)
        return None if tick.now % RATE_HZ else self._vitals(tick)

    def finish(self, end_s: float) -> None:
        if self._quiet:
            self._rhythm.silence.wait(end_s)

    def _vitals(self, tick: Tick) -> Vitals:
        self._rhythm.second()
        usable = 0 if self._blind else self._usable
        leads = usable & tick.clear & ~tick.still or usable & ~self._look.noisy_leads or usable
        if leads not in self._readable:
            self._readable[leads] = tuple(bool(leads >> lead & 1) for lead in range(self._n_leads))
        hr_bpm = None if self._blind else self._rhythm.hr_bpm()
        return Vitals(tick.now_s, hr_bpm, self._readable[leads], self.leads.electrodes)

    def _ventricular_chance(self, found: Found) -> tuple[float, bool]:
        """The beat's part in a run of ventricular beats, and whether it speaks against one."""
        if found.paced or (found.dominant and self._ledger.settings.patient.paced and found.likeness > 0.9):
            return 0.0, found.likeness > 0.75
        if found.ventricular < 0.5 and (found.dominant or found.usualness > 0.9):
            return 0.0, found.ventricular < 0.3 and found.likeness > 0.75
        return max(found.ventricular, 0.01), False

    def _look_now(self) -> Look:
        return look(self._detector, self._now, self._usable)

    def _watch_waveform(self, tick: Tick, beatless_s: float) -> None:
        """The waveform is worth its cost only when the beats are absent, odd, or fast."""
        rhythm = self._rhythm
        ventricular, hr_bpm = rhythm.ventricular, rhythm.rate.hr_bpm
        ventricular.wait(tick.judged_s)
        odd = (
            tick.now_s - self._odd_before_s < 1.5 or self._sureness < 2 * SURE or self._look.ventricular > 0.3
        )
        fast = (hr_bpm or 0) > FAST_BPM and tick.now % (FAST_LOOK_EVERY_S * RATE_HZ) == 0
        if tick.now < 3 * RATE_HZ or not (odd or fast or beatless_s > 1.6 or ventricular.suspicious):
            self._look = _ORDERLY
            return
        self._look = self._look_now()
        ventricular.see(self._look, self._counted_bpm() if beatless_s < 1.5 else None)

    def _counted_bpm(self) -> float | None:
        """The rate of the last few beats, if each was distinct."""
        times_s = self._distinct_s
        if len(times_s) < DISTINCT_BEATS:
            return self._rhythm.rate.hr_bpm if self._sureness > 2 * SURE else None
        return 60 * (len(times_s) - 1) / (times_s[-1] - times_s[0])
