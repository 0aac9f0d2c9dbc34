"""Holds a board that does not state its sample rate to the rate that its decoder announced.

The first samples wait until the true rate has been measured. If that is not the announced one they are
resampled, so the stream keeps one rate, and a stay goes on after a restart whatever is measured then.
"""

import os

import msgspec
import numpy as np

from edge.frontends.arrivals import WINDOWS_S, Arrivals
from edge.frontends.base import COUNTER_MODULUS, Ended, Item, Lost, Notice, Started
from edge.frontends.board import BoardDecoder
from edge.frontends.resampler import Resampler
from edge.samples import MISSING, Block

LEAST_RATE_HZ = 80.0
"""Below this a QRS has too few samples to show its shape, so no rhythm or interval can be trusted."""
PATIENCE_S = 4.0
"""How long samples wait for a measurement, and how long a measured rate outlives the evidence for it."""
URGENT_S = 8.0
"""With no rate for this long the alarm is high: the box must not go 10 s with neither."""
_CLOSE_ENOUGH = 0.01
"""A board this near its announced rate is taken sample for sample."""
_WORTH_A_CHANGE = 0.002
_ROUGHLY = 0.1
_BREAK_S = 2.0
_MEASURE_EVERY_S = (0.1, 1.0)
"""While samples wait, and afterwards."""
_SLOWEST_HZ = 10.0
"""Slower samples are stretched no further, which bounds the work that a sudden burst of them can make."""
_FLOOD = 20.0
_SPED_UP = 4.5
"""No board runs this many times faster than its known rate, or `_FLOOD` times a guessed one."""


class BoardClock:
    def __init__(self, decoder: BoardDecoder, name: str, may_be_replay: bool) -> None:
        """`name` is the front end's. Only a pseudo-terminal `may_be_replay` without saying so."""
        self._decoder, self._name, self._may_be_replay = decoder, name, may_be_replay
        self._started: Started | None = None
        self._stream, self._n_out = int.from_bytes(os.urandom(4)), 0
        self._arrivals, self._resampler = Arrivals(), Resampler()
        self._rate_hz: float | None = None
        """The best figure for the samples that come each second; None until the first ones may go on."""
        self._held: list[tuple[list[Item], float]] = []
        self._n_held = 0
        self._heard_s = self._measure_s = self._passed_s = 0.0
        self._doubted_s: float | None = None
        """The time since which no measurement has confirmed the sample rate."""
        self._is_replay = self._told = False
        self.problem = ""
        """Why no heart rate can be given, with the cure; empty while one can."""

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def is_urgent(self, now_s: float) -> bool:
        return self._doubted_s is not None and now_s - self._doubted_s >= URGENT_S

    def take(self, items: list[Item], now_s: float) -> list[Item]:
        """The decoder's items from one read, as the box should get them."""
        if self._decoder.is_off_pace:
            self._rate_hz, self._is_replay = None, True
        out: list[Item] = []
        if self._started is None:
            assert isinstance(items[0], Started)
            self._started, self._passed_s = items[0], now_s
            out, items = [self._announce(True)], items[1:]
        n_samples = self._count(items, now_s)
        self._held.append((items, now_s))
        if n_samples and not self._decoder.is_off_pace:
            out += self._measure(n_samples, now_s)
        is_over = any(isinstance(item, Ended) for item in items)
        if self._n_held and not (self._rate_hz or self._is_replay or is_over):
            if now_s - self._held[0][1] < PATIENCE_S:
                return out
            out += self._do_without_measurement(now_s)
        if self._started.info.rate_known == bool(self.problem):
            out.append(self._announce(not self.problem))
        for held, heard_s in self._held:
            out += self._pass(held, heard_s)
        self._held, self._n_held = [], 0
        return out

    @property
    def _announced_hz(self) -> float:
        assert self._started is not None
        return self._started.info.rate_hz

    def _announce(self, rate_known: bool) -> Started:
        """Announces the stream again. It keeps its id and counter, so the box sees no gap."""
        assert self._started is not None
        info = msgspec.structs.replace(self._started.info, rate_known=rate_known)
        self._started = Started(info, self._started.replay, self._stream, self._n_out % COUNTER_MODULUS)
        return self._started

    def _count(self, items: list[Item], now_s: float) -> int:
        """Notes the samples' arrival. A silence or a run of words breaks the count."""
        n_samples = sum(_length(item) for item in items if not self._decoder.is_words(item))
        if now_s - self._heard_s > _BREAK_S or any(map(self._decoder.is_words, items)):
            self._arrivals = Arrivals()
        if n_samples:
            self._arrivals.add(n_samples, now_s)
        self._heard_s = now_s
        self._n_held += n_samples
        return n_samples

    def _measure(self, n_samples: int, now_s: float) -> list[Item]:
        held_s = now_s - self._held[0][1]
        floods = self._n_held > _FLOOD * self._announced_hz * (held_s + 1)
        if floods and self._may_be_replay and not self._rate_hz:
            return self._take_for_replay()
        if now_s < self._measure_s:
            return []
        self._measure_s = now_s + _MEASURE_EVERY_S[bool(self._rate_hz or self._is_replay)]
        # Once the rate has been in doubt, a steady moment does not clear it.
        if (rate := self._arrivals.steady_rate(WINDOWS_S[2] if self.problem else WINDOWS_S[0])) is None:
            return self._doubt(now_s) if self._rate_hz and self._arrivals.span_s >= WINDOWS_S[0] else []
        if self._is_too_fast(rate.hz):
            return self._take_for_replay()
        if abs(rate.hz / self._announced_hz - 1) <= max(_CLOSE_ENOUGH, rate.error):
            self._rate_hz = self._announced_hz
        elif not self._rate_hz or abs(rate.hz / self._rate_hz - 1) > max(_WORTH_A_CHANGE, rate.error / 2):
            self._rate_hz = rate.hz
        self._is_replay = False
        return self._judge(self._decoder.board_rate(self._rate_hz), now_s)

    def _judge(self, board_hz: float, now_s: float) -> list[Item]:
        """Follows a measurement."""
        # The margin keeps a board right at the limit from going back and forth.
        if board_hz < LEAST_RATE_HZ * (1.05 if self.problem else 1):
            self._doubt_from(now_s)
            self.problem = self.problem if "too few" in self.problem else (
                f"the board sends {board_hz:.0f} samples a second, too few for a heart rate; "
                "raise the sample rate in its sketch to 200 or more"
            )  # fmt: skip
            return []
        self._doubted_s, self.problem = None, ""
        if self._told or self._rate_hz == self._announced_hz:
            return []
        self._told = True
        return [Notice(f"the board sends {board_hz:.1f} samples a second; the box goes by that measurement")]

    def _doubt(self, now_s: float) -> list[Item]:
        """The samples keep to no steady rate. The one in use stands while their average agrees with it."""
        mean_hz = self._arrivals.mean_hz(WINDOWS_S[2])
        assert mean_hz and self._rate_hz
        trusted_hz = self._rate_hz if not self.problem else self._decoder.set_rate_hz
        if trusted_hz and abs(mean_hz / trusted_hz - 1) <= _ROUGHLY:
            self._rate_hz, self._doubted_s, self.problem = trusted_hz, None, ""
        elif now_s - self._doubt_from(now_s) >= PATIENCE_S:
            self._rate_hz, self.problem = mean_hz, self.problem or self._unsteady
        return []

    def _do_without_measurement(self, now_s: float) -> list[Item]:
        """Asystole and fibrillation must be watched for, so the samples go on at their average rate."""
        mean_hz = self._arrivals.mean_hz(PATIENCE_S) if self._arrivals.span_s >= 1 else None
        if mean_hz and self._is_too_fast(mean_hz):
            return self._take_for_replay()
        set_hz = self._decoder.set_rate_hz
        if set_hz and abs((mean_hz or set_hz) / set_hz - 1) <= _ROUGHLY:
            self._rate_hz = set_hz
        else:
            self._doubt_from(now_s)
            self._rate_hz, self.problem = mean_hz or self._announced_hz, self._unsteady
        return []

    def _doubt_from(self, now_s: float) -> float:
        if self._doubted_s is None:
            self._doubted_s = self._held[0][1] if self._held else now_s
        return self._doubted_s

    @property
    def _unsteady(self) -> str:
        cure = "check its cable and firmware"
        if "rate" in self._decoder.settings:
            cure = f"give its sketch a timer, and state the rate with --front-end {self._name}:rate=HZ"
        return f"the board's samples keep to no steady rate, so no heart rate is shown; {cure}"

    def _is_too_fast(self, rate_hz: float) -> bool:
        most = _FLOOD if self._decoder.guesses_rate else _SPED_UP
        return self._may_be_replay and rate_hz > most * self._announced_hz

    def _take_for_replay(self) -> list[Item]:
        was_replay, self._is_replay = self._is_replay, True
        self._rate_hz, self._doubted_s, self.problem = None, None, ""
        text = f"no board sends this fast; taking the samples as a replay at {self._announced_hz:g} Hz"
        return [] if was_replay else [Notice(text)]

    def _pass(self, items: list[Item], heard_s: float) -> list[Item]:
        step = max(self._rate_hz or self._announced_hz, _SLOWEST_HZ) / self._announced_hz
        words = [] if self._is_replay else [item for item in items if self._decoder.is_words(item)]
        # A sketch prints words at a pace of their own, so they last for the time that its samples leave over.
        self._passed_s = max(self._passed_s, heard_s - _BREAK_S)
        n_spare = (heard_s - self._passed_s) * self._announced_hz
        n_spare -= sum(_length(item) for item in items if not self._decoder.is_words(item)) / step
        n_each = max(round(n_spare / len(words)), 1) if words else 0
        out: list[Item] = []
        for item in items:
            if isinstance(item, Block) and words and self._decoder.is_words(item):
                item, self._resampler = Block(item.counts[[0] * n_each], item.lead_off), Resampler()
            elif isinstance(item, Block):
                item = Block(self._resampler.convert(item.counts, step), item.lead_off, item.overload)
            elif isinstance(item, Started):
                self._started = item
                item = self._announce(not self.problem)
            elif isinstance(item, Lost) and self._started:
                lost = np.full((item.n_samples, len(self._started.info.leads)), MISSING, np.int32)
                item = Lost(len(self._resampler.convert(lost, step)))
            if _length(item) or not isinstance(item, Block | Lost):
                out.append(item)
                self._n_out += _length(item)
        n_out = sum(map(_length, out))
        self._passed_s = self._passed_s + n_out / self._announced_hz if words else heard_s
        return out


def _length(item: Item) -> int:
    return len(item.counts) if isinstance(item, Block) else item.n_samples if isinstance(item, Lost) else 0
