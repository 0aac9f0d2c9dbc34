"""Cardiologists' wave marks in LUDB and the QT Database, and averaged beats that carry them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb

from edge.bench.dipole import R_PEAK_SHARE
from edge.bench.scenario import Scenario
from edge.bench.simulator import simulate
from edge.ecg.average import Floats, average_beats, well_spaced
from edge.records import open_record
from edge.records.annotations import AAMI_CLASS

P_ON, P_OFF, QRS_ON, QRS_OFF, T_OFF, PEAK = range(6)
_WAVE_REACH_S = 0.5


@dataclass
class Marked:
    """One patient's averaged beat."""

    patient: str
    database: str
    signal_uv: Floats
    marks_ms: Floats
    """Leads by the five landmarks, NaN for a wave that is absent. One row if the marks are global."""
    rr_ms: float


def read_marks(record: Path, annotator: str) -> Floats:
    """Beats by P_ON ... PEAK, in seconds; NaN where unmarked."""
    notes = wfdb.rdann(str(record), annotator)
    symbols, times_s = ["", *notes.symbol, ""], [np.nan, *(notes.sample / notes.fs), np.nan]
    beats, p_wave = [], (np.nan, np.nan)
    for i, symbol in enumerate(notes.symbol, 1):
        onset = times_s[i - 1] if symbols[i - 1] == "(" else np.nan
        end = times_s[i + 1] if symbols[i + 1] == ")" else np.nan
        if symbol == "p":
            p_wave = (onset, end)
        elif symbol in AAMI_CLASS:
            own = p_wave if times_s[i] - p_wave[0] < _WAVE_REACH_S else (np.nan, np.nan)
            beats.append([*own, onset, end, np.nan, times_s[i]])
            p_wave = (np.nan, np.nan)
        elif symbol == "t" and beats and times_s[i] - beats[-1][PEAK] < 1.5 * _WAVE_REACH_S:
            beats[-1][T_OFF] = end
    return np.array(beats).reshape(-1, 6)


def median_of_marked(values: Floats, share: float = 0.0) -> float:
    """NaN unless more than this share of the beats have a value."""
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) > share * len(values) else np.nan


def _on_grid(marks_s: Floats, zeros_s: Floats) -> Floats:
    """The median of each mark over the averaged beats, in ms from their zeros."""
    nearest = zeros_s[np.abs(marks_s[:, PEAK, None] - zeros_s).argmin(axis=1)]
    same = np.abs(marks_s[:, PEAK] - nearest) < 0.12
    return np.array([median_of_marked(1000 * (marks_s[same, i] - nearest[same]), 0.3) for i in range(5)])


def _marked(
    record: Path, database: str, marks: list[Floats], peaks_s: Floats, start_s: float
) -> Marked | None:
    source = open_record(record)
    signal_uv = source.read_uv(start_s, peaks_s[-1] + 2)
    chosen = well_spaced(peaks_s, np.ones(len(peaks_s), bool))
    average = average_beats(signal_uv, source.info.rate_hz, peaks_s[chosen] - start_s)
    if average is None:
        return None
    rr_ms = 1000 * np.diff(peaks_s)
    rr_ms = rr_ms[rr_ms < 1.7 * np.median(rr_ms)]
    marks_ms = np.array([_on_grid(each, average.times_s + start_s) for each in marks])
    patient = f"{database}/{record.name}"
    return Marked(patient, database, average.signal_uv, marks_ms, float(np.median(rr_ms)))


def from_ludb(record: Path) -> Marked | None:
    marks = [read_marks(record, lead.lower()) for lead in open_record(record).info.leads]
    return _marked(record, "ludb", marks, marks[1][:, PEAK], 0)


def from_qtdb(record: Path) -> Marked | None:
    marks = read_marks(record, "q1c")
    return _marked(record, "qtdb", [marks], marks[:, PEAK], round(marks[0, PEAK]) - 2)


def from_simulator(seed: int) -> Marked | None:
    """Beats with wider QRS, larger ST shifts and faster rates than the databases hold."""
    rng = np.random.default_rng(seed)
    ranges = {
        "hr_bpm": (35, 125),
        "pr_ms": (125, 230),
        "qrs_ms": (70, 170),
        "qtc_ms": (370, 540),
        "t_uv": (100, 450),
    }
    start = {name: rng.uniform(*limits) for name, limits in ranges.items()}
    start |= {f"st_{lead}_uv": rng.normal(0, 90) for lead in ("i", "ii", "v")}
    start |= {"pvc_per_min": 0, "pac_per_min": 0, "drift": 0}
    start["hr_bpm"] = min(start["hr_bpm"], 60_000 / (start["pr_ms"] + 0.85 * start["qtc_ms"]))
    patient = simulate(Scenario(start=start), 10_000 + seed, hours=1 / 120)
    stretch = next(patient.stretches())
    peaks_s = np.array([time_s for time_s, _ in stretch.beats])
    average = average_beats(patient.info.to_uv(stretch.block.counts), patient.info.rate_hz, peaks_s)
    if average is None:
        return None
    truth = stretch.truth
    since_onset = (-truth["pr_ms"], truth["p_ms"] - truth["pr_ms"], 0, truth["qrs_ms"], truth["qt_ms"])
    onsets_s = peaks_s - R_PEAK_SHARE * truth["qrs_ms"] / 1000
    marks_s = np.column_stack([onsets_s[:, None] + np.array(since_onset) / 1000, peaks_s])
    marks_ms = _on_grid(marks_s, average.times_s)[None]
    return Marked(f"simulated/{seed}", "simulated", average.signal_uv, marks_ms, 60_000 / start["hr_bpm"])
