"""Stands between the alarm path and the disk: a bounded queue, and the thread that empties it."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from itertools import takewhile

from edge.events import Event
from edge.events.alarms import Action, AlarmChange, AlarmSignal
from edge.events.beats import Beat
from edge.store.folder import DataFolder
from edge.store.stay import RUN_SHIFT, Checkpoint, Entry, Stay
from edge.store.unsaved import UnsavedMark
from edge.store.waveform import Chunk, merge
from edge.store.writer import Batch, StoreWriter

MAX_QUEUED_BYTES = 16_000_000
"""The most waveform that may wait for the disk: 40 minutes of three leads at 533 Hz."""
MAX_QUEUED_BATCHES = 5000
STALL_S = 5.0
STALLED = "the disk has stalled"
RETRY_S = 1.0
DAMAGE_SHOWN_S = 30.0
_MAX_BATCHES_A_WRITE = 100
_NEVER_DROPPED = (AlarmChange, AlarmSignal, Action)


class Recorder:
    def __init__(self, folder: DataFolder, cap_bytes: int, last_id: int = 0) -> None:
        self.folder = folder
        self.listeners: list[Callable[[Stay, Entry], None]] = []
        """Called on the alarm path with each entry, even if the disk fails. They must not wait."""
        self.dropped_samples = 0
        self.first_id = self._next_id = ((last_id >> RUN_SHIFT) + 1) << RUN_SHIFT
        """This run's ids lie above it."""
        self.stored_id = self.first_id
        """No entry up to this id is still to be written."""
        self.unsaved = UnsavedMark(folder.path)
        self._writer = StoreWriter(folder, cap_bytes)
        self._latest: Stay | None = None
        self._stays: dict[str, Stay] = {}
        """The stays' own records that are still to be written. They go before any batch."""
        self._n_put = self._n_written = self._n_failed = 0
        self._queue: deque[Batch] = deque()
        self._writing: list[Batch] = []
        self._queued_bytes = 0
        self._changed = threading.Condition()
        self._closing = False
        self._failure = ""
        self._busy_since_s: float | None = None
        self._damage_s: float | None = None
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    @property
    def depth(self) -> int:
        return len(self._queue) + len(self._writing)

    @property
    def backlogged(self) -> bool:
        """A replay that can wait should do so now."""
        return self._queued_bytes > MAX_QUEUED_BYTES / 8 and not self.problem

    @property
    def problem(self) -> str:
        now_s, busy_since_s = time.monotonic(), self._busy_since_s
        if self._failure:
            return self._failure
        if busy_since_s is not None and now_s - busy_since_s > STALL_S:
            return STALLED
        if self._damage_s is not None and now_s - self._damage_s < DAMAGE_SHOWN_S:
            return "a damaged database was set aside"
        return ""

    @property
    def warning(self) -> str:
        """All is being recorded, but something will soon be lost."""
        return self._writer.retention.warning

    def take_id(self) -> int:
        self._next_id += 1
        return self._next_id

    def put(
        self,
        stay: Stay,
        checkpoint: Checkpoint,
        chunks: Sequence[Chunk],
        events: Sequence[Event],
        wall_s: float | None = None,
    ) -> None:
        """Never waits for the disk."""
        wall_s = time.time() if wall_s is None else wall_s
        entries = [Entry(self.take_id(), wall_s, event) for event in events if not isinstance(event, Beat)]
        batch = Batch(stay, checkpoint, merge(chunks), [e for e in events if isinstance(e, Beat)], entries)
        with self._changed:
            if stay != self._latest:
                self._stays.pop(stay.id, None)
                self._stays[stay.id] = self._latest = stay
            self._queue.append(batch)
            self._n_put += 1
            self._queued_bytes += _size(batch)
            self._shed()
            self._changed.notify_all()
        for entry in entries:
            for listener in self.listeners:
                listener(stay, entry)

    def wait(self, timeout_s: float) -> bool:
        """Waits until everything queued is on the disk. The alarm loop must not call it."""
        with self._changed:
            return self._changed.wait_for(lambda: not self.depth, timeout_s)

    def settle(self) -> bool:
        """Waits for what has been put so far, unless the disk fails. The alarm loop must not call it.

        Returns whether every stay's own record is on the disk, which the reserve allows on a full one too.
        """
        with self._changed:
            n_put, n_failed = self._n_put, self._n_failed

            def is_decided() -> bool:
                if self._failure:  # the try that is under way may have begun before the last was put
                    return not self._stays or self._n_failed > n_failed + 1
                return self._n_written >= n_put

            self._changed.wait_for(is_decided, 0 if self.problem == STALLED else STALL_S)
            is_saved = not self._stays or (self._n_written >= n_put and not self._failure)
        self.unsaved.clear_if(lambda: not self._stays)
        return is_saved

    def close(self) -> None:
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        while self._thread.is_alive() and self.problem != STALLED:
            self._thread.join(0.1)

    def _shed(self) -> None:
        """Waveform goes first, then beats and minutes, and never an alarm."""
        for batch in self._queue:
            if self._queued_bytes <= MAX_QUEUED_BYTES:
                break
            self._queued_bytes -= _size(batch)
            self.dropped_samples += sum(len(chunk.block.counts) for chunk in batch.chunks)
            batch.chunks = []
        if len(self._queue) > MAX_QUEUED_BATCHES and self._queue[0].stay.id == self._queue[1].stay.id:
            oldest = self._queue.popleft()
            self._n_written += 1
            self._queued_bytes -= _size(oldest)
            self._queue[0].entries[:0] = [e for e in oldest.entries if isinstance(e.event, _NEVER_DROPPED)]

    def _work(self) -> None:
        while self._take():
            if self._write():
                continue
            with self._changed:
                if self._closing:
                    break
                self._changed.wait_for(lambda: self._closing, RETRY_S)
        self._writer.close()

    def _take(self) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self.depth or self._closing)
            if self._queue and not self._writing:
                first = self._queue[0].stay.id
                n_batches = sum(1 for _ in takewhile(lambda batch: batch.stay.id == first, self._queue))
                self._writing = [self._queue.popleft() for _ in range(min(n_batches, _MAX_BATCHES_A_WRITE))]
                self._queued_bytes -= sum(map(_size, self._writing))
            return bool(self._writing)

    def _write(self) -> bool:
        n_set_aside, self._busy_since_s = self._writer.n_set_aside, time.monotonic()
        try:
            self._save_stays()
            self._writer.write(self._writing)
        except Exception as error:  # whatever it was, the alarm says so and the next try may do better
            with self._changed:
                self._failure = (getattr(error, "strerror", None) or str(error) or repr(error)).lower()
                self._n_failed += 1
                self._changed.notify_all()
            return False
        finally:
            self._busy_since_s = None
            if self._writer.n_set_aside > n_set_aside:
                self._damage_s = time.monotonic()
        with self._changed:
            self.stored_id = max([self.stored_id, *(e.id for batch in self._writing for e in batch.entries)])
            self._n_written += len(self._writing)
            self._writing, self._failure = [], ""
            self._changed.notify_all()
        return True

    def _save_stays(self) -> None:
        """The newest goes first: a kill between two of them must not leave a patient's bed empty."""
        with self._changed:
            stays = list(self._stays.values())
        for stay in reversed(stays):
            try:
                self._writer.save(stay)
            except OSError:
                self.unsaved.write_failed()
                raise
            with self._changed:
                if self._stays[stay.id] is stay:
                    del self._stays[stay.id]
        self.unsaved.clear_if(lambda: not self._stays)


def _size(batch: Batch) -> int:
    return sum(chunk.block.counts.nbytes for chunk in batch.chunks)
