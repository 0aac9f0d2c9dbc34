"""Beats and episodes as WFDB annotations, in the form that `bxb`, `rxr` and `epicmp` score."""

import heapq
from array import array
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import groupby, starmap
from operator import attrgetter
from pathlib import Path

import msgspec
import numpy as np

from edge.events.beats import Episode
from edge.results.annotation_writer import AnnotationWriter

RHYTHM_NOTES = {
    "vf": "(VF", "asystole": "(ASYS", "vt": "(VT", "af": "(AFIB", "svt": "(SVTA", "idioventricular": "(IVR",
    "block": "(BII", "paced": "(P", "bigeminy": "(B", "trigeminy": "(T",
}  # fmt: skip
"""WFDB has one rhythm at a time. Where episodes overlap, the first of these is named."""
UNREADABLE = -1
"""The subtype of a `~` mark that says that no lead can be read. EC57 calls that a shutdown."""
_MANY_BEATS, _MOST_BEATS = 40, 10_000
"""So many are worth writing at once, and more would take memory for no gain."""


class Mark(msgspec.Struct, frozen=True, gc=False):
    time_s: float
    symbol: str
    note: str = ""
    subtype: int = 0


def _rhythm_marks(episodes: Iterable[Episode]) -> Iterator[Mark]:
    edges = sorted(
        (time_s, episode.kind, step)
        for episode in episodes
        for time_s, step in ((episode.start_s, 1), (episode.end_s, -1))
    )
    running = Counter[str]()
    named, shut_down = "", False
    for time_s, changes in groupby(edges, lambda edge: edge[0]):
        for _, kind, step in changes:
            running[kind] += step
        rhythm = next((kind for kind in RHYTHM_NOTES if running[kind]), "")
        unreadable = bool(running["unreadable"]) and rhythm != "vf"
        if shut_down and not unreadable:
            yield Mark(time_s, "~")
        if rhythm != named:
            if "vf" in (named, rhythm):
                yield Mark(time_s, "[" if rhythm == "vf" else "]")
            yield Mark(time_s, "+", RHYTHM_NOTES.get(rhythm, "(N"))
        if unreadable and not shut_down:
            yield Mark(time_s, "~", subtype=UNREADABLE)
        named, shut_down = rhythm, unreadable


def _st_marks(episodes: Iterable[Episode]) -> Iterator[Mark]:
    """As the European ST-T Database has them. Ours span the leads, so all are given to signal 0."""
    for episode in episodes:
        if episode.kind == "st":
            sign = "-" if (episode.peak_uv or 0) < 0 else "+"
            yield Mark(episode.start_s, "s", f"(ST0{sign}")
            if episode.peak_s is not None and episode.start_s <= episode.peak_s <= episode.end_s:
                yield Mark(episode.peak_s, "s", f"AST0{episode.peak_uv or 0:+.0f}")
            yield Mark(episode.end_s, "s", f"ST0{sign})")


def _in_a_gap(mark: Mark) -> tuple[Mark, ...]:
    """bxb takes the very next mark for the end of a shutdown, so each one inside it gets a gap."""
    return Mark(mark.time_s, "~"), mark, Mark(mark.time_s, "~", subtype=UNREADABLE)


def marks_of(beats: Iterable[tuple[float, str]], episodes: Sequence[Episode]) -> Iterator[Mark]:
    """All the marks in order of time. `beats` are times and labels, in that order already."""
    beat_marks = starmap(Mark, beats)
    shut_down, time_of = False, attrgetter("time_s")
    st_marks = sorted(_st_marks(episodes), key=time_of)
    for mark in heapq.merge(_rhythm_marks(episodes), st_marks, beat_marks, key=time_of):
        if mark.symbol == "~":
            shut_down = mark.subtype == UNREADABLE
            yield mark
        elif shut_down:
            yield from _in_a_gap(mark)
        else:
            yield mark


class MarkWriter:
    """Writes `<record>.fb` at the close: an episode is known only after the beats that lie in it."""

    def __init__(self, path: Path, rate_hz: float, episodes: Sequence[Episode]) -> None:
        """The caller goes on adding to `episodes`."""
        self._path, self._rate_hz, self._episodes = path, rate_hz, episodes
        self._times_s, self._labels = array("d"), bytearray()

    def add(self, times_s: list[float], labels: Iterable[str]) -> None:
        self._times_s.fromlist(times_s)
        self._labels += "".join(labels).encode()

    def close(self) -> None:
        with closing(AnnotationWriter(self._path, self._rate_hz)) as file:
            first, shut_down = 0, False
            for mark in marks_of((), self._episodes):
                stop = bisect_left(self._times_s, mark.time_s, first)
                self._write_beats(file, first, stop, shut_down)
                self._write(file, mark)
                first, shut_down = stop, mark.subtype == UNREADABLE
            self._write_beats(file, first, len(self._times_s), shut_down)

    def _write_beats(self, file: AnnotationWriter, first: int, stop: int, shut_down: bool) -> None:
        if shut_down or stop - first < _MANY_BEATS:
            for beat in map(Mark, self._times_s[first:stop], self._labels[first:stop].decode()):
                for mark in _in_a_gap(beat) if shut_down else (beat,):
                    self._write(file, mark)
        else:
            for at in range(first, stop, _MOST_BEATS):
                part = slice(at, min(at + _MOST_BEATS, stop))
                file.add_beats(np.array(self._times_s[part]), bytes(self._labels[part]))

    def _write(self, file: AnnotationWriter, mark: Mark) -> None:
        # epicmp takes an episode that begins at sample 0 for no episode.
        earliest_s = 0 if mark.symbol.isupper() else 1 / self._rate_hz
        file.add(max(mark.time_s, earliest_s), mark.symbol, mark.note, mark.subtype)
