"""The fast stage of the pipeline: samples in; beats, rhythm alarms and each minute's strip out."""

from collections.abc import Container, Iterable

import numpy as np
from msgspec.structs import replace

from edge.ecg._detector import Detection, Spike, Tick
from edge.ecg.detector import load_weights, make_detector
from edge.ecg.memory import pack_memory, unpack_memory
from edge.ecg.network_file import Weights
from edge.ecg.strips import StripCutter
from edge.errors import InputError
from edge.events import Event
from edge.events.beats import Beat, Label, Strip, Vitals
from edge.rhythm.compiled import Arbiter, BeatEvidence, Rhythm, SignalEvidence, SignalState
from edge.samples import MISSING, NO_ELECTRODE, Block, Counts, Electrode, StreamInfo
from edge.settings import Settings

STEP_S = 10
"""A long block is taken in steps, so that the strips' ring still holds a minute when it is cut."""
NEW_ELECTRODE_S = 30
"""An electrode that was off for this long is taken to be a new one, in a new place."""
LONGEST_MARKED_PAUSE_S = 10
"""Beat times alone cannot tell asystole from a gap in the marks. A longer silence is taken for a gap."""


class _Stage:
    def __init__(
        self, info: StreamInfo | None, settings: Settings, start_s: float, epoch: int, weights: Weights | None
    ) -> None:
        self._arbiter = Arbiter(settings, start_s)
        self._rhythm = Rhythm(self._arbiter, load_weights() if weights is None else weights)
        self._strips = StripCutter(info, start_s, epoch)

    @property
    def time_s(self) -> float:
        return self._arbiter.now_s

    @property
    def epoch(self) -> int:
        return self._strips.epoch

    def configure(self, settings: Settings) -> None:
        self._arbiter.configure(settings)

    def mark_rosc(self, time_s: float | None = None) -> None:
        """Marks the return of circulation: now, or at a time that is yet to come."""
        self._strips.mark_rosc(self.time_s if time_s is None else time_s)

    def _close_second(self, vitals: Vitals) -> None:
        arbiter, strips = self._arbiter, self._strips
        arbiter.events += arbiter.engine.advance(vitals.time_s)
        arbiter.events.append(vitals)
        strips.add_second(vitals.readable)
        if vitals.time_s >= 60 * strips.minute:
            arbiter.events.append(strips.cut_minute(arbiter.take_rhythms()))
        while strips.rosc_due and vitals.time_s >= sum(strips.rosc_due[0]):
            arbiter.events.append(strips.cut_rosc())


class FastStage(_Stage):
    def __init__(
        self,
        info: StreamInfo,
        settings: Settings,
        start_s: float = 0.0,
        epoch: int = 0,
        weights: Weights | None = None,
    ) -> None:
        """`start_s` is the time of the first sample, for a stay that goes on."""
        super().__init__(info, settings, start_s, epoch, weights)
        self.info, self._start_s, self._count = info, start_s, 0
        self._detector = make_detector(info, start_s, weights)
        self._signal = SignalEvidence(info, self._arbiter, self._rhythm, self._strips.add_beat)
        self._step = int(STEP_S * info.rate_hz)
        self._status, self._spoiled, self._ignored = (NO_ELECTRODE, 0), list[int](), 0
        self._off_since_s: dict[Electrode, float] = {}

    @property
    def time_s(self) -> float:
        return self._start_s + self._count * self.info.rate_den / self.info.rate_num

    def feed(self, block: Block) -> list[Event]:
        counts = np.ascontiguousarray(block.counts)
        if counts.ndim != 2 or counts.shape[1] != len(self.info.leads) or counts.dtype != np.int32:
            raise InputError(
                f"a block must be int32 counts, samples by {len(self.info.leads)} leads, not {counts.dtype} "
                f"of shape {counts.shape}; StreamInfo.quantise makes them from microvolts"
            )
        if (block.lead_off, block.overload) != self._status and len(counts):
            self._change_status(block.lead_off, block.overload)
        for first in range(0, len(counts), self._step):
            self._take(counts[first : first + self._step], self._spoiled)
        return self._arbiter.take_events()

    def skip(self, n_samples: int) -> list[Event]:
        """Lets time pass for samples that were lost."""
        n_leads = len(self.info.leads)
        lost = np.full((min(n_samples, self._step), n_leads), MISSING, np.int32)
        for first in range(0, n_samples, self._step):
            self._take(lost[: n_samples - first], list(range(n_leads)))
        return self._arbiter.take_events()

    def finish(self) -> list[Event]:
        """The stream is over: its last beats are judged, and every alarm and episode ends."""
        self._judge(self._detector.finish())
        self._arbiter.now_s = self.time_s
        self._signal.finish(self.time_s)
        self._arbiter.finish()
        return self._arbiter.take_events()

    def relearn(self, wide_is_normal: bool = False) -> bool:
        """Forgets the patient's beat shapes and learns them anew. Returns whether it did.

        It never does in fibrillation. In a ventricular tachycardia it does only with `wide_is_normal`, which
        calls that rhythm this patient's normal one until other beats return.
        """
        claimed = self._arbiter.claimed
        if "vf" in claimed or ("vt" in claimed and not wide_is_normal):
            return False
        if in_vt := "vt" in claimed:
            self._signal.vouching.give(self._rhythm.rate.hr_bpm or 0.0)
            self._rhythm.ventricular.forget()
        self._forget_shapes(vouched=in_vt or bool(self._signal.vouching.rate_bpm))
        return True

    def begin_epoch(self) -> None:
        """The electrodes or the front end are new, so no shape and no trend carries over."""
        self._strips.epoch += 1
        self._forget_shapes()

    def learned(self) -> bytes:
        """What has been learned of this patient's beats, for `restore` after a restart."""
        return pack_memory(self.info, self._detector.save(), self._signal.vouching.rate_bpm)

    def restore(self, learned: bytes) -> bool:
        """False, with nothing changed, if it is damaged or comes from other leads or another detector."""
        memory = unpack_memory(self.info, learned)
        if memory is None or not self._detector.restore(memory.shapes):
            return False
        self._signal.vouching.rate_bpm = memory.accepted_bpm
        return True

    def _forget_shapes(self, vouched: bool = False) -> None:
        self._detector.relearn(vouched)
        self._rhythm.own_beats.forget()
        self._strips.relearned = True

    def _take(self, counts: Counts, spoiled: list[int]) -> None:
        self._strips.add_samples(counts, spoiled)
        self._count += len(counts)
        self._judge(self._detector.feed(counts, self._ignored))

    def _judge(self, findings: Iterable[Detection | Tick | Spike]) -> None:
        arbiter, signal = self._arbiter, self._signal
        for found in findings:
            arbiter.now_s = found.now_s
            if isinstance(found, Detection):
                signal.beat(found)
            elif isinstance(found, Spike):
                signal.spike(found)
            elif vitals := signal.tick(found):
                self._strips.epoch += signal.leads.changes
                signal.leads.changes = 0
                self._close_second(vitals)

    def _change_status(self, lead_off: Electrode, overload: int) -> None:
        now_s, since = self.time_s, self._off_since_s
        if any(
            now_s - off_s >= NEW_ELECTRODE_S
            for electrode, off_s in since.items()
            if electrode not in lead_off
        ):
            self.begin_epoch()
        self._off_since_s = {electrode: since.get(electrode, now_s) for electrode in lead_off}
        self._status = (lead_off, overload)
        off = self.info.spoiled_by(lead_off)
        self._spoiled = [i for i in range(len(self.info.leads)) if i in off or overload >> i & 1]
        self._ignored = sum(1 << i for i in self._spoiled)
        self._signal.leads.status(now_s, lead_off, overload, self._ignored)


class MarkedStage(_Stage):
    """The fast stage for a record that has only beat times and labels."""

    def __init__(self, settings: Settings, weights: Weights | None = None) -> None:
        super().__init__(None, settings, 0.0, 0, weights)
        self._second, self._gaps = 1, self._arbiter.findings()
        self._last_s, self._begun = 0.0, False

    def feed_beats(self, times_s: Iterable[float], labels: Iterable[Label]) -> list[Event]:
        return self._feed(zip(map(float, times_s), labels, strict=True), ())

    def feed_intervals(
        self, times_s: Iterable[float], labels: Iterable[Label], gap_ends_s: Container[float]
    ) -> list[Event]:
        self._rhythm.judges_block = False
        events = self._feed(zip(map(float, times_s), labels, strict=True), gap_ends_s)
        return [replace(event, judges_block=False) if type(event) is Strip else event for event in events]

    def _feed(self, beats: Iterable[tuple[float, Label]], gap_ends_s: Container[float]) -> list[Event]:
        arbiter = self._arbiter
        for time_s, label in beats:
            last_s = self._last_s
            if time_s < last_s or (self._begun and time_s == last_s):
                raise InputError(f"beat times must rise, but {time_s:g} s follows {last_s:g} s")
            gap = time_s in gap_ends_s or time_s - last_s > (LONGEST_MARKED_PAUSE_S if self._begun else 2)
            if gap:
                self._gaps.begin("unreadable", last_s)
            while self._second <= time_s:
                self._pass_second(gap)
            arbiter.now_s = time_s
            if gap:
                self._gaps.end("unreadable", time_s)
            elif time_s - last_s > arbiter.settings.limits.pause_s:
                self._rhythm.state(SignalState(time_s, 0.0, time_s - last_s, still=True))
            rr_s = time_s - last_s if self._begun and not gap else None
            beat = Beat(time_s, label, rr_s and 1000 * rr_s, dominant=label in "NS")
            arbiter.events.append(beat)
            self._rhythm.beat(
                BeatEvidence(
                    time_s, label, rr_s, label == "S", ventricular=float(label == "V"), odd=label == "V"
                )
            )
            self._strips.add_beat(beat)
            self._last_s, self._begun = time_s, True
        return arbiter.take_events()

    def finish(self) -> list[Event]:
        self._arbiter.finish()
        return self._arbiter.take_events()

    def _pass_second(self, gap: bool) -> None:
        rhythm = self._rhythm
        self._arbiter.now_s = now_s = float(self._second)
        rhythm.state(SignalState(now_s, float(not gap), now_s - self._last_s, still=not gap))
        rhythm.second()
        self._close_second(Vitals(now_s, rhythm.hr_bpm(), (not gap,), rhythm=rhythm.name()))
        self._second += 1
