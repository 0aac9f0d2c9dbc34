"""Writes a simulated patient as a WFDB record with its ground truth."""

import csv
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from edge.bench.simulator import SimulatedPatient
from edge.results.annotation_writer import AnnotationWriter
from edge.results.tables import cell
from edge.results.wfdb_writer import WfdbWriter

_MEASURES = ("pr_ms", "p_ms", "qrs_ms", "qt_ms", "qtc_ms", "qrs_amp_uv", "st_i_uv", "st_ii_uv", "st_v_uv")
_RHYTHM_NOTES = {
    "af": "AFIB", "bigeminy": "B", "wenckebach": "BII", "mobitz2": "BII", "block_2to1": "BII", "paced": "P",
    "vt": "VT", "vf": "VF", "asystole": "ASYS", "p_waves_only": "ASYS", "spikes_only": "ASYS",
    "trigeminy": "T", "idioventricular": "IVR", "svt": "SVTA", "flutter": "AFL", "complete_block": "B3",
    "torsades": "VT",
}  # fmt: skip


def write_patient(patient: SimulatedPatient, path: Path, progress: Callable[[int], object] = int) -> None:
    """Beats and rhythms go to `<path>.atr`, and each minute's true values to `<path>.truth.csv`."""
    note = f"Simulated by forebeat: patient {patient.name}, seed {patient.seed}"
    with (
        WfdbWriter(path, patient.info, 24 if patient.needs_24_bits else 16, [note]) as signal,
        closing(AnnotationWriter(path.with_suffix(".atr"), patient.info.rate_hz)) as marks,
        path.with_suffix(".truth.csv").open("w", encoding="utf-8", newline="") as file,
    ):
        table = csv.writer(file, lineterminator="\n")
        table.writerow(("minute", "rhythm", "hr_bpm", "rr_ms", *_MEASURES))
        rhythm = None
        beats_s: list[float] = []
        for stretch in patient.stretches():
            signal.write(stretch.block.counts)
            if stretch.rhythm != rhythm:
                rhythm = stretch.rhythm
                marks.add(stretch.start_s, "+", f"({_RHYTHM_NOTES.get(rhythm, 'N')}")
            for time_s, symbol in stretch.beats:
                if time_s < patient.duration_s:
                    marks.add(time_s, symbol)
                    beats_s.append(time_s)
            if stretch.end_s % 60 == 0 and stretch.end_s <= patient.duration_s:
                rr_ms = 1000 * (beats_s[-1] - beats_s[0]) / (len(beats_s) - 1) if len(beats_s) > 1 else None
                values = (rr_ms and 60_000 / rr_ms, rr_ms, *map(stretch.truth.get, _MEASURES))
                table.writerow((int(stretch.end_s // 60), rhythm, *map(cell, values)))
                beats_s = []
            progress(len(stretch.block.counts))
