"""Follows the rhythm beat by beat, and hands each beat to the detectors."""

from collections import deque

from edge.ecg._detector import RATE_HZ, Detector, Found, Tick
from edge.ecg.detector import Weights
from edge.events.beats import Beat, Vitals
from edge.rhythm.arbiter import Arbiter
from edge.rhythm.coverage import LeadWatch
from edge.rhythm.detectors.af import AfWatch
from edge.rhythm.detectors.block import BlockWatch
from edge.rhythm.detectors.rate import RateWatch
from edge.rhythm.detectors.silence import SilenceWatch
from edge.rhythm.detectors.ventricular import SEEN, VentricularWatch
from edge.rhythm.evidence import Look, look
from edge.samples import StreamInfo

AF_OUT_OF_SIGHT_S = 30.0


class RhythmWatch:
    def __init__(self, arbiter: Arbiter, weights: Weights) -> None:
        self.arbiter = arbiter
        self.rate, self.silence = RateWatch(arbiter.findings()), SilenceWatch(arbiter.findings())
        self.ventricular, self._af, self._block = (
            VentricularWatch(arbiter.findings()),
            AfWatch(arbiter.findings(), weights),
            BlockWatch(arbiter.findings()),
        )
        self.last_s = arbiter.now_s
        """The last beat, or the start."""
        self._unbroken = False

    def rr_ms(self, time_s: float) -> float | None:
        return 1000 * (time_s - self.last_s) if self._unbroken else None

    def beat(self, beat: Beat, crowded: bool = False, p_waves: tuple[float, float] | None = None) -> None:
        """`crowded` says that noise may have hidden a beat in the time since the last."""
        time_s, label = beat.time_s, beat.label
        rr_s = beat.rr_ms / 1000 if beat.rr_ms else None
        self.arbiter.events.append(beat)
        self.silence.beat(time_s, rr_s is not None and not crowded)
        self.rate.beat(time_s, rr_s, label == "V" and "vt" not in self.arbiter.present, beat.noisy, crowded)
        clean_rr_s = None if beat.noisy else rr_s
        self._af.beat(time_s, clean_rr_s, label, p_waves[0] if p_waves else 0.0, self.rate.hr_bpm)
        self._block.beat(time_s, clean_rr_s, label == "N", p_waves, "af" in self.arbiter.present)
        self.last_s, self._unbroken = time_s, True

    def hr_bpm(self) -> float | None:
        """0 in asystole, and unknown once the last beat is 5 s old."""
        if "asystole" in self.arbiter.present:
            return 0.0
        hr_bpm, waited_s = self.rate.hr_bpm, self.arbiter.now_s - self.last_s
        return None if hr_bpm is None or waited_s > 5 else hr_bpm

    def second(self) -> None:
        now_s = self.arbiter.now_s
        self.rate.second(now_s)
        if now_s - self.last_s > 5:
            self._block.interrupt()
            if now_s - self.last_s > AF_OUT_OF_SIGHT_S:
                self._af.interrupt(self.last_s)

    def lose_sight(self, until_s: float) -> None:
        """Beats cannot be seen up to this time: it is no pause, and the next beat has no interval."""
        self.silence.interrupt(until_s)
        self.rate.interrupt()
        self._block.interrupt()
        self._unbroken = False


SURE = 2.0
"""The logit above which a beat is not doubted."""
UNREADABLE_SURENESS = 2.0
DISTINCT_BEATS, DISTINCT_LIKENESS = 4, 0.85
FAST_BPM, FAST_LOOK_EVERY_S = 100, 8
_ORDERLY = Look()


class SignalWatch:
    def __init__(self, info: StreamInfo, detector: Detector, rhythm: RhythmWatch) -> None:
        self._detector, self._rhythm, self._arbiter = detector, rhythm, rhythm.arbiter
        self.leads = LeadWatch(info, self._arbiter.findings())
        self._n_leads = len(info.leads)
        self._usable = (1 << self._n_leads) - 1
        self._readable: dict[int, tuple[bool, ...]] = {}
        self._now, self._look = 0, _ORDERLY
        self._sureness = 4.0
        self._distinct_s: deque[float] = deque(maxlen=DISTINCT_BEATS)
        self._odd_s = self._odd_before_s = self._arbiter.now_s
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
        if "vf" in self._arbiter.present:
            beat = Beat(time_s, "Q", None, dominant=False, noisy=True)
            self._arbiter.events.append(beat)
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
        rhythm, arbiter = self._rhythm, self._arbiter
        beatless_s, self._now = tick.judged_s - rhythm.last_s, tick.now
        self._usable = usable = self.leads.usable(tick, beatless_s < 1.5 and rhythm.rate.hr_bpm is not None)
        if not usable:
            rhythm.lose_sight(tick.now_s)
            rhythm.ventricular.interrupt()
        elif tick.now % (RATE_HZ // 2) == 0:
            self._watch_waveform(tick, beatless_s)
        fibrillating = "vf" in arbiter.present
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
            self._hidden = not quiet and "asystole" not in arbiter.present
        noise = not usable & ~self._look.noisy_leads and self._sureness < UNREADABLE_SURENESS
        explained = fibrillating or "vt" in arbiter.present or "asystole" in arbiter.present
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
        if found.paced or (found.dominant and self._arbiter.settings.patient.paced and found.likeness > 0.9):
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
