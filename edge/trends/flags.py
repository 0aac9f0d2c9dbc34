"""The thesis's three arrhythmia flags and the counts of ectopic beats, for each minute."""

from collections import Counter

import msgspec

from edge.events.beats import Strip
from edge.events.minutes import Minute

WINDOW_BEATS = 128
CELL_MS = 25
AF_CELLS = 52


class NonEmptyCells:
    """Lian's AF rule as the thesis sets it: a beat is AF if all 128 windows around it fill 52 cells.

    That is known only 127 beats later, so the minute in which it becomes known is the one flagged.
    """

    def __init__(self) -> None:
        self._cells: list[int] = []
        self._rr_ms: float | None = None
        self._irregular_windows = 0

    def feed(self, intervals_ms: list[float | None]) -> bool:
        """Takes successive RR intervals, None across unreadable time. Was any beat found to be AF?"""
        for rr_ms in intervals_ms:
            if rr_ms is not None and self._rr_ms is not None:
                self._cells.append(int(rr_ms // CELL_MS) * 2**20 + int((rr_ms - self._rr_ms) // CELL_MS))
            self._rr_ms = rr_ms
        if len(self._cells) < WINDOW_BEATS:
            return False
        cells, self._cells = self._cells, self._cells[1 - WINDOW_BEATS :]
        if len(set(cells)) < AF_CELLS:
            self._irregular_windows = 0
            return False
        window, found = Counter(cells[: WINDOW_BEATS - 1]), False
        for oldest, newest in zip(cells, cells[WINDOW_BEATS - 1 :], strict=False):
            window[newest] = window.get(newest, 0) + 1
            filled = len(window)
            window[oldest] -= 1
            if not window[oldest]:
                window.pop(oldest)
            self._irregular_windows = self._irregular_windows + 1 if filled >= AF_CELLS else 0
            found |= self._irregular_windows >= WINDOW_BEATS
        return found


class Flagger:
    def __init__(self) -> None:
        self._af = NonEmptyCells()

    def flag(self, minute: Minute, strip: Strip) -> Minute:
        """The minute with its flags. Nothing seen in a mostly unreadable minute is "unknown", not "no"."""
        af = self._af.feed([None if beat.noisy else beat.rr_ms for beat in strip.beats])
        absent = False if strip.readable.any(axis=1).sum() >= 30 else None
        labels = [beat.label for beat in strip.beats if not beat.noisy]
        return msgspec.structs.replace(
            minute,
            v_beats=None if absent is None else labels.count("V"),
            s_beats=None if absent is None else labels.count("S"),
            af=af or absent,
            block=("block" in strip.rhythms or absent) if strip.judges_block else None,
            pause=bool(strip.rhythms & {"pause", "asystole"}) or absent,
        )
