"""The lines that AD8232 sketches and their like print: a sample each, or words while an electrode is off.

SparkFun's sketch has no timer: its 9,600 baud paces it. So where the lines fill the serial line, each is
timed by the bytes before it. Any other sketch is taken to print at a rate of its own.
"""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.frontends.base import Item, Notice, Options, Started
from edge.frontends.board import END_OF_REPLAY, BoardDecoder, BoardEncoder, Converter, blocks_of, to_codes
from edge.samples import MAX_COUNT, MISSING, Block, StreamInfo

BYTES_PER_S = 960
RATE_HZ = 240
BITS = 10
UV_PER_COUNT = 4.44
"""SparkFun's board on a 5 V Arduino."""
_BYTES_PER_SAMPLE = BYTES_PER_S // RATE_HZ
_FIELD = re.compile(
    rb"(?:>?([A-Za-z_][\w+-]*(?: [A-Za-z]\w*){0,2}) ?[:=] *)?([-+]?\d{1,13}(?:\.\d{1,9})?)(?:[,;|\s]+|$)"
)
_ECG_LABEL = re.compile(rb"e[ck]g|lead.?i", re.I)
_OFF_WORDS = re.compile(rb"\s*!+\s*|[ -~]*(\boff\b|lead|electrode|connect|loose)[ -~]*\s*", re.I)
_FIRST_LOCK = 24
_PROMISING = 8
_BACKLOG_S = 0.05
_LOOK_S = 0.5
"""How long the first lines are watched, to tell the ECG's column and what paces the sketch."""
_MOST_HELD = 4000
_MAX_LINE = 120
_MOST_DAMAGED = 2
"""Up to this many unreadable lines in a row repeat the last sample. More count as missing signal."""
_LARGEST_VOLTS = 20
_SAMPLE, _OFF, _WORDS = range(3)


class _Line(NamedTuple):
    labels: tuple[bytes, ...]
    """One for each number, empty if it has none. A line of words has no numbers."""
    values: tuple[float, ...]
    size: int
    says_off: bool = False


def _parse(line: bytes) -> _Line:
    text, at, fields = line.strip(), 0, []
    while len(line) <= _MAX_LINE and (field := _FIELD.match(text, at)):
        fields.append((field[1] or b"", float(field[2])))
        at = field.end()
    if fields and at == len(text):
        labels, values = zip(*fields, strict=True)
        return _Line(labels, values, len(line) + 1)
    return _Line((), (), len(line) + 1, len(line) <= _MAX_LINE and bool(_OFF_WORDS.fullmatch(line)))


def _counts_up(column: NDArray[np.float64]) -> bool:
    """A time stamp, or a counter that may start over."""
    steps = np.diff(column)
    by_one = np.mean(steps == 1) >= 0.85
    return bool(by_one or (steps.min() >= 0 and np.mean(steps > 0) >= 0.05 and np.sum(steps > 0) >= 4))


class TextDecoder(BoardDecoder):
    bauds = (9600, 115_200, 57_600)
    settings = ("rate", "uv", "bits", "column")

    def __init__(self, options: Options | None = None) -> None:
        super().__init__(options)
        self._rest = b""
        self._first_line = True
        self._held: list[_Line] = []
        self._arrivals: list[tuple[float, int]] = []
        """When bytes came and how many, kept until the stream has started."""
        self._labels: tuple[bytes, ...] = ()
        """The labels on a line that holds a sample; empty until one has been seen."""
        self._column = 0
        self._converter: Converter | None = None
        self._counts_per_unit = 1.0
        self._by_bytes = "rate" not in self.options
        self._last, self._n_unread = (0.0, _WORDS), 0
        self._phase = 0
        self._n_lines = self._n_bytes = self._n_reported = 0

    @property
    def guesses_rate(self) -> bool:
        return "rate" not in self.options

    def is_words(self, item: Item) -> bool:
        return isinstance(item, Block) and bool(item.lead_off or item.counts[0, 0] == MISSING)

    def decode(self, data: bytes) -> list[Item]:
        *lines, rest = (self._rest + data).removesuffix(END_OF_REPLAY).split(b"\n")
        self._rest = rest[-_MAX_LINE - 1 :]
        if lines and self._first_line:  # it may have lost its first digits
            self._first_line, lines = False, lines[1:]
        self._held += [_parse(line) for line in lines if line.strip()]
        if self._labels:
            return self._flush()
        if len(self._held) >= _FIRST_LOCK and all(line.says_off for line in self._held[-_FIRST_LOCK:]):
            return self._report_off()
        self.recognised = sum(bool(line.labels) for line in self._held[-_PROMISING:]) >= _PROMISING - 1
        if self.heard_s is not None and (self.recognised or self._arrivals):
            self._arrivals.append((self.heard_s, len(data)))
        return self._try_to_lock()

    def _report_off(self) -> list[Item]:
        """The sketch began with an electrode off. Its scale is a guess until the first numbers come."""
        n_lines = sum(line.says_off for line in self._held[self._n_reported :])
        self._held, self._n_reported, self._arrivals = self._held[-_FIRST_LOCK:], _FIRST_LOCK, []
        items: list[Item] = [] if self.started else self._describe(np.zeros(1))
        self.started = True
        n_samples = max(n_lines * self._held[-1].size // _BYTES_PER_SAMPLE, 1) if self._by_bytes else n_lines
        return items + blocks_of(np.zeros((n_samples, 1), np.int32), np.ones(n_samples, bool))

    def _try_to_lock(self) -> list[Item]:
        # The first bytes may be a backlog, which says nothing of the pace.
        timed = [arrival for arrival in self._arrivals if arrival[0] > self._arrivals[0][0] + _BACKLOG_S]
        look_s = timed[-1][0] - timed[0][0] if timed else 0.0
        is_hurried = self.heard_s is None or self.is_off_pace or END_OF_REPLAY in self._tail
        if len(self._held) < _FIRST_LOCK or not (
            look_s >= _LOOK_S or is_hurried or len(self._held) > _MOST_HELD
        ):
            return []
        samples = self._sample_lines()
        if not samples or not self._choose_column(samples):
            self._held, self._n_reported, self._arrivals = self._held[-_FIRST_LOCK + 1 :], 0, []
            return []
        if self._by_bytes and look_s >= _LOOK_S and not is_hurried:
            bytes_per_s = sum(size for _, size in timed[1:]) / look_s
            self._by_bytes = 0.85 < bytes_per_s / (self.baud / 10 if self.baud else BYTES_PER_S) < 1.1
        del self._held[: self._held.index(samples[0])]
        self.started, self.problem = True, ""
        return [*self._describe(np.array([line.values[self._column] for line in samples])), *self._flush()]

    def _sample_lines(self) -> list[_Line]:
        """The lines that hold the samples, among a banner, other readings and words; none if unsure."""
        kinds = Counter(line.labels for line in self._held if line.labels)
        common = [labels for labels, n in kinds.most_common() if n >= _FIRST_LOCK // 2]
        labels = next((kind for kind in common if _ECG_LABEL.search(b" ".join(kind))), next(iter(common), ()))
        samples = [line for line in self._held if labels and line.labels == labels]
        since = self._held[self._held.index(samples[0]) :] if samples else []
        n_sound = sum(bool(line.labels or line.says_off) for line in since)
        return samples if len(since) >= _FIRST_LOCK and n_sound >= 0.9 * len(since) else []

    def _choose_column(self, samples: list[_Line]) -> bool:
        labels, columns = samples[0].labels, np.array([line.values for line in samples]).T
        possible = [i for i, column in enumerate(columns) if not _counts_up(column)]
        moving = [i for i in possible if len(np.unique(columns[i])) > 2]
        named = [i for i in possible if _ECG_LABEL.search(labels[i])]
        best = next(iter(named + moving + possible), None)
        column = int(self.options["column"]) - 1 if "column" in self.options else best
        if column in possible:
            self._labels, self._column = labels, int(column or 0)
        elif best is None:
            self.problem = "its numbers only count up, so they are no ECG; have the sketch print the samples"
        else:
            self.problem = f"that column is absent or only counts up; try --front-end text:column={best + 1}"
        return column in possible

    def _describe(self, values: NDArray[np.float64]) -> list[Item]:
        is_whole = bool((values == np.rint(values)).all())
        is_volts = not is_whole and np.abs(values).max() < _LARGEST_VOLTS
        if "bits" in self.options or (not is_volts and values.min() >= 0 and values.max() < 2**16):
            bits = max(BITS, (int(values.max()).bit_length() + 1) // 2 * 2)
            scale = UV_PER_COUNT / 2 ** (self.options.get("bits", bits) - BITS)
            self._converter = Converter(self.options, RATE_HZ, bits, scale)
            return [Started(self._converter.info)]
        self._converter = None
        # Volts after the usual gain of about 1,000 are millivolts at the skin, so the two read alike.
        self._counts_per_unit = 1000 if is_volts else 1
        scale = self.options.get("uv", self._counts_per_unit) / self._counts_per_unit
        info = StreamInfo.at_rate(
            self.options.get("rate", RATE_HZ), ("II",), scale, "uv" in self.options, 0.5
        )
        unit = "mV" if is_volts else "µV"
        notice = Notice(f"taking the sketch's numbers as {unit}; if they are not, set --front-end text:uv=")
        return [Started(info)] if "uv" in self.options else [Started(info), notice]

    def _read(self, line: _Line) -> tuple[float, int] | None:
        """A line's value and state. None for another reading, such as a heart rate, between the samples."""
        if line.labels == self._labels:
            self._last, self._n_unread = (line.values[self._column], _SAMPLE), 0
            return self._last
        self._n_unread += 1
        self.counters.garbage_bytes += 0 if line.says_off or any(line.labels) else line.size
        if line.says_off:
            self._last = (self._last[0], _OFF)
        elif any(line.labels) and self._n_unread <= _FIRST_LOCK and not self._by_bytes:
            return None
        elif self._n_unread > _MOST_DAMAGED and self._last[1] == _SAMPLE:
            self._last = (self._last[0], _WORDS)
        return self._last

    def _flush(self) -> list[Item]:
        before, lines, self._held = self._last, self._held, []
        rows = [(*read, line.size) for line in lines if (read := self._read(line))]
        if not rows:
            return []
        values, states, sizes = np.array([(*(before if self._n_lines else rows[0][:2]), 0), *rows]).T
        self._n_lines += int(np.sum(states[1:] == _SAMPLE))
        self._n_bytes += int(sizes[states == _SAMPLE].sum())
        if self._by_bytes:
            ends = np.cumsum(sizes)
            at = np.arange(_BYTES_PER_SAMPLE - self._phase, ends[-1] + 1, _BYTES_PER_SAMPLE)
            self._phase = int(ends[-1] + self._phase) % _BYTES_PER_SAMPLE
            return self._blocks(np.interp(at, ends, values), states[np.searchsorted(ends, at)])
        return self._blocks(values[1:], states[1:])

    def _blocks(self, values: NDArray[np.float64], states: NDArray[np.float64]) -> list[Item]:
        items: list[Item] = []
        edges = np.flatnonzero(np.diff(states)) + 1
        codes = np.clip(np.rint(values * self._counts_per_unit), -MAX_COUNT, MAX_COUNT).astype(np.int32)
        for run, state in zip(np.split(codes[:, None], edges), np.split(states, edges), strict=True):
            if len(run) and state[0] != _SAMPLE:
                items += blocks_of(np.full_like(run, 0 if state[0] == _OFF else MISSING), state == _OFF)
            elif len(run):
                items += self._converter.blocks(run, may_exceed=True) if self._converter else [Block(run)]
        return items

    def board_rate(self, rate_hz: float) -> float:
        return (
            rate_hz * _BYTES_PER_SAMPLE * self._n_lines / max(self._n_bytes, 1) if self._by_bytes else rate_hz
        )


class TextEncoder(BoardEncoder):
    """Samples at the byte rate, and prints the sample at which each line ends."""

    baud, rate_hz, roles = 9600, BYTES_PER_S, ("II",)
    _busy = 0

    def pack(self, signal_uv: NDArray[np.float64]) -> bytes:
        codes, is_off = to_codes(signal_uv, UV_PER_COUNT, BITS)[:, 0], np.isnan(signal_uv[:, 0])
        lines, at = [], self._busy
        while at < len(codes):
            lines.append(b"!\r\n" if is_off[at] else b"%d\r\n" % codes[at])
            at += len(lines[-1])
        self._busy = at - len(codes)
        return b"".join(lines)
