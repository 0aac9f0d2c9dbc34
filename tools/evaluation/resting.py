"""Diagnosed ten-second ECGs, each a cold start in leads II and V1: what living people are wrongly given."""

from collections.abc import Callable

from edge.fast_stage import FastStage
from edge.records import open_record
from edge.samples import Block, StreamInfo
from edge.settings import Settings
from tools.datasets.folds import held_out_weights, is_sealed
from tools.datasets.job import Job
from tools.datasets.resting import ATRIAL_BEATS, BUNDLE_BLOCK, VENTRICULAR_BEATS, Resting, resting_ecgs
from tools.evaluation.play import Played

LEADS = ("II", "V1")
GROUPS: dict[str, Callable[[frozenset[str]], bool]] = {
    "All": lambda _: True,
    "Bundle branch block": lambda codes: bool(codes & BUNDLE_BLOCK),
    "Sinus tachycardia with no ectopy": lambda codes: (
        bool(codes & {"ST", "STACH"}) and not codes & (ATRIAL_BEATS | VENTRICULAR_BEATS)
    ),
}
HEADER = ["People", "Diagnosis", "Strips", "With asystole, vf or vt", "Beats labelled S, %"]


def watch(ecg: Resting) -> Played:
    record, weights = open_record(ecg.path), None if is_sealed(ecg.path) else held_out_weights(ecg.path.name)
    signal_uv = record.read_uv(0, record.duration_s)[:, [record.info.leads.index(lead) for lead in LEADS]]
    info = StreamInfo.at_rate(record.info.rate_hz, LEADS)
    stage, played = FastStage(info, Settings(), weights=weights), Played()
    played.add(stage.feed(Block(info.quantise(signal_uv))) + stage.finish())
    return played


def rows(job: Job, sealed: bool) -> list[list[object]]:
    ecgs = resting_ecgs(job, sealed, ("cinc2021", "ptbxl"))
    results, table = job.map(watch, ecgs, "resting ECGs"), list[list[object]]()
    for title, belongs in GROUPS.items():
        group = [played for ecg, played in zip(ecgs, results, strict=True) if belongs(ecg.diagnoses)]
        labels = [beat.label for played in group for beat in played.beats]
        lethal = sum(bool(played.alarms("asystole", "vf", "vt")) for played in group)
        table.append(["Sealed" if sealed else "Held out", title, len(group), lethal])
        table[-1].append(100 * labels.count("S") / len(labels))
    return table


def run(job: Job) -> None:
    job.show("Resting ECGs", HEADER, rows(job, sealed=False))
