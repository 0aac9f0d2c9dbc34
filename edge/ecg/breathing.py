"""Each minute's breathing rate. csrc/dsp/breathing.c holds the method."""

from collections.abc import Sequence

from edge.ecg._minute import BreathingRate
from edge.events.beats import Beat, Strip


class Breathing:
    def __init__(self) -> None:
        self._rate = BreathingRate()
        self._minute = 0

    def measure(self, strip: Strip, beats: Sequence[Beat]) -> float | None:
        """Breaths a minute in this strip, or None."""
        assert strip.info and strip.signal_uv is not None
        if strip.minute != self._minute + 1:
            self._rate.forget()
        self._minute = strip.minute
        return self._rate.measure(strip.signal_uv, strip.info.rate_hz, strip.start_s, beats)
