"""Holds a front end's samples against the monotonic clock."""

import math

_HALF_S = 10.0
_TOLERANCE = 0.01
_BREAK_S = 2.0
_FLOOD = 20
"""No board is this many times too fast, but a replay may be."""


class Pace:
    def __init__(self, rate_hz: float, now_s: float) -> None:
        self._rate_hz = rate_hz
        self._restart(now_s)

    def _restart(self, now_s: float) -> None:
        self._since_s = self._heard_s = now_s
        self._signal_s = 0.0
        self._promptest = [(math.inf, 0.0, 0.0)] * 2
        """In each half of the window: the least lateness, with the clock's time and the signal's then."""

    @property
    def floods(self) -> bool:
        return self._signal_s > _FLOOD * (self._heard_s - self._since_s + 1)

    def count(self, n_samples: int, now_s: float) -> float | None:
        """The true sample rate, each time that a window ends with it not the stated one."""
        if now_s - self._heard_s > _BREAK_S:
            self._restart(now_s)
        self._heard_s = now_s
        self._signal_s += n_samples / self._rate_hz
        clock_s = now_s - self._since_s
        if clock_s < 2 * _HALF_S:
            # Bytes come late and never early, so the promptest arrivals show the true pace.
            half = int(clock_s / _HALF_S)
            self._promptest[half] = min(
                self._promptest[half], (clock_s - self._signal_s, clock_s, self._signal_s)
            )
            return None
        (_, first_s, first_signal_s), (_, second_s, second_signal_s) = self._promptest
        flooded = self.floods
        self._restart(now_s)
        self._signal_s = flooded * 2.0 * _FLOOD
        if flooded or second_s - first_s < _HALF_S / 4:
            return None
        ratio = (second_signal_s - first_signal_s) / (second_s - first_s)
        return ratio * self._rate_hz if abs(ratio - 1) > _TOLERANCE else None
