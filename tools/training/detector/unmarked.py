"""Records with no beat marks as examples: the ICU alarms, which experts judged, and hours of ordinary ECG.

So beats are model-labelled, by another detector, and only where it can hardly be wrong: where it finds the
same beats in both leads, or a steady ordinary rate in one. The second kind brings real bedside noise in the
other lead.
"""

from dataclasses import replace

import numpy as np
import sleepecg
from scipy.ndimage import median_filter, uniform_filter1d

from tools.datasets.folds import is_sealed
from tools.datasets.icu_alarms import IcuAlarm, icu_alarms
from tools.datasets.job import Job
from tools.datasets.reference import Times, match
from tools.training.detector.corpus import (
    AT_SOME_TIME,
    BEATING,
    FIBRILLATION,
    ORGANISED,
    STANDSTILL,
    UNKNOWN,
    VENTRICULAR,
    Labelled,
    Rhythm,
    Signal,
    read_signal,
    unmarked,
)

LENGTH_S = 120
STRETCH_S = 5
ORDINARY = ("ltst", "nsrdb", "long", "edb", "bidmc", "perform")
PIECES = 8
"""How many pieces are taken from each of their records, at most."""
_TRUE = {"vt": VENTRICULAR, "vf": FIBRILLATION, "asystole": STANDSTILL}


def beats_in(lead_uv: Signal, rate_hz: float) -> Times:
    """That detector marks a pacemaker's spike, so each mark is moved to the middle of its QRS."""
    lead_uv = np.nan_to_num(lead_uv).astype(float)
    try:
        peaks = sleepecg.detect_heartbeats(lead_uv, rate_hz)
    except ValueError:  # a flat lead
        return np.array([])
    slopes = np.abs(np.gradient(median_filter(lead_uv, int(0.03 * rate_hz) | 1)))
    activity = uniform_filter1d(uniform_filter1d(slopes, int(0.09 * rate_hz)), int(0.04 * rate_hz))
    near = np.clip(peaks[:, None] + np.arange(-int(0.04 * rate_hz), int(0.11 * rate_hz)), 0, len(slopes) - 1)
    return near[np.arange(len(near)), activity[near].argmax(1)] / rate_hz


def _trusted(found: list[Times], start_s: float) -> Times | None:
    inside = [each[(each > start_s - 1) & (each < start_s + STRETCH_S + 1)] for each in found]
    for beats_s in inside:
        rr_s = np.diff(beats_s)
        if len(rr_s) < 3 or rr_s.min() < 0.3 or beats_s[-1] - beats_s[0] < STRETCH_S - 0.5:
            continue
        agreed = len(inside) == 2 and len(inside[0]) == len(inside[1]) == len(match(*inside)[0])
        if (agreed and rr_s.max() < 1.7 * rr_s.min()) or (
            rr_s.min() > 0.48 and rr_s.max() < 1.1 * rr_s.min()
        ):
            return beats_s[(beats_s >= start_s) & (beats_s < start_s + STRETCH_S)]
    return None


def _with_beats(record: Labelled, until_s: float, label: str) -> Labelled:
    found = [beats_in(lead, record.rate_hz) for lead in record.signal_uv.T]
    beats_s, unlabelled = [-9.0], []
    for start_s in range(0, LENGTH_S, STRETCH_S):
        trusted = _trusted(found, start_s) if start_s < until_s else None
        if trusted is None:
            unlabelled.append((start_s - 0.2, start_s + STRETCH_S + 0.2))
        else:
            beats_s += [time_s for time_s in trusted if time_s > beats_s[-1] + 0.2]
    labels = np.full(len(beats_s) - 1, label)
    return replace(record, beats_s=np.array(beats_s[1:]), labels=labels, unlabelled=tuple(unlabelled))


def _before(alarm: IcuAlarm) -> Labelled:
    record = unmarked(alarm.record.name, *read_signal(alarm.record)).cut(alarm.at_s - LENGTH_S, alarm.at_s)
    lethal = alarm.true and alarm.name in _TRUE
    if lethal:
        record = replace(record, rhythms=(Rhythm(LENGTH_S - 11, LENGTH_S, _TRUE[alarm.name] | AT_SOME_TIME),))
    elif not alarm.true:  # a lead that came off looks like standstill
        record = replace(record, rhythms=(Rhythm(LENGTH_S - 14, LENGTH_S + 9, BEATING | STANDSTILL),))
    label = UNKNOWN if alarm.true and alarm.name in ("vt", "vf", "extreme_tachy") else ORGANISED
    return _with_beats(record, LENGTH_S - 20 * lethal, label)


def read_icu(job: Job) -> list[Labelled]:
    return [_before(alarm) for alarm in icu_alarms(job)]


def read_ordinary(job: Job) -> list[Labelled]:
    pieces = []
    for path in (path for database in ORDINARY for path in job.records(database) if not is_sealed(path)):
        record = unmarked(path.name, *read_signal(path))
        record = replace(record, signal_uv=record.signal_uv[:, :2])
        count = min(int(record.duration_s / 2 / LENGTH_S), PIECES)
        for start_s in np.linspace(0, record.duration_s, count + 2)[1:-1]:
            pieces.append(_with_beats(record.cut(start_s, start_s + LENGTH_S), LENGTH_S, ORGANISED))
    return [piece for piece in pieces if len(piece.beats_s) > LENGTH_S / 2]
