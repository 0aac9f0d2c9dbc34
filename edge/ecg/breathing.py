"""The breathing rate, from how the beats' size, baseline and timing swing.

Each swing gives a spectrum, and the spectra vote. With no clear swing there is no number.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.ecg.average import Floats
from edge.events.beats import Beat, Strip

SLOWEST_PER_MIN = 5.25
FASTEST_PER_MIN = 48.0
_RATES_PER_MIN = np.arange(2.0, FASTEST_PER_MIN + 6, 0.25)
_LEAST_BEATS = 24
_LEAST_SPAN_S = 40.0
_LEAST_COVERAGE = 0.6
"""The share of the minute's beats that must be clean and of one shape."""
_QRS_REACH_S = 0.06
_BASELINE_S = (-0.11, -0.06)
"""The PQ segment, from the R peak."""
_PEAK_REACH_PER_MIN = 2.0
"""Breathing is never quite regular, so a peak is all the power this near its middle."""
_SWING_FLOOR_UV = 1.5
"""A swing this small counts for half, since rounding alone can make one that is perfectly regular."""
_TIMING_FLOOR_MS = 2.0
_MOST_SPREADS = 2.5
"""A beat further than this from the rest is clipped, or one jolt would fill the spectrum."""
_MEMORY = 0.5
"""How much the minute before counts toward the choice of a peak."""
_LEAST_SHARE = 0.22
"""Of the votes, that the peak must hold."""
_LEAST_HEART_SHARE = 0.25
"""Of its own power, that one swing of the beats themselves must have at the peak."""
_RIVAL_SHARE = 0.6
"""A second peak this strong leaves the rate in doubt."""
_MAYER_PER_MIN = 9.0
"""Slower swings of the heart's timing are mostly waves of blood pressure."""
_NYQUIST_MARGIN = 0.95
_DRIFT_S = 2.0
"""The spread of the running mean that takes off what is slower than breathing."""
_SAY_POWER = 5
"""A swing's say is its peak's share to this power, so that one clear swing outvotes several vague ones."""
_NEAR = np.clip(1.5 - np.abs(_RATES_PER_MIN[:, None] - _RATES_PER_MIN) / _PEAK_REACH_PER_MIN, 0, 1)


class _Swings(NamedTuple):
    times_s: Floats
    values: Floats
    """Beats by swings, in units of each one's floor."""
    known: Floats
    kinds: NDArray[np.str_]


class Breathing:
    def __init__(self) -> None:
        self._votes: Floats | None = None
        self._minute = 0

    def measure(self, strip: Strip, beats: Sequence[Beat]) -> float | None:
        """Breaths a minute in this strip, or None."""
        before, self._votes = self._votes if strip.minute == self._minute + 1 else None, None
        self._minute = strip.minute
        if (swings := _swings(strip, beats)) is None:
            return None
        hr_bpm = 60 / float(np.median(np.diff([beat.time_s for beat in beats])))
        shares, weights = _spectra(swings, hr_bpm)
        self._votes = votes = _votes(shares, weights)
        pooled = _near(votes if before is None else (votes + _MEMORY * before) / (1 + _MEMORY))
        # A moving electrode swings the baseline and the area, but not these.
        of_heart = np.isin(swings.kinds, ("size", "timing"))
        pooled *= (_near(shares) * weights)[:, of_heart].max(axis=1, initial=0) >= _LEAST_HEART_SHARE
        best = int(pooled.argmax())
        apart = np.abs(_RATES_PER_MIN - _RATES_PER_MIN[best])
        own = votes * (apart <= 1.5 * _PEAK_REACH_PER_MIN)
        rival = pooled[(apart > 3 * _PEAK_REACH_PER_MIN)].max()
        if min(pooled[best], _near(votes)[best]) < _LEAST_SHARE or rival > _RIVAL_SHARE * pooled[best]:
            return None
        rate = float(own @ _RATES_PER_MIN / own.sum())
        if not SLOWEST_PER_MIN <= rate <= min(FASTEST_PER_MIN, _NYQUIST_MARGIN * hr_bpm / 2):
            return None
        return None if _is_alias(strip, rate, hr_bpm) else rate


def _swings(strip: Strip, beats: Sequence[Beat]) -> _Swings | None:
    assert strip.info and strip.signal_uv is not None
    rate_hz, signal_uv = strip.info.rate_hz, strip.signal_uv
    times_s = np.array([beat.time_s for beat in beats])
    clean = np.array([beat.dominant and not beat.noisy for beat in beats], bool)
    at = np.rint((times_s - strip.start_s) * rate_hz).astype(int)
    qrs = np.arange(-round(_QRS_REACH_S * rate_hz), round(_QRS_REACH_S * rate_hz) + 1)
    baseline = np.arange(round(_BASELINE_S[0] * rate_hz), round(_BASELINE_S[1] * rate_hz))
    clean &= (at + baseline[0] >= 0) & (at + qrs[-1] < len(signal_uv))
    if (
        clean.sum() < max(_LEAST_BEATS, _LEAST_COVERAGE * len(beats))
        or np.ptp(times_s[clean]) < _LEAST_SPAN_S
    ):
        return None
    complexes_uv = signal_uv[at[clean, None] + qrs]
    levels_uv = signal_uv[at[clean, None] + baseline].mean(axis=1)
    sinus = np.array([beat.label == "N" for beat in beats]) & clean
    rr_ms = np.where(sinus & np.roll(sinus, 1), [beat.rr_ms or np.nan for beat in beats], np.nan)[clean]
    # The RMS and the area of a QRS hardly depend on where the samples fall, unlike its height.
    # With its tilt taken off, the RMS does not follow the baseline either.
    tilts_uv = qrs[:, None] * np.einsum("s,bsl->bl", qrs / (qrs @ qrs), complexes_uv)[:, None]
    shapes_uv = ((complexes_uv - tilts_uv).std(axis=1), complexes_uv.mean(axis=1) - levels_uv, levels_uv)
    values = np.column_stack([*(uv / _SWING_FLOOR_UV for uv in shapes_uv), rr_ms / _TIMING_FLOOR_MS])
    known = ~np.isnan(values)
    usable = known.mean(axis=0) >= _LEAST_COVERAGE
    if not usable.any():
        return None
    kinds = np.repeat(["size", "area", "baseline", "timing"], [*[signal_uv.shape[1]] * 3, 1])
    return _Swings(times_s[clean], np.nan_to_num(values[:, usable]), known[:, usable], kinds[usable])


def _spectra(swings: _Swings, hr_bpm: float) -> tuple[Floats, Floats]:
    """Each swing's share of its power at each rate; and its weight, 1 when well over its floor."""
    times_s, values, known, _ = swings
    bell = np.exp(-0.5 * ((times_s[:, None] - times_s) / _DRIFT_S) ** 2)
    values = (values - bell @ values / (bell @ known + 1e-9)) * known
    spread = 1.5 * np.median(np.abs(values), axis=0)
    values = np.clip(values, -_MOST_SPREADS * spread, _MOST_SPREADS * spread)
    since_s = times_s - times_s[0]
    window = np.sin(np.pi * (since_s + 1) / (since_s[-1] + 2)) ** 0.5
    power = np.abs((np.exp(-2j * np.pi / 60 * np.outer(_RATES_PER_MIN, since_s)) * window) @ values) ** 2
    power *= (hr_bpm / 2 > _RATES_PER_MIN)[:, None]
    shares = power / (power.sum(axis=0) + 1e-9)
    shares[np.ix_(_RATES_PER_MIN < _MAYER_PER_MIN, swings.kinds == "timing")] = 0
    return shares, spread**2 / (1 + spread**2)


def _votes(shares: Floats, weights: Floats) -> Floats:
    """The swings' spectra, each counting by how peaked it is. They add up to 1 at the most."""
    say = _near(shares).max(axis=0) ** _SAY_POWER
    return shares @ (say * weights) / (say.sum() + 1e-9)


def _near(power: Floats) -> Floats:
    return _NEAR @ power


def _is_alias(strip: Strip, per_min: float, hr_bpm: float) -> bool:
    """Beats sample the breathing, so a rate over half the heart's is folded back. The baseline is not."""
    assert strip.info and strip.signal_uv is not None
    if (folded := hr_bpm - per_min) > _RATES_PER_MIN[-1]:
        return False
    step = round(strip.info.rate_hz / 8)
    whole = len(strip.signal_uv) // step * step
    slow_uv = strip.signal_uv[:whole].reshape(-1, step, strip.signal_uv.shape[1]).mean(axis=1)
    rises_uv = np.nan_to_num(np.diff(slow_uv, axis=0)) * np.hanning(len(slow_uv) - 1)[:, None]
    times_s = np.arange(len(rises_uv)) * step / strip.info.rate_hz
    rates = np.add.outer([per_min, folded], np.linspace(-_PEAK_REACH_PER_MIN, _PEAK_REACH_PER_MIN, 9))
    power = (np.abs(np.exp(-2j * np.pi / 60 * rates[..., None] * times_s) @ rises_uv) ** 2).sum(axis=(1, 2))
    return bool(power[1] / folded**2 > power[0] / per_min**2)
