"""A stay's sample clock: lays streams, gaps and all, end to end, and runs the fast stage along them."""

import math
from collections import deque

from edge.box.host.clock import timestamp_at
from edge.box.stay.shapes import LONGEST_GAP_S, KeptShapes
from edge.events import Event
from edge.events.beats import Episode
from edge.fast_stage import FastStage
from edge.frontends.base import COUNTER_MODULUS, Started
from edge.samples import Block
from edge.settings import Settings
from edge.store.stay import Checkpoint, Timestamp
from edge.store.waveform import Chunk

MAX_SKIP_S = 60
"""After a longer gap the fast stage starts afresh, so that no gap can hold up the alarm path."""
_RECENT_CHUNKS = 500
RECENT_S = 12.0
"""A screen that has just opened is given this much. Each snapshot copies the chunks, so no more are kept."""
SILENCE_S = 2.0
"""A front end that sends nothing for this long is silent, not late."""


class StayTimeline:
    def __init__(self, checkpoint: Checkpoint, settings: Settings) -> None:
        self.n_samples, self.info, self._epoch = checkpoint.n_samples, checkpoint.info, checkpoint.epoch
        self.stream, self.counter = checkpoint.stream, checkpoint.counter
        self.replay_ended = checkpoint.replay_ended
        self.recent: deque[Chunk] = deque(maxlen=_RECENT_CHUNKS)
        """The latest samples, which the screen draws."""
        self.stage: FastStage | None = None
        self.joined_s = 0.0
        """When the present stream began, or came back."""
        self.shapes = KeptShapes(checkpoint.learned)
        self._settings = settings
        self._heard_before = checkpoint.heard
        self._heard_s: float | None = None
        self._unsaved: list[Chunk] = []

    @property
    def time_s(self) -> float:
        return self.n_samples / self.info.rate_hz if self.info else 0.0

    @property
    def epoch(self) -> int:
        return self.stage.epoch if self.stage else self._epoch

    @property
    def heard(self) -> Timestamp | None:
        return self._heard_before if self._heard_s is None else timestamp_at(self._heard_s)

    @property
    def unsaved_s(self) -> float:
        return (
            (self.n_samples - self._unsaved[0].index) / self.info.rate_hz
            if self._unsaved and self.info
            else 0.0
        )

    def silent_s(self, now_s: float) -> float:
        """For how long no sample has come, at the least; 0 while they do, and before the first."""
        if not self.n_samples:
            return 0.0
        if self._heard_s is not None:
            return now_s - self._heard_s if now_s - self._heard_s >= SILENCE_S else 0.0
        silent_s = timestamp_at(now_s).since(self._heard_before)
        return silent_s if silent_s is not None else now_s if self._heard_before else 0.0

    def present_s(self, now_s: float) -> float:
        """The present on the stay's clock. In a silence it runs on, as the gap will when samples return."""
        return self.time_s + self.silent_s(now_s)

    def checkpoint(self) -> Checkpoint:
        if self.stage:
            self.shapes.take_if_due(self.stage)
        return Checkpoint(
            n_samples=self.n_samples,
            heard=self.heard,
            info=self.info,
            stream=self.stream,
            counter=self.counter,
            epoch=self.epoch,
            replay_ended=self.replay_ended,
            learned=self.shapes.learned,
        )

    def take_unsaved(self) -> list[Chunk]:
        chunks, self._unsaved = self._unsaved, []
        return chunks

    def absence_s(self, started: Started, now_s: float) -> float | None:
        """How long the box has heard nothing; None if that cannot be known."""
        if not self.n_samples:
            return 0.0
        elapsed_s = timestamp_at(now_s).since(self.heard)
        n_missed = self._counted_gap(started)
        return n_missed / started.info.rate_hz if elapsed_s is None and n_missed is not None else elapsed_s

    def least_absence_s(self, started: Started, now_s: float) -> float:
        """After a reboot, all that is sure is that the box was away for as long as it has been up."""
        absence_s = self.absence_s(started, now_s)
        return absence_s if absence_s is not None else now_s if self.heard else 0.0

    def join(self, started: Started, now_s: float) -> list[Event]:
        """The stream must have the stay's leads and rate."""
        rate_hz = started.info.rate_hz
        if not self.n_samples:
            # A stream whose first frames were lost still starts where its sender did.
            n_missed = started.counter if started.replay and started.counter < rate_hz else 0
        elif (counted := self._counted_gap(started)) is not None:
            n_missed = counted
        else:
            n_missed = math.ceil(self.least_absence_s(started, now_s) * rate_hz)
        other_front_end = self.info is not None and started.info != self.info
        events = self.stop() if other_front_end else []
        self.info, self.stream, self.replay_ended = started.info, started.stream, False
        events += self.skip(n_missed)
        if other_front_end and self.stage:
            self.stage.begin_epoch()
        self.counter, self._heard_s, self.joined_s = started.counter, now_s, self.time_s
        return events

    def skip(self, n_samples: int) -> list[Event]:
        assert self.info is not None
        gap_start_s, events = self.time_s, []
        if n_samples > MAX_SKIP_S * self.info.rate_hz:
            events = self.stop()
        if n_samples > LONGEST_GAP_S * self.info.rate_hz:
            self.shapes.forget()
        self._advance(n_samples)
        if self.stage is None:
            second = self.n_samples * self.info.rate_den // self.info.rate_num
            self.stage = FastStage(self.info, self._settings, second, self.epoch)
            self.shapes.hand_to(self.stage)
            n_samples = self.n_samples - self.info.index_at(second)
            if second > gap_start_s:
                events.append(Episode("unreadable", gap_start_s, second))
        return events + self.stage.skip(n_samples) if n_samples else events

    def feed(self, block: Block, now_s: float) -> list[Event]:
        if self.stage is None or self.info is None:
            return []
        chunk = Chunk(self.n_samples, block, self.info.uv_per_count)
        self._unsaved.append(chunk)
        self.recent.append(chunk)
        while self.recent[0].end < chunk.end - RECENT_S * self.info.rate_hz:
            self.recent.popleft()
        self._advance(len(block.counts))
        self._heard_s = now_s
        return self.stage.feed(block)

    def configure(self, settings: Settings) -> None:
        self._settings = settings
        if self.stage:
            self.stage.configure(settings)

    def stop(self) -> list[Event]:
        stage, self._epoch, self.stage = self.stage, self.epoch, None
        if stage is None:
            return []
        self.shapes.take_from(stage)
        return stage.finish()

    def _advance(self, n_samples: int) -> None:
        self.n_samples += n_samples
        self.counter = (self.counter + n_samples) % COUNTER_MODULUS

    def _counted_gap(self, started: Started) -> int | None:
        """Exact, if the sender has been counting all along."""
        n_missed = (started.counter - self.counter) % COUNTER_MODULUS
        same = started.stream is not None and started.stream == self.stream
        return n_missed if same and n_missed < COUNTER_MODULUS // 2 else None
