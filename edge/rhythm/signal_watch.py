"""Judges the detector's beats and ticks: what can be read, and what the rhythm is."""

from edge.ecg._detector import Detector, Found, Tick
from edge.events.beats import Beat, Vitals
from edge.rhythm.leads import LeadWatch
from edge.rhythm.watch import RhythmWatch
from edge.samples import StreamInfo

SURE = 2.0


class SignalWatch:
    def __init__(self, info: StreamInfo, detector: Detector, rhythm: RhythmWatch) -> None:
        self._detector, self._rhythm, self._ledger = detector, rhythm, rhythm.ledger
        self.leads = LeadWatch(info, self._ledger)
        self._n_leads = len(info.leads)

    def beat(self, found: Found) -> Beat:
        rhythm = self._rhythm
        beat = Beat(
            found.time_s,
            found.label,
            rhythm.rr_ms(found.time_s),
            found.dominant,
            found.paced,
            found.sureness < SURE,
        )
        rhythm.beat(beat, True, (found.p_wave, found.p_midway))
        rhythm.ventricular.beat(found.time_s, found.label == "V")
        return beat

    def tick(self, tick: Tick) -> Vitals | None:
        rhythm = self._rhythm
        beatless_s = tick.judged_s - rhythm.last_s
        usable = self.leads.usable(tick, rhythm.rate.hr_bpm is not None and beatless_s < 1.5)
        blind = not usable or (beatless_s > 3 and not usable & tick.quiet)
        if not usable:
            rhythm.lose_sight(tick.now_s)
        elif usable & tick.quiet:
            rhythm.silence.wait(tick.judged_s)
        if beatless_s > 2:
            rhythm.ventricular.interrupt()
        self.leads.tick(tick, usable, blind, beatless_s)
        if tick.now % 250:
            return None
        rhythm.second()
        readable = 0 if blind else usable & tick.clear or usable
        return Vitals(
            tick.now_s,
            None if blind else rhythm.hr_bpm(),
            tuple(bool(readable >> i & 1) for i in range(self._n_leads)),
            self.leads.electrodes,
        )
