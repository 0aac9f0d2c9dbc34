"""Short strips, each a cold start: real VF out of hospital, and hand-held recordings of living people."""

import csv
from collections.abc import Iterable
from pathlib import Path

from tools.datasets.folds import is_sealed
from tools.datasets.job import Job
from tools.evaluation.play import excerpt, play
from tools.evaluation.plots import Excerpt, plot_excerpts

LABELS = {"N": "normal", "A": "AF", "O": "other rhythm", "~": "too noisy"}
ALARMS = ("asystole", "vf", "vt", "noisy", "af")


def raised(path: Path) -> tuple[set[str], Excerpt]:
    """No weights were fitted to the VF strips or to sealed ones, so these meet the shipped weights."""
    played = play(path, held_out=path.parent.name != "ohca-vf" and not is_sealed(path))
    starts = [change for change in played.changes if change.active]
    first_s = min((change.time_s for change in starts if change.priority == "high"), default=0)
    title = ", ".join(f"{change.alarm} at {change.time_s:.1f}" for change in starts)
    return {change.alarm for change in starts}, excerpt(path, played, max(first_s - 10, 0), title)


def _counts(title: str, alarms: Iterable[set[str]]) -> list[object]:
    alarms = list(alarms)
    return [title, len(alarms), *(sum(name in each for each in alarms) for name in ALARMS)]


def hand_held(job: Job, sealed: bool) -> tuple[list[list[object]], list[Excerpt]]:
    """A row for each label, and the strips that raise a lethal alarm."""
    folder = job.folder("cinc2017")
    rows = csv.DictReader((folder / "LABELS.csv").read_text().splitlines())
    labels = {
        folder / row["record"]: row["label"] for row in rows if is_sealed(folder / row["record"]) == sealed
    }
    results = dict(zip(labels, job.map(raised, labels, "hand-held strips"), strict=True))
    table = [
        _counts(f"Hand-held, {words}", (results[path][0] for path in labels if labels[path] == label))
        for label, words in LABELS.items()
    ]
    return table, [strip for alarms, strip in results.values() if alarms & set(ALARMS[:3])]


def run(job: Job) -> None:
    arrests = job.map(raised, job.records("ohca-vf"), "VF strips")
    rows, false = hand_held(job, sealed=False)
    rows.insert(0, _counts("VF out of hospital", (alarms for alarms, _ in arrests)))
    job.show("Strips that raise each alarm", ["Strips", "Count", *ALARMS], rows)
    plot_excerpts(
        job.path("strips-missed.png"), [strip for alarms, strip in arrests if "vf" not in alarms][:12]
    )
    plot_excerpts(job.path("strips-false.png"), false[:12])
