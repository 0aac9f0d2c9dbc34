"""A stay's episodes and alarms as a summary takes them: with those still under way, and as corrected."""

import math
import zlib

import numpy as np
from numpy.typing import NDArray

from edge.events.beats import Episode
from edge.events.labels import Labels
from edge.events.wall_time import Anchor, WallClock
from edge.results.corrections import Beats, Corrected, Span, correct
from edge.store.alarm_log import read_alarms
from edge.store.database import Reader
from edge.store.stay import Checkpoint


def recorded_episodes(reader: Reader, start_s: float, end_s: float) -> list[Episode]:
    """Those that touch the span, in the order of their starts."""
    running = (reader.state(Checkpoint) or Checkpoint()).running
    ended = reader.events(Episode, start_s)
    # One may have ended between the two reads.
    going = [new for new in running if not any(e.kind == new.kind and e.end_s >= new.end_s for e in ended)]
    found = (episode for episode in (*ended, *going) if episode.start_s < end_s and episode.end_s >= start_s)
    return sorted(found, key=lambda episode: (episode.start_s, episode.kind))


def read_corrected(
    reader: Reader, labels: Labels, beats: Beats, start_s: float, end_s: float, blind: bool
) -> Corrected:
    """The span's beats, episodes and alarms. An alarm that still lasts ends with the span."""
    episodes = [Span(e.kind, e.start_s, e.end_s) for e in recorded_episodes(reader, start_s, end_s)]
    alarms = [
        Span(a.alarm, a.start_s, max(end_s, a.start_s) if a.end_s is None else a.end_s, a.priority, a.text)
        for a in read_alarms(reader, WallClock([Anchor(0, 0)]), blind)
        if a.start_s <= end_s and start_s <= (math.inf if a.end_s is None else a.end_s)
    ]
    shapes = [(unpack_times(label.beats), label.becomes or "") for label in labels.current if label.beats]
    return correct(beats, episodes, alarms, labels.current, shapes)


def pack_times(times_s: NDArray[np.float64]) -> bytes:
    steps_ms = np.diff(np.rint(1000 * times_s).astype(np.int64), prepend=0)
    return zlib.compress(steps_ms.astype("<i8").tobytes())


def unpack_times(packed: bytes) -> NDArray[np.float64]:
    return np.frombuffer(zlib.decompress(packed), "<i8").cumsum() / 1000
