"""Lethal rhythms found in time, false alarms in ordinary records, block, and the EC13 heart rates."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from edge.fast_stage import FastStage
from edge.records import open_record
from edge.records.annotations import read_beats
from edge.samples import Block
from edge.settings import Settings
from tools.datasets.folds import held_out_weights
from tools.datasets.job import Job
from tools.datasets.reference import Span, overlaps, rhythm_spans
from tools.evaluation.play import Played, excerpt, play
from tools.evaluation.plots import Excerpt, plot_excerpts

FIBRILLATION = {"VF", "VFIB", "VFL"}
LETHAL = ("asystole", "vf", "vt")
EC13_BPM = {"aami3a": 80, "aami3b": 60}


def fibrillation_delays(path: Path) -> list[tuple[float, Excerpt]]:
    """For each episode of 10 s or more, the time from its onset until `vf` or `vt` is active."""
    played, delays = play(path), []
    for start_s, end_s in rhythm_spans(path, FIBRILLATION):
        if end_s - start_s >= 10:
            starts_s = [
                max(a - start_s, 0) for a, b in played.alarms("vf", "vt") if b >= start_s and a <= end_s
            ]
            delay_s = min(starts_s, default=np.inf)
            delays.append((delay_s, excerpt(path, played, start_s - 3, f"alarm after {delay_s:.1f} s")))
    return delays


def asystole_delay(path: Path) -> float:
    """Stops a real ECG just after a beat in its second minute, leaving 10 µV of noise."""
    record, beats_s = open_record(path), read_beats(path, "atr")[0]
    last = np.searchsorted(beats_s, 90)
    last += np.argmax(np.diff(beats_s[last : last + 20]))
    signal_uv = record.read_uv(0, beats_s[last] + min(0.5, beats_s[last + 1] - beats_s[last] - 0.15))
    rest_uv = np.random.default_rng(0).normal(
        signal_uv[-1], 10, (int(15 * record.info.rate_hz), signal_uv.shape[1])
    )
    stage, played = FastStage(record.info, Settings(), weights=held_out_weights(path.name)), Played()
    played.add(stage.feed(Block(record.info.quantise(np.concatenate([signal_uv, rest_uv])))) + stage.finish())
    return min((a - beats_s[last] for a, _ in played.alarms("asystole") if a > beats_s[last]), default=np.inf)


@dataclass
class Ordinary:
    false: dict[str, list[Excerpt]]
    blocks: list[Span]
    blocks_marked: list[Span]
    blocks_in_sinus: list[Excerpt]


def ordinary(path: Path) -> Ordinary:
    played = play(path)
    beats_s, labels = read_beats(path, "atr")
    gaps = [(beats_s[i], beats_s[i + 1]) for i in np.flatnonzero(np.diff(beats_s) > 3.5)]
    ventricular = np.isin(labels, ["V", "F"])
    runs = [
        (beats_s[i], beats_s[i + 3]) for i in np.flatnonzero(np.convolve(ventricular, [1] * 4, "valid") == 4)
    ]
    runs += rhythm_spans(path, FIBRILLATION)
    false = {
        alarm: [
            excerpt(path, played, start_s - 10, f"false {alarm} at {start_s:.1f} s")
            for start_s, _ in played.alarms(alarm)
            if not overlaps((start_s - 4, start_s), gaps if alarm == "asystole" else runs)
        ]
        for alarm in LETHAL
    }
    marked, blocks = rhythm_spans(path, {"BII"}), played.spans("block")
    sinus = [] if marked else rhythm_spans(path, {"N", "SBR"})
    in_sinus = [
        excerpt(path, played, span[0] - 5, f"block from {span[0]:.1f} s")
        for span in blocks
        if overlaps(span, sinus)
    ]
    return Ordinary(false, blocks, marked, in_sinus)


def ec13_rates(path: Path) -> list[float]:
    return [vitals.hr_bpm or 0.0 for vitals in play(path).vitals if vitals.time_s >= 20]


def run(job: Job) -> None:
    mitdb, stress = job.records("mitdb"), [path for path in job.records("nstdb") if path.name[0].isdigit()]
    episodes = [
        e
        for each in job.map(fibrillation_delays, [*job.records("cudb"), *job.records("vfdb")], "VF")
        for e in each
    ]
    delays_s = np.array([delay_s for delay_s, _ in episodes])
    stops_s = job.map(asystole_delay, mitdb, "asystole")
    rows = [
        [
            "Asystole, last beat to alarm: median; longest",
            f"{np.median(stops_s):.2f} s; {max(stops_s):.2f} s",
        ],
        *(
            [f"VF or flutter with an alarm within {s} s", f"{np.sum(delays_s <= s)} of {len(delays_s)}"]
            for s in (10, 6)
        ),
    ]
    results = dict(zip([*mitdb, *stress], job.map(ordinary, [*mitdb, *stress], "false alarms"), strict=True))
    groups = {"mitdb": mitdb} | {
        f"nstdb at {db} dB": [p for p in stress if p.name[4:] == f"{db:02}"] for db in (12, 6, 0)
    }
    for title, paths in groups.items():
        counts = (sum(len(results[path].false[alarm]) for path in paths) for alarm in LETHAL)
        rows.append([f"False asystole; vf; vt in {title}", "; ".join(map(str, counts))])
    marked = [overlaps(span, result.blocks) for result in results.values() for span in result.blocks_marked]
    rows.append(["Marked episodes of 2° block found", f"{sum(marked)} of {len(marked)}"])
    in_sinus = [excerpt for path in mitdb for excerpt in results[path].blocks_in_sinus]
    rows.append(["Block in the sinus rhythm of any other mitdb record", str(len(in_sinus))])
    for name, bpm in EC13_BPM.items():
        rates = ec13_rates(job.folder("aami-ec13") / name)
        rows.append(
            [f"EC13 {name[4:]} ({bpm} bpm), from 20 s on", f"{min(rates):.1f} to {max(rates):.1f} bpm"]
        )
    job.show("Rhythm alarms, held out", ["Test", "Result"], rows)
    job.save(
        "vf",
        ["record", "onset_s", "delay_s"],
        [[e.record.name, e.start_s + 3, delay_s] for delay_s, e in episodes],
    )
    plot_excerpts(job.path("vf-slowest.png"), [e for _, e in sorted(episodes, key=lambda each: -each[0])[:6]])
    false = [e for result in results.values() for excerpts in result.false.values() for e in excerpts]
    plot_excerpts(job.path("false-alarms.png"), [*false, *in_sinus][:20])
