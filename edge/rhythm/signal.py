"""Feeds the rhythm from a waveform: the detector's findings become evidence, and each second's vitals."""

from collections.abc import Callable
from dataclasses import replace

from edge.ecg._detector import RATE_HZ, Detection, Spike, Tick
from edge.events.beats import Beat, PaceSpike, Vitals
from edge.rhythm.arbiter import Arbiter
from edge.rhythm.beats import BeatJudge
from edge.rhythm.coverage import Coverage
from edge.rhythm.evidence import SignalState
from edge.rhythm.lead_faults import LeadFaults
from edge.rhythm.rhythm import Rhythm
from edge.samples import StreamInfo

LOSSY_LINK = "samples are being lost; check the cable"
ACCEPTED_FOR_S = 2.0
UNEXPLAINED_S = 3.0
"""A silence this long that is not seen to be a pause is unreadable time."""


class SignalEvidence:
    def __init__(
        self, info: StreamInfo, arbiter: Arbiter, rhythm: Rhythm, keep: Callable[[Beat], None]
    ) -> None:
        """`keep` is given each beat that is reported."""
        self._keep = keep
        self._state: SignalState | None = None
        self._arbiter, self._rhythm, self._n_leads = arbiter, rhythm, len(info.leads)
        self._coverage = Coverage(self._n_leads, arbiter.now_s)
        self._judge = BeatJudge(self._coverage)
        self.vouching = self._judge.vouching
        self.leads = LeadFaults(info, arbiter.findings())
        self._sight = arbiter.findings()
        self._readable: dict[int, tuple[bool, ...]] = {}

    def finish(self, end_s: float) -> None:
        """The last beats have been judged, so a silence has lasted to the very end."""
        last = self._state
        if last and last.still and self._coverage.any_beat_s < last.judged_s:
            self._rhythm.state(replace(last, judged_s=end_s, silent_s=last.silent_s + end_s - last.judged_s))

    def beat(self, found: Detection) -> None:
        arbiter, rhythm = self._arbiter, self._rhythm
        seen = self._judge.judge(found, rhythm.rate.hr_bpm, arbiter.running(), arbiter.settings)
        if seen is None:
            return
        rr_ms = None if seen.rr_s is None else 1000 * seen.rr_s
        noisy = seen.doubted or bool(self._sight.running)
        beat = Beat(seen.time_s, seen.label, rr_ms, seen.dominant, seen.paced, noisy)
        arbiter.events.append(beat)
        rhythm.beat(seen)
        self._keep(beat)

    def spike(self, spike: Spike) -> None:
        self._arbiter.events.append(PaceSpike(spike.time_s))
        self._judge.spike(spike.time_s)
        self._rhythm.capture.spike(spike.time_s)

    def tick(self, tick: Tick) -> Vitals | None:
        state, claimed = self._coverage.tick(tick), self._arbiter.claimed
        if self.vouching.holds and state.silent_s < ACCEPTED_FOR_S:
            state = replace(state, tachycardia=0.0)
        usable, self._state = self._coverage.usable, state
        self._judge.tick(tick)
        self.leads.tick(tick, usable)
        trusts_rate = self._judge.trusts_rate if usable else tick.now_s - self._coverage.believed_s < 2
        link_fault = LOSSY_LINK if self.leads.loses_samples(tick.now_s) else ""
        self._rhythm.state(state, trusts_rate, link_fault)
        beatless_s = tick.judged_s - self._coverage.any_beat_s
        lost = not trusts_rate or not state.observed_s or (beatless_s > UNEXPLAINED_S and not state.still)
        if "vt" in claimed or "vf" in claimed:  # another rhythm than the one that was called normal
            self.vouching.rate_bpm = 0.0
        if not usable or (lost and not claimed.keys() & {"vf", "vt", "asystole"}):
            self._sight.begin("unreadable", max(tick.now_s - min(beatless_s, 4.0), 0.0))
        elif self._sight.running:
            self._sight.end("unreadable", tick.now_s)
        return None if tick.now % RATE_HZ else self._vitals(tick)

    def _vitals(self, tick: Tick) -> Vitals:
        rhythm = self._rhythm
        rhythm.second()
        usable = 0 if self._sight.running else self._coverage.usable
        leads = usable & tick.clear & ~tick.still or usable & ~tick.noisy or usable
        if leads not in self._readable:
            self._readable[leads] = tuple(bool(leads >> lead & 1) for lead in range(self._n_leads))
        return Vitals(
            tick.now_s, rhythm.hr_bpm(), self._readable[leads], self.leads.electrodes, rhythm.name()
        )
