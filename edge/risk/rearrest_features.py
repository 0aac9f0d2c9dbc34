"""The 21 features of the 2020 rearrest study: 17 from the RR intervals, in seconds, and 4 from one lead."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge.trends.series import Floats

VERSION = 1
HRV_NAMES = (
    "rr_mean", "rr_sd", "rmssd", "rr_cv", "nn50", "rr_iqr",
    "lf_power", "lf_relative", "hf_power", "hf_relative", "lf_hf", "lf_peak_hz", "hf_peak_hz",
    "sd1_squared", "sd2_squared", "sd1_sd2_squared", "sample_entropy",
)  # fmt: skip
SIGNAL_NAMES = ("centroid_hz", "amplitude_mv", "qrs_relative_power", "qrs_width_sd")
NAMES = (*HRV_NAMES, *SIGNAL_NAMES)
FEWEST_INTERVALS = 10
STEP_HZ = 0.002
FREQUENCIES_HZ = (np.arange(200) + 0.5) * STEP_HZ
_LF = (FREQUENCIES_HZ > 0.04) & (FREQUENCIES_HZ < 0.15)
_HF = FREQUENCIES_HZ > 0.15
ENTROPY_HZ = 10
WELCH_S = 12


def hrv_features(times_s: Floats, rr_s: Floats) -> Floats:
    """From every interval, ectopic ones too, and the time at which each ends. NaN where undefined."""
    steps = np.diff(rr_s)
    mean, sd = rr_s.mean(), rr_s.std(ddof=1)
    power = lomb_scargle(times_s, rr_s - mean) * 2 * mean * STEP_HZ
    lf, hf = power[_LF].sum(), power[_HF].sum()
    sd1_squared, sd2_squared = steps.var(ddof=1) / 2, (rr_s[1:] + rr_s[:-1]).var(ddof=1) / 2
    even = natural_spline(times_s, rr_s, np.arange(times_s[0], times_s[-1], 1 / ENTROPY_HZ))
    low, high = np.percentile(rr_s, (25, 75))
    with np.errstate(divide="ignore", invalid="ignore"):
        features = np.array([
            mean, sd, np.sqrt(np.mean(steps**2)), sd / mean, np.sum(np.abs(steps) > 0.05 + 1e-9), high - low,
            lf, lf / power.sum(), hf, hf / power.sum(), lf / hf,
            FREQUENCIES_HZ[_LF][power[_LF].argmax()], FREQUENCIES_HZ[_HF][power[_HF].argmax()],
            sd1_squared, sd2_squared, sd1_squared / sd2_squared, sample_entropy(even),
        ])  # fmt: skip
    return np.where(np.isfinite(features), features, np.nan)


def lomb_scargle(times_s: Floats, values: Floats) -> Floats:
    """The classical periodogram at FREQUENCIES_HZ."""
    phase = 2 * np.pi * FREQUENCIES_HZ[:, None] * (times_s - times_s[0])
    phase -= np.arctan2(np.sin(2 * phase).sum(1), np.cos(2 * phase).sum(1))[:, None] / 2
    cos, sin = np.cos(phase), np.sin(phase)
    return ((cos @ values) ** 2 / (cos**2).sum(1) + (sin @ values) ** 2 / (sin**2).sum(1)) / 2


def natural_spline(x: Floats, y: Floats, at: Floats) -> Floats:
    gaps = np.diff(x)
    slopes = np.diff(y) / gaps
    system = np.diag(2 * (gaps[:-1] + gaps[1:])) + np.diag(gaps[1:-1], 1) + np.diag(gaps[1:-1], -1)
    bends = np.pad(np.linalg.solve(system, 6 * np.diff(slopes)), 1)
    i = np.clip(np.searchsorted(x, at, "right") - 1, 0, len(gaps) - 1)
    past, ahead = at - x[i], x[i + 1] - at
    sag = past * ahead * ((gaps[i] + ahead) * bends[i] + (gaps[i] + past) * bends[i + 1]) / (6 * gaps[i])
    return y[i] + slopes[i] * past - sag


def sample_entropy(series: Floats) -> float:
    """With m = 1 and r = 0.2 SD."""
    near = np.abs(series[:, None] - series) <= 0.2 * series.std(ddof=1)
    selves = len(series) - 1
    singles = np.count_nonzero(near[:-1, :-1]) - selves
    pairs = np.count_nonzero(near[:-1, :-1] & near[1:, 1:]) - selves
    return float(np.log(singles / pairs)) if pairs else np.nan


def band_pass(signal: Floats, rate_hz: float) -> Floats:
    """The gain of an order-4 Butterworth filter of 0.5 to 40 Hz, run both ways."""
    margin = min(round(6 * rate_hz), len(signal) - 1)
    padded = np.pad(signal - signal.mean(), margin, "reflect", reflect_type="odd")
    warped = np.tan(np.pi * np.fft.rfftfreq(len(padded))[1:])
    low, high = np.tan(np.pi * np.array([0.5, 40]) / rate_hz)
    gain = 1 / (1 + ((warped**2 - low * high) / (warped * (high - low))) ** 8)
    return np.fft.irfft(np.fft.rfft(padded) * np.pad(gain, (1, 0)), len(padded))[margin:-margin]


def signal_features(signal_mv: Floats, rate_hz: float, peaks_s: Floats) -> Floats:
    """From one lead with no missing samples; `peaks_s` count from its first."""
    signal_mv = band_pass(signal_mv, rate_hz)
    length = round(WELCH_S * rate_hz)
    pieces = sliding_window_view(signal_mv, length)[:: length - length // 2]
    size = max(4096, length)
    power = (np.abs(np.fft.rfft(pieces * np.hamming(length + 1)[:-1], size)) ** 2).mean(0)
    hertz = np.fft.rfftfreq(size, 1 / rate_hz)
    widths_s = qrs_widths_s(signal_mv, rate_hz, peaks_s)
    return np.array([
        power @ hertz / power.sum(),
        np.abs(signal_mv).mean(),
        power[(hertz >= 5) & (hertz <= 14)].sum() / power.sum(),
        widths_s.std(ddof=1) if len(widths_s) > 1 else np.nan,
    ])  # fmt: skip


def qrs_widths_s(signal: Floats, rate_hz: float, peaks_s: Floats) -> Floats:
    """Each complex lasts for as long as its smoothed speed stays above 15 % of its highest."""
    box = max(1, round(0.028 * rate_hz))
    speed = np.convolve(np.abs(np.gradient(signal)), np.ones(box), "same")
    reach, core = round(0.15 * rate_hz), round(0.05 * rate_hz)
    widths = []
    for peak in np.rint(peaks_s * rate_hz).astype(int).tolist():
        if not reach <= peak < len(signal) - reach:
            continue
        around = speed[peak - reach : peak + reach + 1]
        top = reach - core + int(around[reach - core : reach + core + 1].argmax())
        slow = np.flatnonzero(around < 0.15 * around[top])
        before, after = slow[slow < top].max(initial=-1), slow[slow > top].min(initial=len(around))
        widths.append((after - before - 1) / rate_hz)
    return np.array(widths)
