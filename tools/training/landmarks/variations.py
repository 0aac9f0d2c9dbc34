"""Random variations of a marked beat, so that the network learns where waves end, not their usual length."""

import numpy as np

from edge.ecg.average import GRID_MS, Floats
from edge.ecg.landmarks import curves
from tools.training.landmarks.marks import P_OFF, P_ON, QRS_OFF, QRS_ON, T_OFF, Marked

_LUDB_SETS = ((0, 1, 2, 7), (0, 1, 7), (0, 1, 2, 6), (1, 6, 3), (0, 1, 10), tuple(range(12)))
_LUDB_LEAD_ODDS = np.array([1.5, 6, 1, 1.5, 0.7, 2, 0.7, 1, 0.7, 0.7, 1, 1])


def global_marks(marks_ms: Floats) -> Floats:
    """The earliest onsets and latest ends over leads. Of many leads, the most extreme one is left out."""
    found = []
    for column, is_onset in zip(marks_ms.T, (True, False, True, False, False), strict=True):
        known = np.sort(column[~np.isnan(column)])[:: 1 if is_onset else -1]
        found.append(known[len(known) // 6] if 2 * len(known) >= len(column) else np.nan)
    return np.array(found)


def _choose_leads(beat: Marked, rng: np.random.Generator) -> tuple[Floats, Floats]:
    if beat.database == "ludb":
        leads = [rng.choice(12, p=_LUDB_LEAD_ODDS / _LUDB_LEAD_ODDS.sum())]
        if rng.random() < 0.25:
            leads = list(_LUDB_SETS[rng.integers(len(_LUDB_SETS))])
        elif rng.random() < 0.2:
            pair = [int(rng.choice((1, 1, 0, 2, 10))), int(rng.integers(6, 10))]
            return beat.signal_uv[pair], (
                global_marks(beat.marks_ms[pair]) + beat.marks_ms[pair].mean(axis=0)
            ) / 2
        return beat.signal_uv[leads], global_marks(beat.marks_ms[leads])
    signal_uv = beat.signal_uv
    if rng.random() < 0.3:
        signal_uv = signal_uv[rng.permutation(len(signal_uv))[: rng.integers(1, len(signal_uv))]]
    return signal_uv, beat.marks_ms[0].copy()


def _at(signal: Floats, ms: Floats) -> Floats:
    return np.array([np.interp(ms, GRID_MS, lead) for lead in signal])


def _wave(signal: Floats, start_ms: float, end_ms: float, fade_ms: float = 12) -> Floats:
    """What stands above the chord between two instants, and zero outside them."""
    ends = _at(signal, np.array([start_ms, end_ms]))
    chord = ends[:, :1] + np.diff(ends) * (GRID_MS - start_ms) / (end_ms - start_ms)
    return (signal - chord) * np.clip(np.minimum(GRID_MS - start_ms, end_ms - GRID_MS) / fade_ms, 0, 1)


def _smooth_noise(rng: np.random.Generator, n_leads: int, low_hz: float, high_hz: float) -> Floats:
    hz = np.fft.rfftfreq(2 * len(GRID_MS), 0.002)
    spectrum = np.zeros((n_leads, len(hz)), complex)
    band = (hz >= low_hz) & (hz <= high_hz)
    spectrum[:, band] = rng.normal(size=(n_leads, band.sum(), 2)) @ (1, 1j)
    noise = np.fft.irfft(spectrum)[:, : len(GRID_MS)]
    return noise / np.sqrt(np.mean(noise**2))


def _bell(rng: np.random.Generator, n_leads: int, at_ms: float, sd_ms: float) -> Floats:
    return rng.normal(size=(n_leads, 1)) * np.exp(-0.5 * ((GRID_MS - at_ms) / sd_ms) ** 2)


def _spike(rng: np.random.Generator, n_leads: int, at_ms: float) -> Floats:
    """A pacemaker's pulse as a recorder leaves it: with an overshoot, a slow recovery, or ringing."""
    since_ms = GRID_MS - at_ms
    pulse = _bell(rng, n_leads, at_ms, rng.uniform(1.5, 4))
    sizes = rng.normal(size=(n_leads, 1))
    kind = rng.choice(["overshoot", "recovery", "ringing"])
    if kind == "overshoot":
        return pulse + _bell(rng, n_leads, at_ms + rng.uniform(5, 14), rng.uniform(3, 8)) / 2
    if kind == "recovery":
        return pulse + 0.4 * sizes * (since_ms > 0) * np.exp(-np.abs(since_ms) / rng.uniform(10, 60))
    ringing = np.cos(2 * np.pi * since_ms * rng.uniform(30, 70) / 1000)
    return pulse + 0.5 * sizes * ringing * np.exp(-np.abs(since_ms) / rng.uniform(10, 45))


def _flutter(rng: np.random.Generator, n_leads: int, rr_ms: float) -> Floats:
    """Conducted in a fixed ratio, so that averaging keeps it: a sawtooth, or humps with rest between."""
    cycles = GRID_MS / (rr_ms / max(round(rr_ms / rng.uniform(180, 280)), 2)) + rng.random()
    if rng.random() < 0.3:
        teeth = 2 * np.exp(-0.5 * ((cycles % 1 - 0.5) / rng.uniform(0.09, 0.18)) ** 2)
    else:
        teeth = sum(
            np.sin(2 * np.pi * k * cycles + rng.normal(0, 0.8)) / k ** rng.uniform(1.3, 2.5)
            for k in (1, 2, 3)
        )
    return rng.choice((-1, 1), (n_leads, 1)) * np.exp(rng.uniform(np.log(0.02), np.log(0.25))) * teeth


def _without_p(n_leads: int, qrs_on_ms: float, rr_ms: float, rng: np.random.Generator) -> Floats:
    """What may stand where no P wave does, for a QRS of size 1."""
    kind = rng.choice(["fibrillation", "flutter", "pacing", "nothing"], p=(0.3, 0.3, 0.3, 0.1))
    if kind == "fibrillation":
        return _smooth_noise(rng, n_leads, 3.5, 9) * 0.06 * rng.random() ** 2
    if kind == "flutter":
        return _flutter(rng, n_leads, rr_ms)
    found = _smooth_noise(rng, n_leads, 3.5, 9) * 0.008 * rng.random()
    if kind == "pacing":
        found += _spike(rng, n_leads, qrs_on_ms - rng.uniform(40, 260)) * rng.uniform(0.02, 0.15)
    return found


def _rebuild(
    signal: Floats, marks: Floats, rr_ms: float, rng: np.random.Generator
) -> tuple[Floats, float, bool]:
    """The same waves at another rate and PR, or with no P wave; `marks` follow. Says if P was taken away."""
    has_p = not np.isnan(marks[[P_ON, P_OFF]]).any()
    first = marks[QRS_ON] - rng.uniform(8, 20)
    next_wave = rr_ms + (marks[P_ON] if has_p else marks[QRS_ON]) - 15
    last = min(marks[T_OFF] + rng.uniform(40, 250), max(next_wave, marks[T_OFF] + 15), GRID_MS[-1])
    new_rr_ms = float(np.exp(rng.uniform(np.log(400), np.log(1700))))
    knee = marks[QRS_OFF] + rng.uniform(10, 40)
    pace = (new_rr_ms / rr_ms) ** 0.5 * np.exp(rng.normal(0, 0.1))
    beat = _at(_wave(signal, first, last), np.where(knee < GRID_MS, knee + (GRID_MS - knee) / pace, GRID_MS))
    marks[T_OFF] = knee + (marks[T_OFF] - knee) * pace
    removed = has_p and rng.random() < 0.35
    if has_p and not removed:
        earlier = rng.exponential(80) if rng.random() < 0.4 else rng.uniform(-8, 15)
        earlier = min(earlier, marks[P_ON] + 440, max(new_rr_ms + marks[P_ON] - marks[T_OFF] + 10, 0))
        beat += _at(_wave(signal, marks[P_ON] - rng.uniform(20, 50), first), GRID_MS + earlier)
        marks[[P_ON, P_OFF]] -= earlier
    else:
        marks[[P_ON, P_OFF]] = np.nan
    new_rr_ms = max(new_rr_ms, marks[T_OFF] - np.nanmin(marks[[P_ON, QRS_ON]]) - 30)
    return np.sum([_at(beat, GRID_MS - k * new_rr_ms) for k in range(-2, 3)], axis=0), new_rr_ms, removed


def vary(beat: Marked, rng: np.random.Generator) -> tuple[Floats, Floats] | None:
    """The network's input for one variation, and its marks; None if these leads have no marked QRS."""
    signal, marks = _choose_leads(beat, rng)
    if np.isnan(marks[[QRS_ON, QRS_OFF, T_OFF]]).any():
        return None
    rr_ms = beat.rr_ms
    signal = signal * np.exp(rng.normal(0, 0.25, (len(signal), 1)))
    size = np.linalg.norm(np.ptp(signal, axis=1)) / np.sqrt(len(signal))
    if rng.random() < 0.45:
        signal, rr_ms, removed = _rebuild(signal, marks, rr_ms, rng)
        if removed or (np.isnan(marks[P_ON]) and rng.random() < 0.5):
            signal += size * _without_p(len(signal), marks[QRS_ON], rr_ms, rng)
    if rng.random() < 0.15:  # a U wave
        signal += (
            _bell(rng, len(signal), marks[T_OFF] + rng.uniform(60, 110), rng.uniform(25, 40)) * 0.015 * size
        )

    # Warps and gains are smooth: a kink at a landmark would give it away.
    stretch = np.exp(rng.normal(0, 0.12))
    warped_ms = np.cumsum(stretch * np.exp(0.13 * _smooth_noise(rng, 1, 0.3, 5)[0])) * 2
    warped_ms += rng.normal(0, 4) - np.interp(0, GRID_MS, warped_ms)
    signal = _at(signal, np.interp(GRID_MS, warped_ms, GRID_MS))
    marks = np.interp(marks, GRID_MS, warped_ms)
    signal -= _at(signal, marks[[QRS_ON]])
    signal *= np.exp(0.25 * _smooth_noise(rng, 1, 0.3, 3))
    if rng.random() < 0.3:
        middle = (marks[QRS_ON] + marks[QRS_OFF]) / 2
        rise = np.clip((GRID_MS - middle) / (marks[QRS_OFF] - middle) / rng.uniform(0.6, 1), 0, 1)
        fall = np.clip((marks[T_OFF] - GRID_MS) / rng.uniform(80, 200), 0, 1)
        signal += rng.normal(0, 0.06 * size, (len(signal), 1)) * np.sin(np.pi / 2 * rise * fall) ** 2
    if rng.random() < 0.3:
        hz = np.fft.rfftfreq(2 * len(GRID_MS), 0.002)
        mirrored = np.fft.rfft(np.hstack([signal, signal[:, ::-1]]))
        signal = np.fft.irfft(mirrored / np.sqrt(1 + (hz / rng.uniform(25, 70)) ** 6))[:, : len(GRID_MS)]
    for low_hz, high_hz, most in ((0.3, 2, 0.015), (2, 20, 0.004), (20, 100, 0.005)):
        signal += _smooth_noise(rng, len(signal), low_hz, high_hz) * size * most * rng.random() ** 2
    return curves(signal, rr_ms * stretch), marks
